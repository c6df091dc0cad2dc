"""A site's meters and rules: what the supplementary information form records."""

from datetime import datetime
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from gridwarden_analytics.inputs import Format, Strict
from gridwarden_analytics.meter.options import Direction, MeterOptions

Text = Annotated[str, Meta(max_length=500)]
Factor = Annotated[float, Meta(ge=1e-6, le=1e6)]
Time = Annotated[datetime, Meta(tz=True)]
Ratio = Annotated[
    str,
    Meta(
        pattern=r"^[1-9][0-9]{0,6}(\.[0-9]+)?[/:][1-9][0-9]{0,6}(\.[0-9]+)?$",
        description='a ratio like "200/5"',
    ),
]
ArrangementName = Literal[
    "off-site-totalisation",
    "on-site-totalisation",
    "embedded-customer",
    "feed-through",
    "feed-through-two-voltages",
    "feed-through-generation",
    "separate-meter-points",
    "network-flows",
    "other",
]


class Site(Strict, frozen=True, kw_only=True):
    name: Text
    arrangement: ArrangementName
    timezone: Text = "Europe/London"
    description: Text = ""
    meter_operator: Text = ""
    data_collector: Text = ""
    check_tolerance_percent: Annotated[float, Meta(ge=0, le=100)] = 1.5


class Period(Strict, frozen=True, kw_only=True):
    start: Time
    end: Time


class Channel(Strict, frozen=True, kw_only=True):
    ref: Annotated[str, Meta(min_length=1, max_length=40)]
    direction: Direction
    feeder: Text = ""
    check_for: Text = ""  # the ref of a main channel
    faulty: Annotated[tuple[Period, ...], Meta(max_length=1000)] = ()
    loss_factor: Annotated[float, Meta(ge=0.5, le=2)] = 1.0

    file: Text = ""
    column: Text = ""
    read: MeterOptions = MeterOptions()

    recorded_as: Literal["energy", "pulses", "register", "secondary"] = "energy"
    pulse_multiplier: Factor = 1.0
    register_constant: Factor = 1.0
    ct_ratio: Ratio = "1/1"
    vt_ratio: Ratio = "1/1"

    msid: Text = ""
    meter_id: Text = ""
    outstation_id: Text = ""
    secondary_outstation_id: Text = ""
    channel_number: Annotated[int, Meta(ge=0, le=9999)] | None = None
    comms_address: Text = ""

    @property
    def constants(self) -> dict[str, float]:
        """What turns a recorded value into kWh, for each way of recording it."""
        return {
            "energy": 1.0,
            "pulses": self.pulse_multiplier,
            "register": self.register_constant,
            "secondary": _quotient(self.ct_ratio) * _quotient(self.vt_ratio),
        }


class Rule(Strict, frozen=True, kw_only=True):
    """One customer's energy: `net`, where positive is export, or `import` and `export` apart."""

    name: Text
    net: str = ""
    import_: str = msgspec.field(default="", name="import")
    export: str = ""
    import_msid: Text = ""
    export_msid: Text = ""

    @property
    def formulas(self) -> dict[str, str]:
        written = {"net": self.net, "import": self.import_, "export": self.export}
        return {kind: text for kind, text in written.items() if text}


class ComplexSite(Strict, frozen=True, kw_only=True):
    format: Format = 1
    site: Site
    channel: Annotated[tuple[Channel, ...], Meta(min_length=1, max_length=100)]
    rule: Annotated[tuple[Rule, ...], Meta(min_length=1, max_length=50)]


def _quotient(ratio: str) -> float:
    primary, secondary = ratio.replace(":", "/").split("/")
    return float(primary) / float(secondary)

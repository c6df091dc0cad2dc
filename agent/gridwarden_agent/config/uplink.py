"""The site file's [uplink] table."""

from typing import Annotated, Literal, NamedTuple

from msgspec import Meta

from gridwarden_control.parsing import Strict


class Pace(NamedTuple):
    report_s: float
    keepalive_s: int
    retry_s: float
    patience_s: float
    # Whether each move between states 1 and 2 is worth a report of its own.
    reports_excursions: bool


PACES = {
    "4g": Pace(report_s=60, keepalive_s=120, retry_s=4, patience_s=2, reports_excursions=True),
    "nb-iot": Pace(1800, keepalive_s=300, retry_s=60, patience_s=30, reports_excursions=False),
}


class UplinkSettings(Strict, frozen=True, kw_only=True):
    profile: Literal["4g", "nb-iot"] = "4g"
    report_s: Annotated[float, Meta(ge=0.5, le=86400)] | None = None
    keepalive_s: Annotated[int, Meta(ge=5, le=3600)] | None = None
    retry_s: Annotated[float, Meta(ge=0.1, le=600)] | None = None
    sample_s: Annotated[int, Meta(ge=1, le=3600)] = 60
    outbox_records: Annotated[int, Meta(ge=100, le=10_000_000)] = 100_000

    @property
    def pace(self) -> Pace:
        usual = PACES[self.profile]
        return usual._replace(
            report_s=self.report_s or usual.report_s,
            keepalive_s=self.keepalive_s or usual.keepalive_s,
            retry_s=self.retry_s or usual.retry_s,
        )

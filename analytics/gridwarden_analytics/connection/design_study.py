"""A proposal for a limitation scheme, and what the network operator has found about its supply."""

import math
from typing import Annotated, Literal

from msgspec import Meta

from gridwarden_analytics.connection.charge_study import Level
from gridwarden_analytics.errors import DataError
from gridwarden_analytics.inputs import Format, Strict

Direction = Literal["export", "import"]
Amount = Annotated[float, Meta(ge=0, le=1_000_000)]
Rating = Annotated[float, Meta(ge=0.1, le=1_000_000)]
LineKilovolts = Annotated[float, Meta(ge=1, le=132)]


class Thermal(Strict, frozen=True, kw_only=True):
    five_minute_a: Rating | None = None
    five_minute_kw: Rating | None = None


class Protection(Strict, frozen=True, kw_only=True):
    fuse_a: Rating | None = None
    relay_a: Rating | None = None
    line_kv: LineKilovolts | None = None  # where it is upstream of a transformer


class Voltage(Strict, frozen=True, kw_only=True):
    """The worst voltage on the network with `at_kw` flowing, and with nothing flowing."""

    at_kw: Rating
    volts: Rating
    idle_volts: Rating | None = None


class Overload(Strict, frozen=True, kw_only=True):
    """Overload protection in place of a limitation scheme."""

    device_kw: Rating | None = None
    settings_a: Annotated[tuple[Rating, ...], Meta(max_length=200)] = ()


class DesignStudy(Strict, frozen=True, kw_only=True):
    format: Format = 1
    direction: Direction
    phases: Literal[1, 3]
    nominal_voltage: Annotated[float, Meta(ge=100, le=300)] = 230  # at LV, phase to neutral
    line_kv: LineKilovolts | None = None  # above LV, between phases
    limit_a: Amount | None = None
    limit_kw: Amount | None = None
    installed_kw: Amount | None = None
    other_load_kw: Amount = 0
    other_restriction_kw: Amount | None = None
    thermal: Thermal | None = None
    protection: Protection | None = None
    voltage: Voltage | None = None
    overload: Overload | None = None

    @property
    def level(self) -> Level:
        if self.line_kv is None:
            return "LV"
        return "HV" if self.line_kv < 22 else "EHV" if self.line_kv < 72 else "132kV"

    @property
    def nominal_v(self) -> float:
        return self.line_kv * 1000 if self.line_kv else self.nominal_voltage

    @property
    def kw_per_a(self) -> float:
        """At nominal voltage and unity power factor, as G100 converts them."""
        if self.line_kv:
            return math.sqrt(3) * self.line_kv
        return self.phases * self.nominal_voltage / 1000

    @property
    def agreed_kw(self) -> float:
        return self.limit_kw or (self.limit_a or 0) * self.kw_per_a


def check_study(study: DesignStudy) -> None:
    _check_one_of("the study", study, "limit_a", "limit_kw")
    if study.thermal:
        _check_one_of("[thermal]", study.thermal, "five_minute_a", "five_minute_kw")
    if study.protection:
        _check_one_of("[protection]", study.protection, "fuse_a", "relay_a")
    if not (study.thermal or study.protection or study.voltage):
        raise DataError("there is nothing to assess. Add [thermal], [protection] or [voltage].")
    if study.phases == 1 and (study.line_kv or (study.protection and study.protection.line_kv)):
        raise DataError("line_kv is for three-phase supplies. Remove it, or set phases = 3.")
    if study.direction == "export" and study.other_load_kw:
        raise DataError(
            "other_load_kw cannot be set against export, since a load may trip. Remove it."
        )
    if study.voltage:
        _check_voltage(study.voltage, study)


def _check_one_of(place: str, table: Strict, first: str, second: str) -> None:
    if (getattr(table, first) is None) == (getattr(table, second) is None):
        raise DataError(f"{place} needs either {first} or {second}. Give exactly one.")


def _check_voltage(voltage: Voltage, study: DesignStudy) -> None:
    measure = "between phases" if study.line_kv else "from phase to neutral"
    for name, volts in (("volts", voltage.volts), ("idle_volts", voltage.idle_volts)):
        if volts and not 0.7 <= volts / study.nominal_v <= 1.3:
            raise DataError(
                f"[voltage] {name} = {volts:g} is far from the nominal {study.nominal_v:g} V. "
                f"Give it in volts, {measure}."
            )
    if voltage.idle_volts is None:
        return
    rise_v = voltage.volts - voltage.idle_volts
    if (rise_v if study.direction == "export" else -rise_v) < 0.001:
        side = "above" if study.direction == "export" else "below"
        raise DataError(
            f"[voltage] volts = {voltage.volts:g} must be {side} idle_volts = "
            f"{voltage.idle_volts:g} for {study.direction}. Check that they are not swapped."
        )

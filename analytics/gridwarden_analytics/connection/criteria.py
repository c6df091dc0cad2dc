"""The most that may flow in state 2, by each of G100's criteria (11.4)."""

import math
from typing import NamedTuple

import msgspec

from gridwarden_analytics.connection.charge_study import Level
from gridwarden_analytics.connection.design_study import DesignStudy, Protection, Thermal, Voltage
from gridwarden_analytics.errors import DataError

FUSE_OVERLOAD = 1.45
# Shares of nominal voltage (G100 Table 1). State 2 may go one point further each way.
STATUTORY: dict[Level, tuple[float, float]] = {
    "LV": (0.94, 1.10),
    "HV": (0.94, 1.06),
    "EHV": (0.94, 1.06),
    "132kV": (0.90, 1.10),
}
STATE_2_ALLOWANCE = 0.01


class Criterion(msgspec.Struct, frozen=True):
    name: str
    limit_kw: float
    limit_a: float
    working: str


class VoltageLimits(NamedTuple):
    statutory_v: float
    state_2_v: float


def criteria(study: DesignStudy) -> list[Criterion]:
    found = {}
    if study.thermal:
        found["thermal"] = _thermal(study.thermal, study)
    if study.protection:
        found["protection"] = _protection(study.protection, study)
    if study.voltage:
        found["voltage"] = _voltage(study.voltage, study)
    if study.other_restriction_kw is not None:
        found["other"] = study.other_restriction_kw, "Set by the network operator"
    return [
        Criterion(name, round(kw, 3), round(kw / study.kw_per_a, 3), working)
        for name, (kw, working) in found.items()
    ]


def voltage_limits(study: DesignStudy) -> VoltageLimits:
    low, high = STATUTORY[study.level]
    if study.direction == "export":
        shares = high, high + STATE_2_ALLOWANCE
    else:
        shares = low, low - STATE_2_ALLOWANCE
    return VoltageLimits(*(round(share * study.nominal_v, 6) for share in shares))


def flow_reaching_kw(limit_v: float, voltage: Voltage) -> float | None:
    """On the straight line through the two voltages, where both are known."""
    if voltage.idle_volts is None:
        return None
    share = (limit_v - voltage.idle_volts) / (voltage.volts - voltage.idle_volts)
    return max(0.0, share * voltage.at_kw)


def is_beyond(volts: float, limit_v: float, study: DesignStudy) -> bool:
    return volts > limit_v if study.direction == "export" else volts < limit_v


def protection_rating_kw(protection: Protection, study: DesignStudy) -> float:
    kw_per_a = math.sqrt(3) * protection.line_kv if protection.line_kv else study.kw_per_a
    return (protection.fuse_a or protection.relay_a or 0) * kw_per_a


def _thermal(thermal: Thermal, study: DesignStudy) -> tuple[float, str]:
    limit_kw = thermal.five_minute_kw or (thermal.five_minute_a or 0) * study.kw_per_a
    return limit_kw, "What the network can carry for five minutes"


def _protection(protection: Protection, study: DesignStudy) -> tuple[float, str]:
    rating_kw = protection_rating_kw(protection, study)
    where = f" at {protection.line_kv:g} kV" if protection.line_kv else ""
    if protection.fuse_a:
        working = f"{FUSE_OVERLOAD} x the {protection.fuse_a:g} A fuse{where}"
        return FUSE_OVERLOAD * rating_kw, working
    return rating_kw, f"The relay's setting, {protection.relay_a:g} A{where}"


def _voltage(voltage: Voltage, study: DesignStudy) -> tuple[float, str]:
    limit_v = voltage_limits(study).state_2_v
    if (limit_kw := flow_reaching_kw(limit_v, voltage)) is not None:
        return limit_kw, f"Reaches {limit_v:,g} V, from {voltage.idle_volts:,g} V when idle"
    if is_beyond(voltage.volts, limit_v, study):
        raise DataError(
            f"[voltage] volts = {voltage.volts:g} is beyond the state 2 limit of {limit_v:g} V, "
            f"so {voltage.at_kw:g} kW is too much. Add idle_volts to find how much is not."
        )
    if voltage.volts == limit_v:
        return voltage.at_kw, f"Reaches {limit_v:,g} V"
    return voltage.at_kw, f"The most studied, at {voltage.volts:,g} V. Add idle_volts to go further"

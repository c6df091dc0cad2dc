"""G100's design assessment: whether the network can bear the site while its limit is not held."""

from collections.abc import Iterator

import msgspec

from gridwarden_analytics.connection.criteria import (
    Criterion,
    criteria,
    flow_reaching_kw,
    is_beyond,
    protection_rating_kw,
    voltage_limits,
)
from gridwarden_analytics.connection.design_study import (
    DesignStudy,
    Direction,
    Overload,
    check_study,
)
from gridwarden_analytics.errors import DataError

BASIS = (
    "Assessed by EREC G100 Issue 2, SP Energy Networks edition, 11.4, at nominal voltage and "
    "unity power factor. The network operator makes the decision."
)
OVERLOAD_MARGIN = 1.02
OVERLOAD_OPERATES_S = 10


class OverloadSettings(msgspec.Struct, frozen=True):
    at_connection_a: float
    at_device_a: float | None
    operates_within_s: float


class Assessment(msgspec.Struct, frozen=True):
    acceptable: bool | None  # None where no capacity was proposed, and nothing else is wrong
    direction: Direction
    limit_kw: float
    limit_a: float
    criteria: list[Criterion]
    not_assessed: list[str]
    binding: str
    state_2_limit_kw: float
    state_2_limit_a: float
    state_2_limit_v: float
    most_installed_kw: float
    worst_case_kw: float | None
    headroom_kw: float | None
    overload: OverloadSettings | None
    problems: list[str]
    notes: list[str]
    basis: str


def assess_design(study: DesignStudy) -> Assessment:
    check_study(study)
    found = criteria(study)
    binding = min(found, key=lambda one: one.limit_kw)
    named = {one.name for one in found}
    worst_kw = None
    if study.installed_kw is not None:
        worst_kw = round(study.installed_kw + study.other_load_kw, 3)
    problems = list(_problems(study, binding, worst_kw))
    return Assessment(
        acceptable=None if worst_kw is None and not problems else not problems,
        direction=study.direction,
        limit_kw=round(study.agreed_kw, 3),
        limit_a=round(study.agreed_kw / study.kw_per_a, 3),
        criteria=found,
        not_assessed=[name for name in ("thermal", "protection", "voltage") if name not in named],
        binding=binding.name,
        state_2_limit_kw=binding.limit_kw,
        state_2_limit_a=binding.limit_a,
        state_2_limit_v=voltage_limits(study).state_2_v,
        most_installed_kw=round(max(0, binding.limit_kw - study.other_load_kw), 3),
        worst_case_kw=worst_kw,
        headroom_kw=None if worst_kw is None else round(binding.limit_kw - worst_kw, 3),
        overload=_overload_settings(study.overload, study) if study.overload else None,
        problems=problems,
        notes=list(_notes(study, binding, worst_kw)),
        basis=BASIS,
    )


def _problems(study: DesignStudy, binding: Criterion, worst_kw: float | None) -> Iterator[str]:
    agreed_kw = round(study.agreed_kw, 3)
    the_limit = f"The {study.direction} limit of {agreed_kw:,.10g} kW"
    allowed = f"the {binding.name} limit of {binding.limit_kw:,.10g} kW"
    if worst_kw is not None and worst_kw > binding.limit_kw:
        yield f"In state 2, {worst_kw:,.10g} kW could flow, which is above {allowed}."
    if agreed_kw > binding.limit_kw:
        yield f"{the_limit} is itself above {allowed}."
    elif study.protection and agreed_kw > round(protection_rating_kw(study.protection, study), 3):
        yield f"{the_limit} is more than the fuse can carry continuously."
    if _breaks_statutory_voltage(study, agreed_kw):
        yield f"{the_limit} would hold the voltage beyond its statutory limit."
    if study.other_load_kw > agreed_kw:
        yield f"{the_limit} is below the load that the scheme cannot control."


def _notes(study: DesignStudy, binding: Criterion, worst_kw: float | None) -> Iterator[str]:
    if worst_kw and _breaks_statutory_voltage(study, worst_kw):
        yield (
            "In state 2 the voltage passes its statutory limit, so expect a response time of "
            "60 s, even for slow plant (11.3.2)."
        )
    if study.level != "LV":
        yield (
            f"At {study.level}, the connection point also needs instantaneous overload or reverse "
            f"power protection, set no higher than {binding.limit_a:,.1f} A (11.5.3.1)."
        )
    device_kw = study.overload.device_kw if study.overload else None
    if device_kw and device_kw + study.other_load_kw > study.agreed_kw:
        yield (
            f"Protection on the device alone would let {device_kw + study.other_load_kw:,.10g} kW "
            "flow, which is above the limit. Fit it at the connection point."
        )


def _breaks_statutory_voltage(study: DesignStudy, flow_kw: float) -> bool:
    """Only where the study shows that it does."""
    if not (voltage := study.voltage):
        return False
    limit_v = voltage_limits(study).statutory_v
    if (reached_kw := flow_reaching_kw(limit_v, voltage)) is not None:
        return flow_kw > round(reached_kw, 3)
    return flow_kw >= voltage.at_kw and is_beyond(voltage.volts, limit_v, study)


def _overload_settings(overload: Overload, study: DesignStudy) -> OverloadSettings:
    """The connection point gets a margin, and a device none (11.5.3.2)."""

    def setting_a(most_kw: float) -> float:
        most_a = round(most_kw / study.kw_per_a, 3)
        fitting = [one for one in overload.settings_a or (most_a,) if one <= most_a]
        if not fitting:
            raise DataError(
                f"[overload] settings_a has nothing at or below {most_a:g} A. Add a lower setting."
            )
        return max(fitting)

    return OverloadSettings(
        at_connection_a=setting_a(OVERLOAD_MARGIN * study.agreed_kw),
        at_device_a=setting_a(overload.device_kw) if overload.device_kw else None,
        operates_within_s=OVERLOAD_OPERATES_S,
    )

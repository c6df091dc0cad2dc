"""A connection and the works that it needs. Money is in pounds."""

from typing import Annotated, Literal, get_args

from msgspec import Meta

from gridwarden_analytics.errors import DataError
from gridwarden_analytics.inputs import Format, Strict

MOST_WORKS = 200
SMALL_SERVICE_KVA = 3 * 100 * 0.230

Level = Literal["LV", "HV", "EHV", "132kV"]
LEVELS: tuple[Level, ...] = get_args(Level)
Pounds = Annotated[float, Meta(ge=0, le=10_000_000_000)]
Capacity = Annotated[float, Meta(ge=0.001, le=10_000_000)]
Amount = Annotated[float, Meta(ge=0, le=10_000_000)]
Name = Annotated[
    str,
    Meta(
        pattern=r"^[^\x00-\x1f\x7f-\x9f]{1,120}\Z",
        description="one line of text, of up to 120 characters",
    ),
]


class Work(Strict, frozen=True, kw_only=True):
    name: Name
    cost: Pounds
    extra_for: Literal["customer", "operator"] | None = None  # who wants more than the minimum


class Reinforcement(Work, frozen=True, kw_only=True):
    new_capacity_kva: Capacity | None = None
    circuits_kva: Annotated[tuple[Capacity, ...], Meta(max_length=20)] = ()
    secure: bool = True
    new_fault_level_mva: Capacity | None = None
    voltage: Level | None = None
    exception: Literal[1, 2, 3, 4, 5] | None = None

    @property
    def network_capacity_kva(self) -> float | None:
        """A secure section must manage without its largest circuit."""
        if not self.circuits_kva:
            return self.new_capacity_kva
        return sum(sorted(self.circuits_kva)[: -1 if self.secure else None])


class Scheme(Strict, frozen=True, kw_only=True):
    reinforcement: Annotated[tuple[Reinforcement, ...], Meta(max_length=MOST_WORKS)] = ()
    extension: Annotated[tuple[Work, ...], Meta(max_length=MOST_WORKS)] = ()


class Flexible(Strict, frozen=True, kw_only=True):
    """The operator's equipment that manages a flexible connection."""

    type: Literal["1A", "1B", "2"]
    participants: Annotated[int, Meta(ge=1, le=10_000)] = 1
    end_control_cost: Pounds = 0
    local_management_cost: Pounds = 0
    scheme_management_cost: Pounds = 0
    central_management_cost: Pounds = 0
    ongoing_cost: Pounds = 0


class Rules(Strict, frozen=True, kw_only=True):
    high_cost_per_kw: Pounds = 200
    upkeep_percent: Annotated[float, Meta(ge=0, le=100)] | None = None
    percent_decimals: Annotated[int, Meta(ge=0, le=6)] | None = None


class ChargeStudy(Scheme, frozen=True, kw_only=True):
    """Its own works are the minimum scheme."""

    format: Format = 1
    required_kva: Capacity
    existing_kva: Amount = 0
    recent_increase_kva: Amount = 0
    fault_contribution_mva: Amount | None = None
    recent_fault_increase_mva: Amount = 0
    generation: bool = False
    power_factor: Annotated[float, Meta(ge=0.1, le=1)] = 1
    connection_voltage: Level | None = None
    case: Literal["ordinary", "temporary", "speculative", "small-service"] = "ordinary"
    enhanced: Scheme | None = None
    flexible: Flexible | None = None
    rules: Rules = Rules()

    @property
    def increase_kva(self) -> float:
        """With related increases of the last three years, so that small steps gain nothing."""
        return self.required_kva - self.existing_kva + self.recent_increase_kva


def check_study(study: ChargeStudy) -> None:
    if study.existing_kva >= study.required_kva:
        raise DataError(
            f"required_kva = {study.required_kva:g} must be above existing_kva = "
            f"{study.existing_kva:g}. Give the whole capacity wanted, not the increase."
        )
    if study.case == "small-service" and (
        study.required_kva > SMALL_SERVICE_KVA or study.connection_voltage not in (None, "LV")
    ):
        raise DataError(
            'case = "small-service" is for LV services of up to 100 A a phase, which is '
            f"{SMALL_SERVICE_KVA:g} kVA at most. Remove it."
        )
    if not (study.reinforcement or study.extension or study.flexible):
        raise DataError("there is nothing to charge for. Add [[extension]] or [[reinforcement]].")
    if study.enhanced and not (study.enhanced.reinforcement or study.enhanced.extension):
        raise DataError("[enhanced] has no works. List the whole of that scheme, or remove it.")
    for prefix, scheme in (("", study), ("enhanced ", study.enhanced or Scheme())):
        for number, work in enumerate(scheme.reinforcement, 1):
            if fault := _basis_fault(work, study) or _voltage_fault(work, study):
                raise DataError(f"[{prefix}reinforcement {number}] {fault}")
    if study.flexible:
        _check_flexible(study.flexible)


def _basis_fault(work: Reinforcement, study: ChargeStudy) -> str | None:
    if work.new_capacity_kva and work.circuits_kva:
        return "has both new_capacity_kva and circuits_kva. Keep one."
    if work.network_capacity_kva == 0:
        return "has one circuit, which is never secure. Add the others, or set secure = false."
    if work.network_capacity_kva and work.new_fault_level_mva:
        return (
            "has both a new capacity and a new fault level. Keep the one that drives the work, "
            "or split its cost between two entries."
        )
    if work.extra_for or work.exception or study.case != "ordinary":
        return None
    if not (work.network_capacity_kva or work.new_fault_level_mva):
        return (
            "has nothing to apportion by. Add new_capacity_kva, circuits_kva or "
            "new_fault_level_mva. Work that adds no capacity is an [[extension]]."
        )
    if work.new_fault_level_mva and study.fault_contribution_mva is None:
        return "is apportioned by fault level. Add fault_contribution_mva above the first table."
    return None


def _voltage_fault(work: Reinforcement, study: ChargeStudy) -> str | None:
    if work.voltage is None:
        return None
    if study.connection_voltage is None:
        return "has a voltage to compare. Add connection_voltage above the first table."
    if LEVELS.index(work.voltage) < LEVELS.index(study.connection_voltage) and not work.extra_for:
        return (
            f'voltage = "{work.voltage}" is below the point of connection, at '
            f"{study.connection_voltage}. For a transformer, give its higher voltage."
        )
    return None


def _check_flexible(flexible: Flexible) -> None:
    if flexible.type == "1A" and flexible.participants > 1:
        raise DataError('[flexible] type = "1A" serves one customer. For several, use "1B".')
    if flexible.type == "1B" and flexible.participants == 1:
        raise DataError('[flexible] type = "1B" is shared. Set participants to 2 or more.')
    if flexible.type != "2" and flexible.central_management_cost:
        raise DataError(
            '[flexible] central_management_cost belongs to a wide-area scheme, type = "2". '
            "Remove it, or change the type."
        )

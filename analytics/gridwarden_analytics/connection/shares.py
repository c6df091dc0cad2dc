"""What share of each work the customer pays, and under which rule."""

from typing import NamedTuple

from gridwarden_analytics.connection.charge_study import (
    LEVELS,
    ChargeStudy,
    Flexible,
    Reinforcement,
    Work,
)

FAULT_LEVEL_WEIGHT = 3
EXCEPTIONS = {
    1: "Exception 1, an interconnection unlikely to be used (5.17)",
    2: "Exception 2, more than the minimum at the customer's wish (5.18)",
    3: "Exception 3, a temporary connection (5.19)",
    4: "Exception 4, switchgear whose higher fault rating is not needed (5.20)",
    5: "Exception 5, network within the development (5.21)",
}


class Share(NamedTuple):
    factor: float
    rule: str
    working: str = ""  # the sum behind an apportionment


Shared = tuple[Work, Share]


def extension_share(work: Work) -> Share:
    if work.extra_for == "operator":
        return Share(0, "The operator's own addition (5.6)")
    if work.extra_for == "customer":
        return Share(1, "The customer's addition (5.11)")
    return Share(1, "Extension asset (5.10)")


def reinforcement_share(work: Reinforcement, study: ChargeStudy) -> Share:
    """The first rule that fits. What an exception covers no longer counts as reinforcement."""
    if work.extra_for == "operator":
        return extension_share(work)
    if exception := _exception(work, study):
        return Share(1, EXCEPTIONS[exception])
    if study.case == "speculative":
        return Share(1, "Speculative development (5.40)")
    if study.case == "small-service":
        return Share(0, "Small existing service (5.30A)")
    if _levels_above_connection(work, study) > 1:
        return Share(0, "One-voltage rule (5.30)")
    return _apportioned(work, study)


def flexible_shares(flexible: Flexible) -> list[Shared]:
    rule = f"Flexible connection, type {flexible.type} (5.32B)"
    managing = 0 if flexible.type == "2" else 1 / flexible.participants
    parts = (
        ("End control unit", flexible.end_control_cost, 1),
        ("Local management unit", flexible.local_management_cost, managing),
        ("Scheme management unit", flexible.scheme_management_cost, managing),
        ("Central management unit", flexible.central_management_cost, 0),
        ("Ongoing costs of the scheme", flexible.ongoing_cost, 0),
    )
    return [(Work(name=name, cost=cost), Share(part, rule)) for name, cost, part in parts if cost]


def _exception(work: Reinforcement, study: ChargeStudy) -> int | None:
    if work.extra_for == "customer":
        return 2
    if study.case == "temporary":
        return 3
    if work.exception == 4 and work.network_capacity_kva:
        return None  # switchgear that adds network capacity is apportioned after all
    return work.exception


def _levels_above_connection(work: Reinforcement, study: ChargeStudy) -> int:
    if work.voltage is None or study.connection_voltage is None:
        return 0
    return LEVELS.index(work.voltage) - LEVELS.index(study.connection_voltage)


def _apportioned(work: Reinforcement, study: ChargeStudy) -> Share:
    if capacity_kva := work.network_capacity_kva:
        factor = study.increase_kva / capacity_kva
        rule = "Security factor (5.25)"
        working = f"{study.increase_kva:,.10g} / {capacity_kva:,.10g} kVA"
    else:
        assert work.new_fault_level_mva, "check_study demands one or the other"
        added_mva = (study.fault_contribution_mva or 0) + study.recent_fault_increase_mva
        factor = FAULT_LEVEL_WEIGHT * added_mva / work.new_fault_level_mva
        rule = "Fault level factor (5.26)"
        working = f"{FAULT_LEVEL_WEIGHT} x {added_mva:g} / {work.new_fault_level_mva:g} MVA"
    if (decimals := study.rules.percent_decimals) is not None:
        factor = round(100 * factor, decimals) / 100
    return Share(min(1, factor), rule, working)

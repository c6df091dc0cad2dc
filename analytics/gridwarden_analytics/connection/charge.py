"""The connection charge, by section 5 of SSEN's methodology. Rules cite its paragraphs."""

import math
from typing import Literal

import msgspec

from gridwarden_analytics.connection.charge_study import ChargeStudy, Scheme, Work, check_study
from gridwarden_analytics.connection.shares import (
    Share,
    Shared,
    extension_share,
    flexible_shares,
    reinforcement_share,
)

BASIS = (
    "Worked out by section 5 of SSEN's connection charging methodology, as it stood before the "
    "charging reform of April 2023. The reform lowered what customers pay towards reinforcement, "
    "so an offer made today may be lower."
)
LOWER_OF_TWO = "The lower of the minimum and enhanced schemes (5.5)"
DEMAND_UPKEEP_PERCENT = 32.0  # both from 6.31
GENERATION_UPKEEP_PERCENT = 20.9


class Line(msgspec.Struct, frozen=True):
    name: str
    cost: float
    share: float
    charge: int
    rule: str
    working: str


class Charge(msgspec.Struct, frozen=True):
    total: int
    scheme: Literal["minimum", "enhanced"]  # the one that sets the total, and has these lines
    lines: list[Line]
    minimum_total: int
    enhanced_total: int | None
    rules: list[str]
    basis: str
    notes: list[str]


def connection_charge(study: ChargeStudy) -> Charge:
    check_study(study)
    minimum = _lines(study, study)
    enhanced = _lines(study.enhanced, study) if study.enhanced else None
    lines = enhanced if enhanced and _total(enhanced) < _total(minimum) else minimum
    rules = list(dict.fromkeys(line.rule for line in lines))
    return Charge(
        total=_total(lines),
        scheme="minimum" if lines is minimum else "enhanced",
        lines=lines,
        minimum_total=_total(minimum),
        enhanced_total=_total(enhanced) if enhanced else None,
        rules=[*rules, LOWER_OF_TWO] if enhanced else rules,
        basis=BASIS,
        notes=_notes(study, lines),
    )


def _lines(scheme: Scheme, study: ChargeStudy) -> list[Line]:
    shares: list[Shared] = [(one, reinforcement_share(one, study)) for one in scheme.reinforcement]
    return [
        _line(work, share)
        for work, share in (
            *_with_high_cost(shares, study),
            *((work, extension_share(work)) for work in scheme.extension),
            *(flexible_shares(study.flexible) if study.flexible else ()),
            *_upkeep(scheme, study),
        )
    ]


def _line(work: Work, share: Share) -> Line:
    """To the nearest pound, as an offer is written, so that the lines add up to the total."""
    charge = math.floor(round(work.cost * share.factor, 4) + 0.5)
    return Line(work.name, round(work.cost, 2), share.factor, charge, share.rule, share.working)


def _total(lines: list[Line]) -> int:
    return sum(line.charge for line in lines)


def _with_high_cost(shares: list[Shared], study: ChargeStudy) -> list[Shared]:
    """A generator pays in full for reinforcement above the cap. The rest is apportioned.

    The text does not say which work the excess belongs to, so each gives up the same fraction.
    """
    cap = _high_cost_cap(study)
    apportioned = sum(work.cost for work, share in shares if share.working)
    if not study.generation or apportioned <= cap:
        return shares

    def within_cap(work: Work) -> Work:
        return Work(name=f"{work.name}, within the cap", cost=work.cost * cap / apportioned)

    within = [(within_cap(work) if share.working else work, share) for work, share in shares]
    name = f"Reinforcement above £{study.rules.high_cost_per_kw:,g}/kW"
    return [*within, (Work(name=name, cost=apportioned - cap), Share(1, "High-cost cap (5.15)"))]


def _high_cost_cap(study: ChargeStudy) -> float:
    return study.rules.high_cost_per_kw * study.increase_kva * study.power_factor


def _upkeep(scheme: Scheme, study: ChargeStudy) -> list[Shared]:
    works = (*scheme.reinforcement, *scheme.extension)
    added = sum(work.cost for work in works if work.extra_for == "customer")
    percent = study.rules.upkeep_percent
    if percent is None:
        percent = GENERATION_UPKEEP_PERCENT if study.generation else DEMAND_UPKEEP_PERCENT
    upkeep = Work(name=f"Upkeep, at {percent:g}% of £{added:,.0f}", cost=added * percent / 100)
    return [(upkeep, Share(1, "Upkeep of the customer's additions (5.12)"))] if added else []


def _notes(study: ChargeStudy, lines: list[Line]) -> list[str]:
    """Rules that the study said too little to apply, and that could change the total."""
    notes = []
    works = (*study.reinforcement, *(study.enhanced or Scheme()).reinforcement)
    if any(not work.voltage and reinforcement_share(work, study).working for work in works):
        notes.append("Reinforcement given no voltage was not tested against the one-voltage rule.")
    apportioned = sum(line.cost for line in lines if line.working)
    if not study.generation and apportioned > _high_cost_cap(study):
        notes.append(
            "This is charged as demand. With generation = true, the high-cost cap would apply."
        )
    return notes

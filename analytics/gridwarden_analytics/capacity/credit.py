"""The four measures of capacity credit in Low Carbon London report D4, chapters 4 and 5."""

from collections.abc import Callable
from typing import Literal

import msgspec

from gridwarden_analytics.capacity.delivery import Delivery, deliveries, firm
from gridwarden_analytics.capacity.risk import Risk
from gridwarden_analytics.capacity.study import CapacityStudy, check_study

Method = Literal["p26", "elcc", "efc", "enc"]

HALVINGS = 30
CURVE_STEPS = 40


class Credit(msgspec.Struct, frozen=True):
    """What follows from letting the peak grow by one method's credit."""

    growth_mw: float
    eens_kwh: float
    eens_cost: float
    uprating_eens_kwh: float
    delivery_probability: list[float]  # with no spare facility, with one, and so on


class RiskPoint(msgspec.Struct, frozen=True):
    growth_mw: float
    response_kwh: float
    firm_kwh: float
    uprating_kwh: float


class CapacityCredit(msgspec.Struct, frozen=True):
    contribution_percent: dict[Method, float]
    methods: dict[Method, Credit]
    secure_mw: float
    contracted_mw: float
    present_eens_kwh: float
    risk_curve: list[RiskPoint]
    notes: list[str]


def capacity_credit(study: CapacityStudy) -> CapacityCredit:
    check_study(study)
    risk = Risk(study.network, study.response.islanding)
    by_spares = list(deliveries(study.response))
    delivery, contracted_mw = by_spares[0], study.response.contracted_mw
    growths_mw = _growths_mw(study, risk, delivery)

    def credit(growth_mw: float) -> Credit:
        eens_kwh = risk.with_support(growth_mw, delivery)
        return Credit(
            growth_mw=round(growth_mw, 6),
            eens_kwh=eens_kwh,
            eens_cost=round(eens_kwh * study.network.lost_load_per_kwh, 2),
            uprating_eens_kwh=risk.with_uprating(growth_mw),
            delivery_probability=[round(one.chance_of(growth_mw), 6) for one in by_spares],
        )

    return CapacityCredit(
        contribution_percent={
            method: round(100 * mw / contracted_mw, 2) for method, mw in growths_mw.items()
        },
        methods={method: credit(mw) for method, mw in growths_mw.items()},
        secure_mw=study.network.secure_mw,
        contracted_mw=contracted_mw,
        present_eens_kwh=risk.with_uprating(0),
        risk_curve=_risk_curve(risk, delivery, max(growths_mw.values()) or contracted_mw),
        notes=_notes(study),
    )


def _growths_mw(study: CapacityStudy, risk: Risk, delivery: Delivery) -> dict[Method, float]:
    contracted_mw = study.response.contracted_mw

    def matching(reference_kwh: Callable[[float], float]) -> float:
        return _most(lambda mw: risk.with_support(mw, delivery) <= reference_kwh(mw), contracted_mw)

    # P2/6 leaves the network out: the response alone faces a load as large as its contract.
    alone_kwh = risk.load.unserved_kwh(contracted_mw, delivery)
    p26_mw = _most(
        lambda mw: risk.load.unserved_kwh(contracted_mw, firm(mw)) >= alone_kwh, contracted_mw
    )
    if _useless_in_a_blackout(study):
        # No gain offsets a shortfall, however rare. A search would stop where floats lose it.
        least_share = min(share for share, chance in study.response.distribution if chance)
        certain_mw = least_share * contracted_mw
        return {"p26": p26_mw, "elcc": 0.0, "efc": certain_mw, "enc": certain_mw}
    present_kwh = risk.with_uprating(0)
    return {
        "p26": p26_mw,
        "elcc": matching(lambda _: present_kwh),
        "efc": matching(lambda mw: risk.with_support(mw, firm(mw))),
        "enc": matching(risk.with_uprating),
    }


def _most(is_tolerable: Callable[[float], bool], ceiling_mw: float) -> float:
    """By halving, since the two risks can be equal over a range, and its top is wanted."""
    if is_tolerable(ceiling_mw):
        return ceiling_mw
    low_mw, high_mw = 0.0, ceiling_mw
    for _ in range(HALVINGS):
        middle_mw = (low_mw + high_mw) / 2
        low_mw, high_mw = (middle_mw, high_mw) if is_tolerable(middle_mw) else (low_mw, middle_mw)
    return low_mw


def _useless_in_a_blackout(study: CapacityStudy) -> bool:
    """With two circuits, the only outage that sheds load today is the loss of both (D4 4.5)."""
    return study.network.circuits == 2 and not study.response.islanding


def _risk_curve(risk: Risk, delivery: Delivery, up_to_mw: float) -> list[RiskPoint]:
    growths_mw = [up_to_mw * step / CURVE_STEPS for step in range(CURVE_STEPS + 1)]
    return [
        RiskPoint(
            growth_mw=mw,
            response_kwh=risk.with_support(mw, delivery),
            firm_kwh=risk.with_support(mw, firm(mw)),
            uprating_kwh=risk.with_uprating(mw),
        )
        for mw in growths_mw
    ]


def _notes(study: CapacityStudy) -> list[str]:
    notes = []
    if _useless_in_a_blackout(study):
        notes.append(
            "This response cannot run islanded, so it is no help when both circuits are out. "
            "ELCC gives it nothing, and EFC and ENC only what it is certain to deliver."
        )
    if coincidence := study.response.coincidence:
        notes.append(
            f"In {100 * coincidence:g}% of calls, every facility is taken to deliver the same "
            "share of its capacity. In the rest they are independent."
        )
    return notes

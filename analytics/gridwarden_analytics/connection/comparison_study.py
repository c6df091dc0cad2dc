"""Two ways to connect one site, and what a replay found of each."""

from typing import Annotated

from msgspec import Meta

from gridwarden_analytics.connection.charge_study import ChargeStudy, Pounds
from gridwarden_analytics.connection.design_study import Amount, DesignStudy
from gridwarden_analytics.inputs import Format, Strict

MOST_PROFILE_POINTS = 1000
Energy = Annotated[float, Meta(ge=0, le=1e11)]
Power = Annotated[float, Meta(ge=-1e9, le=1e9)]


class ComparisonStudy(Strict, frozen=True, kw_only=True):
    format: Format = 1
    energy_value_per_kwh: Annotated[float, Meta(ge=0, le=100)]
    scheme_cost: Pounds
    scheme_yearly_cost: Pounds = 0
    yearly_energy_kwh: Energy | None = None
    years: Annotated[int, Meta(ge=1, le=60)] = 20
    discount_percent: Annotated[float, Meta(ge=0, le=30)] = 5
    design: DesignStudy
    reinforced: ChargeStudy
    limited: ChargeStudy | None = None  # works that are needed even with the limit


class Ratings(Strict, frozen=True, kw_only=True):
    """Of the site that is replayed, in the direction of the limit."""

    limit_kw: Amount
    installed_kw: Amount
    peak_load_kw: Amount


class Replayed(Strict, frozen=True, kw_only=True):
    """One run of the control core over a trace."""

    start_s: Annotated[float, Meta(ge=0, le=3e10)]
    duration_s: Annotated[float, Meta(ge=0.001, le=1e9)]
    generated_kwh: Energy
    consumed_kwh: Energy
    counted_excursions: Annotated[int, Meta(ge=0, le=1_000_000_000)] = 0
    lockouts: Annotated[int, Meta(ge=0, le=1_000_000_000)] = 0  # entries to state 3
    # Mean import in equal parts of the run.
    profile_kw: Annotated[tuple[Power, ...], Meta(max_length=MOST_PROFILE_POINTS)] = ()

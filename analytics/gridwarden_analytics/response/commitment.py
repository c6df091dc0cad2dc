"""How many like units to commit for a dependable response (D4, sections 3.3 and 3.4)."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

from gridwarden_analytics.errors import DataError
from gridwarden_analytics.response.distribution import Responses
from gridwarden_analytics.response.portfolio import (
    NOISE,
    Group,
    Unit,
    check_chance,
    check_confidence,
    total_response,
)

MOST_UNITS = 10_000
# Among few units, one more can make things worse, so each number is tried in turn.
FEW_UNITS = 32


@dataclass(frozen=True)
class CommonMode:
    """Units are spread evenly over the aggregators, and over the links of each. None: one each."""

    aggregators: int | None = 1
    aggregator_failure: float = 0.0
    links: int | None = 1
    link_failure: float = 0.0

    def __post_init__(self) -> None:
        check_chance(self.aggregator_failure)
        check_chance(self.link_failure)
        if any(count is not None and count < 1 for count in (self.aggregators, self.links)):
            raise DataError("there must be at least one aggregator and one link.")

    @property
    def best_confidence(self) -> float:
        """The chance that anything hears the call, however many units there are."""
        links_fail = self.link_failure ** (self.links or math.inf)
        one_fails = self.aggregator_failure + (1 - self.aggregator_failure) * links_fail
        return 1 - math.pow(one_fails, self.aggregators or math.inf)

    def group(self, unit: Unit, count: int) -> Group:
        def link(units: int) -> Group:
            return Group((unit,) * units, self.link_failure)

        def aggregator(units: int) -> Group:
            return Group(_spread(units, self.links, link), self.aggregator_failure)

        return Group(_spread(count, self.aggregators, aggregator))


INDEPENDENT = CommonMode()


class Commitment(NamedTuple):
    units: int | None
    why_not: str = ""


def dependable_response(
    responses: Responses, units: int, confidence: float, shared: CommonMode = INDEPENDENT
) -> float:
    """What so many units deliver with this confidence, in contracts of one unit."""
    if not 1 <= units <= MOST_UNITS:
        raise DataError(f"the number of units must be from 1 to {MOST_UNITS:,}.")
    return total_response(shared.group(Unit(responses), units)).dependable(confidence)


def units_needed(
    responses: Responses, wanted: float, confidence: float, shared: CommonMode = INDEPENDENT
) -> Commitment:
    """The fewest units that deliver `wanted` contracts with this confidence."""
    _check(wanted, confidence)
    if shared.best_confidence < confidence - NOISE:
        best = f"{100 * shared.best_confidence:.6g}%"
        return Commitment(None, f"shared failures hold any number of units to {best}")

    def is_enough(units: int) -> bool:
        return dependable_response(responses, units, confidence, shared) >= wanted - NOISE

    too_few = 0
    while too_few < MOST_UNITS:
        units = too_few + 1 if too_few < FEW_UNITS else min(2 * too_few, MOST_UNITS)
        if is_enough(units):
            return Commitment(bisect_left(range(units), True, too_few + 1, key=is_enough))
        too_few = units
    return Commitment(None, f"{MOST_UNITS:,} units are not enough")


def approximate_units(responses: Responses, wanted: float, confidence: float) -> float:
    """The report's closed form for independent units (3.3.1). Round it up."""
    _check(wanted, confidence)
    if responses.mean <= 0:
        return math.inf
    spread = NormalDist().inv_cdf(confidence) * responses.deviation / responses.mean

    def for_many(wanted: float) -> float:
        on_average = wanted / responses.mean
        return on_average + spread * (spread + math.sqrt(spread**2 + 4 * on_average)) / 2

    none = responses.chance_of_none
    for_any = math.ceil(math.log(1 - confidence) / math.log(none) - NOISE) if none else 0
    return for_many(wanted) + max(for_any - for_many(0), 0)


def _check(wanted: float, confidence: float) -> None:
    check_confidence(confidence)
    if not 1e-6 <= wanted <= 1e9:
        raise DataError("the need must be from a millionth of one contract to a billion of them.")


def _spread(units: int, groups: int | None, make: Callable[[int], Group]) -> tuple[Group, ...]:
    groups = min(groups or units, units)
    each, extra = divmod(units, groups)
    larger = (make(each + 1),) * extra if extra else ()
    return larger + (make(each),) * (groups - extra)

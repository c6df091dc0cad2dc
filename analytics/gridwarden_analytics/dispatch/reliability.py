"""How much of what is asked of some sites can be depended on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from gridwarden_analytics.response import Group, Responses, Unit, total_response

# They stand in while nothing is measured, and keep a short clean record from passing for certainty.
ASSUMED_SHARES = (1.0, 1.0, 1.0, 1.0, 0.0)
# Each different size costs a Fourier transform. Beyond this many, they are rounded down in steps.
MOST_EXACT_SIZES = 40
SIZE_RATIO = 1.05


@dataclass(frozen=True)
class Reliability:
    """`measured` holds past responses, each as a share of what was asked.

    Sites respond independently, except that with the chance `common_failure` none hears the call.
    """

    measured: tuple[float, ...] = ()
    common_failure: float = 0.0

    @cached_property
    def responses(self) -> Responses:
        """More than was asked does not count: it comes from trips, which nobody should plan on."""
        return Responses((*(min(max(one, 0.0), 1.0) for one in self.measured), *ASSUMED_SHARES))

    def dependable_kw(self, asked_kw: Sequence[float], confidence: float) -> float:
        sizes_kw = _in_classes([kw for kw in asked_kw if kw > 0])
        units = {kw: Unit(self.responses, kw) for kw in set(sizes_kw)}
        group = Group(tuple(units[kw] for kw in sizes_kw), self.common_failure)
        return max(0.0, total_response(group).dependable(confidence))


def _in_classes(sizes_kw: list[float]) -> list[float]:
    if len(set(sizes_kw)) <= MOST_EXACT_SIZES:
        return sizes_kw
    return [SIZE_RATIO ** math.floor(math.log(kw, SIZE_RATIO)) for kw in sizes_kw]

"""The total response of many units, by convolution, with failures that they share (D4, 3.2-3.4)."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gridwarden_analytics.errors import DataError
from gridwarden_analytics.response.distribution import Responses
from gridwarden_analytics.series import Floats

MOST_POINTS = 2**18
# More than the noise of a Fourier transform, and far less than any risk that is asked about.
NOISE = 1e-10


@dataclass(frozen=True)
class Unit:
    """One site. With a `size` in kW, totals are in kW; otherwise they count contracts."""

    responses: Responses
    size: float = 1.0

    def __post_init__(self) -> None:
        if not 0 < self.size < math.inf:
            raise DataError(f"a unit's size must be above 0, and is {self.size:g}.")


@dataclass(frozen=True)
class Group:
    """Whatever shares an aggregator or a link. With the chance `failure`, none of it responds."""

    members: tuple["Unit | Group", ...]
    failure: float = 0.0

    def __post_init__(self) -> None:
        check_chance(self.failure)


@dataclass(frozen=True)
class Total:
    """Each possible total, rising, and the chance of that much or more."""

    levels: Floats
    chances: Floats

    def dependable(self, confidence: float) -> float:
        """The most that is delivered with this confidence."""
        check_confidence(confidence)
        return float(self.levels[np.flatnonzero(self.chances >= confidence - NOISE)[-1]])


def total_response(group: Group) -> Total:
    """Exact on a grid of a thousandth of the largest unit, or coarser for a very large total."""
    units = list(_units(group))
    least = sum(count * unit.size * min(0, *unit.responses.shares) for unit, count in units)
    most = sum(count * unit.size * max(0, *unit.responses.shares) for unit, count in units)
    finest = max((unit.size for unit, _ in units), default=1) / 1000
    step = _round_step(max(finest, (most - least) / MOST_POINTS))
    # A share between two points is split between them, so each unit can reach one point further.
    spare = sum(count for _, count in units) + 1
    below = math.ceil(-least / step) + spare
    points = 1 << (below + math.ceil(most / step) + spare).bit_length()
    chances = np.roll(np.fft.irfft(_transform(group, step, points), points), below)
    levels = np.arange(-below, points - below, dtype=float) * step
    return Total(levels.round(9), np.cumsum(chances[::-1])[::-1])


def check_confidence(confidence: float) -> None:
    if not 0.5 <= confidence <= 0.999999:
        raise DataError(f"a confidence of {100 * confidence:g}% must be from 50% to 99.9999%.")


def check_chance(failure: float) -> None:
    if not 0 <= failure <= 1:
        raise DataError(f"a failure rate of {100 * failure:g}% must be from 0% to 100%.")


def _counted(group: Group) -> Iterator[tuple[Unit | Group, int]]:
    """The same object given many times is worked out once."""
    by_id = {id(member): member for member in group.members}
    return ((by_id[key], count) for key, count in Counter(map(id, group.members)).items())


def _units(group: Group) -> Iterator[tuple[Unit, int]]:
    for member, count in _counted(group):
        inner = [(member, 1)] if isinstance(member, Unit) else _units(member)
        yield from ((unit, count * each) for unit, each in inner)


def _transform(member: Unit | Group, step: float, points: int) -> NDArray[np.complex128]:
    if isinstance(member, Unit):
        places = (np.array(member.responses.shares) * member.size / step).round(6)
        lower, upper_part = np.floor(places).astype(int), places % 1
        counts = np.bincount(lower % points, 1 - upper_part, points)
        counts += np.bincount((lower + 1) % points, upper_part, points)
        return np.fft.rfft(counts / len(places))
    product = np.ones(points // 2 + 1, dtype=complex)
    for inner, count in _counted(member):
        product *= _transform(inner, step, points) ** count
    product *= 1 - member.failure
    product += member.failure  # the transform of no response is 1
    return product


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)

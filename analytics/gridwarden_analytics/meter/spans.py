"""How long each reading lasts, and its energy on a regular grid."""

from dataclasses import dataclass

import numpy as np

from gridwarden_analytics.errors import DataError
from gridwarden_analytics.meter.options import Edge
from gridwarden_analytics.series import DAY_S, Floats, Mask, check_length

STEPS_S = (1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1200, 1800, 3600, 7200, 21600, DAY_S)
# So many equal steps in a row are a new interval. Fewer are gaps.
RUN = 6
# A step up to so many intervals long is a late reading. A longer one is a gap.
JITTER, IRREGULAR_HOLD = 1.5, 10


@dataclass(frozen=True)
class Spans:
    """In order, and without overlap."""

    start_s: Floats
    end_s: Floats
    kwh: Floats
    estimated: Mask

    def where(self, kept: Mask) -> "Spans":
        return Spans(self.start_s[kept], self.end_s[kept], self.kwh[kept], self.estimated[kept])

    def share(self, amounts: Floats, edges_s: Floats) -> Floats:
        """Each span's amount, spread evenly over its time, and summed between the edges."""
        if not len(amounts):
            return np.zeros(len(edges_s) - 1)
        # The last span that has begun at each edge, and how much of it has passed.
        last = np.maximum(np.searchsorted(self.start_s, edges_s, side="right") - 1, 0)
        passed = np.clip((edges_s - self.start_s[last]) / (self.end_s - self.start_s)[last], 0, 1)
        whole = np.cumsum(np.append(0, amounts), dtype=np.longdouble)[last]
        shared: Floats = np.diff(whole + passed * amounts[last]).astype(float).round(10)
        return shared


def usual_step_s(times_s: Floats) -> float:
    """The commonest step, or a round one near the middle if no step is common."""
    steps_s = np.diff(times_s)
    sizes_s, counts = np.unique(np.maximum(steps_s.round(), 1), return_counts=True)
    common_s = float(sizes_s[counts.argmax()])
    if _is_regular(steps_s, common_s):
        return next((float(s) for s in STEPS_S if abs(s - common_s) <= 0.05 * s), common_s)
    return float(min(STEPS_S, key=lambda s: abs(np.log(s / np.median(steps_s)))))


def lengths_s(times_s: Floats, edge: Edge, notes: list[str]) -> Floats:
    """For each of these rising times, how long its interval is."""
    if edge == "end":
        return lengths_s(-times_s[::-1], "start", notes)[::-1]
    steps_s, usual_s = np.diff(times_s), usual_step_s(times_s)
    _, runs, sizes = np.unique(
        np.cumsum(np.diff(steps_s.round(), prepend=0) != 0), return_inverse=True, return_counts=True
    )
    settled = np.append((sizes[runs] >= RUN) | (steps_s == usual_s), False)
    steps_s = np.append(steps_s, np.inf)
    latest = np.maximum.accumulate(np.where(settled, np.arange(len(steps_s)), -1))
    expected_s = np.where(latest >= 0, steps_s[latest], usual_s)
    reach = JITTER
    if not _is_regular(steps_s[:-1], expected_s[:-1]):
        reach = IRREGULAR_HOLD
        notes.append(
            "The times are irregular. Each value holds until its neighbour, "
            f"for up to {reach * usual_s / 60:g} min."
        )
    return np.where(steps_s <= reach * expected_s, steps_s, expected_s)


def grid_edges_s(spans: list[Spans]) -> tuple[Floats, int]:
    """The edges of the series' intervals, and the file's own interval."""
    starts_s = np.concatenate([one.start_s for one in spans])
    ends_s = np.concatenate([one.end_s for one in spans])
    sizes_s = ends_s - starts_s
    usual_s = int(_longest_in_use_s(sizes_s))
    phases_s, counts = np.unique(starts_s % usual_s, return_counts=True)
    step_s, origin_s = usual_s, int(phases_s[counts.argmax()])
    if usual_s > DAY_S or (usual_s > 3600 and len(phases_s) > 1):
        step_s = 3600  # local days are not all the same length
    elif counts.max() < 0.9 * len(starts_s):
        origin_s = 0
    first, last = (starts_s.min() - origin_s) // step_s, -((origin_s - ends_s.max()) // step_s)
    check_length(last - first)
    return origin_s + step_s * np.arange(first, last + 1), usual_s


def check_enough(times_s: Floats) -> None:
    if len(times_s) < 2:
        raise DataError("one reading does not say how long its interval is. Include more.")


def _longest_in_use_s(sizes_s: Floats) -> float:
    """The interval that covers the most time, where a file changes from one to another."""
    distinct_s, counts = np.unique(np.maximum(sizes_s.round(), 1), return_counts=True)
    often = counts >= min(RUN, counts.max())
    best = (distinct_s * counts * often).argmax()
    if counts[best] * distinct_s[best] > sizes_s.sum() / 2:
        return float(distinct_s[best])
    return usual_step_s(np.cumsum(np.append(0, sizes_s)))


def _is_regular(steps_s: Floats, expected_s: Floats | float) -> bool:
    """Most steps are a whole number of intervals, give or take a little."""
    multiples = steps_s / expected_s
    return bool(np.mean(np.abs(multiples - np.maximum(multiples.round(), 1)) <= 0.1) >= 0.7)

"""From what a local clock showed to the true time, across its changes."""

from datetime import UTC, datetime, tzinfo

import numpy as np

from gridwarden_analytics.series import DAY_S, Floats


def true_times_s(wall_s: Floats, values: Floats, zone: tzinfo) -> Floats:
    """In the file's order. NaN for a time that the clock skipped."""
    before_s, after_s = _offsets_s(wall_s, zone)
    times_s = np.where(before_s < after_s, np.nan, wall_s - before_s)
    repeated = np.flatnonzero(before_s > after_s)
    if runs_backwards(wall_s):
        repeated = repeated[::-1]
    nights = np.round(wall_s[repeated] / (7 * DAY_S))
    for night in np.unique(nights):
        places = repeated[nights == night]
        later = places[_second_time_round(wall_s[places], values[places])]
        times_s[later] = wall_s[later] - after_s[later]
    return times_s


def runs_backwards(wall_s: Floats) -> bool:
    return bool(np.sign(np.diff(wall_s)).sum() < 0)


def with_late_midnights(wall_s: Floats) -> Floats:
    """Some files write 24:00 as 00:00 of the same date. Its place after 23:45 gives it away."""
    ordered = wall_s[::-1] if runs_backwards(wall_s) else wall_s
    steps_s = np.diff(ordered, prepend=ordered[0])
    midnight = ordered % DAY_S == 0
    late = midnight & (steps_s > -DAY_S) & (steps_s <= -DAY_S + 3600)
    # A day that is given twice also falls back to its own midnight, but then goes on from there.
    late &= np.append(np.diff(ordered) > 3600, True)
    late |= np.roll(late, 1) & (steps_s == 0) & midnight
    return np.where(late[::-1] if runs_backwards(wall_s) else late, wall_s + DAY_S, wall_s)


def _offsets_s(wall_s: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """The offset before and after any change. Only days with a change are looked at closely."""

    def offsets_s(shown_s: float) -> list[float]:
        shown = datetime.fromtimestamp(shown_s, UTC)
        return [shown_s - shown.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1)]

    days, places = np.unique(wall_s // DAY_S, return_inverse=True)
    by_day = np.array([offsets_s(day * DAY_S) + offsets_s((day + 1) * DAY_S - 1) for day in days])
    found = by_day[places, :2]
    for place in np.flatnonzero((np.ptp(by_day, axis=1) > 0)[places]):
        found[place] = offsets_s(wall_s[place] // 1)
    return found[:, 0], found[:, 1]


def _second_time_round(wall_s: Floats, values: Floats) -> list[bool]:
    """Which rows of the hour that comes twice belong to its second coming."""
    turns = np.flatnonzero(np.diff(wall_s) < 0)
    if len(turns) == 1:
        return [place > turns[0] for place in range(len(wall_s))]
    seen: dict[float, list[float]] = {}
    for shown_s, value in zip(wall_s, np.nan_to_num(values), strict=True):
        seen.setdefault(shown_s, []).append(value)
    # Rows may be repeated as well. Where all agree, both hours had that value.
    later = {
        shown_s: iter(
            [n > 0 if len(set(found)) == 1 else v != found[0] for n, v in enumerate(found)]
        )
        for shown_s, found in seen.items()
    }
    return [next(later[shown_s]) for shown_s in wall_s]

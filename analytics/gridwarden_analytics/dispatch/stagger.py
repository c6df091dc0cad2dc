"""Ends a window in waves, so that the load that was put off does not all come back at once."""

from collections.abc import Mapping

WAVE_MIN = 10


def stagger(relief_kw: Mapping[str, float], over_min: int) -> dict[str, int]:
    """Each site's minutes after the end. Payback goes with relief, so waves get equal shares."""
    waves_kw = dict.fromkeys(range(0, over_min + 1, WAVE_MIN), 0.0)
    late_min = {}
    for site in sorted(relief_kw, key=lambda site: -relief_kw[site]):
        late_min[site] = lightest = min(waves_kw, key=waves_kw.__getitem__)
        waves_kw[lightest] += relief_kw[site]
    return late_min

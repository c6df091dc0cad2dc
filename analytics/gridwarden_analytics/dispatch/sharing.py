"""Divides the headroom of one constraint. Nobody gets more than their capacity."""

from collections.abc import Sequence


def pro_rata(capacities_kw: Sequence[float], headroom_kw: float) -> list[float]:
    """Each gets the same share of its capacity."""
    total_kw = sum(capacities_kw)
    share = min(1.0, max(0.0, headroom_kw) / total_kw) if total_kw else 0.0
    return [share * capacity_kw for capacity_kw in capacities_kw]


def last_in_first_off(capacities_kw: Sequence[float], headroom_kw: float) -> list[float]:
    """In order of connection, each is served in full before the next gets any."""
    shares_kw, left_kw = [], max(0.0, headroom_kw)
    for capacity_kw in capacities_kw:
        shares_kw.append(min(capacity_kw, left_kw))
        left_kw -= shares_kw[-1]
    return shares_kw

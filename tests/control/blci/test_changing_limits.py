"""Trips and lockouts while the limit changes, against a model that shares no code with them."""

import random

import pytest

from tests.control.harness import HOUR, MINUTE, blci_site

PERIOD_S = 6 * MINUTE


def with_limits(limits_kw, each_s, **blci):
    site = blci_site(**blci)
    for number, limit_kw in enumerate(limits_kw):
        site.window(f"w{number}", in_s=number * each_s, for_s=each_s, import_kw=limit_kw)
    return site


def trip_s(seconds):
    """`seconds` holds the demand and the limit of each second, and last the limit that follows."""
    for now in range(1, len(seconds)):
        limit_kw, counted = seconds[now][1], seconds[max(0, now - PERIOD_S) : now]
        energy = sum(kw for kw, _ in counted)
        allowed = sum(limit for _, limit in counted) + limit_kw * (PERIOD_S - len(counted))
        changed = max((n + 1 for n, one in enumerate(counted) if one[1] != limit_kw), default=0)
        since_change = sum(kw for kw, _ in counted[changed:])
        if energy > limit_kw * PERIOD_S and (
            energy > allowed or since_change > limit_kw * PERIOD_S
        ):
            return now
    return None


def test_280_kw_trips_against_one_minute_windows_that_alternate():
    site = with_limits([100, 100.5] * 5, MINUTE)
    site.draw(280, for_s=3 * MINUTE - 1)
    assert site.times("switch", cause="demand_limit") == [129]


def test_unused_allowance_is_not_banked_for_a_lower_limit():
    site = with_limits([400, 100], 10 * MINUTE)
    site.run(10 * MINUTE, step_s=10)
    site.draw(150, for_s=5 * MINUTE)
    assert site.times("switch") == [10 * MINUTE + 241]


def test_the_average_across_a_change_survives_a_restart():
    site = with_limits([300, 100], 10 * MINUTE)
    site.draw(300, for_s=10 * MINUTE, step_s=10)
    site.draw(100, for_s=MINUTE)
    site.restart()
    site.run(MINUTE)
    assert site.closed
    site.draw(150, for_s=1)
    assert not site.closed


@pytest.mark.parametrize("seed", range(10))
def test_a_customer_who_keeps_to_each_limit_exactly_is_never_tripped(seed):
    draw = random.Random(seed)
    limits_kw, each_s = [draw.randint(1, 480) for _ in range(8)], draw.choice([7, 61, 361])
    site = with_limits(limits_kw, each_s)
    for limit_kw in limits_kw:
        site.draw(draw.choice([limit_kw, limit_kw, 0]), for_s=each_s, step_s=2)
    assert site.events("switch") == []


@pytest.mark.parametrize("seed", range(20))
def test_the_first_trip_comes_when_the_model_says(seed):
    draw = random.Random(seed)
    limits_kw = [draw.choice([50, 100, 100.5, 200, 400]) for _ in range(8)]
    demands_kw = [limit_kw * draw.choice([0, 0.9, 1.13, 1.7]) for limit_kw in limits_kw]
    site, seconds = with_limits(limits_kw, 90), []
    for kw, limit_kw in zip(demands_kw, limits_kw, strict=True):
        site.draw(kw, for_s=90)
        seconds += [(kw, limit_kw)] * 90
    assert next(iter(site.times("switch")), None) == pytest.approx(trip_s(seconds), abs=1)


@pytest.mark.parametrize(("raised_kw", "ends"), [(101, False), (299, False), (301, True)])
def test_a_raised_limit_ends_a_lockout_only_if_it_covers_the_average_that_tripped(raised_kw, ends):
    site = with_limits([300, 100], 10 * MINUTE)
    site.draw(300, for_s=10 * MINUTE + 1)
    site.restart()
    assert not site.closed
    site.window("raised", "emergency", for_s=HOUR, import_kw=raised_kw)
    assert site.closed == ends

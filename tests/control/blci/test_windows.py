"""Restricted and emergency windows: notice, priority and random delay (Eskom 3.1.3.10)."""

import pytest

from gridwarden_control.blci.delay import random_delay_s
from gridwarden_control.blci.windows import MOST_WINDOWS
from tests.control.harness import DAY, HOUR, MINUTE, blci_site


def course_min(site):
    """When it was warned of, started and ended."""
    steps = ("limit_warning", "limit_started", "limit_ended")
    return [t / MINUTE for step in steps for t in site.times(step)]


def limits_kw(site):
    return site.status.demand.import_kw, site.status.demand.export_kw


def test_the_warning_comes_60_minutes_ahead_with_demand_limit_and_duration():
    site = blci_site()
    site.window(import_kw=100, in_s=2 * HOUR, for_s=90 * MINUTE, short_notice=False)
    site.draw(80, for_s=4 * HOUR, step_s=MINUTE)
    assert course_min(site) == [60, 120, 210]
    (warning,) = site.events("limit_warning")
    assert (warning["demand_kw"], warning["import_kw"], warning["duration_min"]) == (80, 100, 90)


@pytest.mark.parametrize(
    ("kind", "short_notice", "in_min", "course"),
    [
        ("restricted", False, 60, [0, 60, 180]),
        ("restricted", False, 10, [0, 60, 130]),
        ("restricted", False, -30, [0, 60, 90]),
        ("restricted", True, 10, [0, 10, 130]),
        ("emergency", False, 10, [0, 60, 180]),
        ("emergency", False, -110, [0, 60, 180]),
        ("emergency", True, 10, [0, 10, 130]),
        ("emergency", True, -30, [0, 0, 90]),
    ],
)
def test_a_late_window_still_gets_its_notice_unless_marked_short_notice(
    kind, short_notice, in_min, course
):
    site = blci_site()
    site.window("w", kind, in_min * MINUTE, 2 * HOUR, import_kw=100, short_notice=short_notice)
    site.run(4 * HOUR, step_s=MINUTE)
    assert course_min(site) == course


@pytest.mark.parametrize(
    ("kind", "in_s"), [("restricted", -HOUR), ("emergency", -HOUR), ("restricted", 0)]
)
def test_a_window_with_no_time_left_after_its_notice_is_reported_as_expired(kind, in_s):
    site = blci_site()
    site.window("w", kind, in_s, HOUR, import_kw=100, short_notice=False)
    site.run(3 * HOUR, step_s=MINUTE)
    assert site.times("limit_expired") == [0]
    assert course_min(site) == []


def test_the_lowest_limit_applies_but_an_emergency_replaces_the_rest_in_its_own_direction():
    site = blci_site()
    site.window("a", import_kw=100, export_kw=40)
    site.window("b", import_kw=80, export_kw=60)
    assert limits_kw(site) == (80, 40)
    site.window("c", "emergency", for_s=HOUR, import_kw=90)
    site.skip(HOUR - 1)
    assert limits_kw(site) == (90, 40)
    site.run(1)
    assert limits_kw(site) == (80, 40)


def test_an_emergency_replaces_per_phase_limits_too():
    site = blci_site()
    site.window("a", import_kw_per_phase=[10, 10, 10])
    site.window("b", "emergency", import_kw=90)
    site.draw(60, for_s=10 * MINUTE, step_s=10)
    assert site.events("switch") == []


def test_a_window_that_is_sent_again_runs_once_even_after_it_was_cancelled():
    site = blci_site()
    site.window(import_kw=100)
    site.window(import_kw=100)
    site.order("cancel_window", "utility", id="w")
    site.power_cut(60)
    site.window(import_kw=100)
    assert course_min(site) == [0, 0, 0]


def test_a_window_cancelled_in_advance_never_starts():
    site = blci_site()
    site.window(import_kw=100, in_s=2 * HOUR)
    assert site.order("cancel_window", "utility", id="w") is None
    assert site.order("cancel_window", "utility", id="other") == "unknown_window"
    site.run(3 * HOUR, step_s=HOUR)
    assert course_min(site) == []


def test_a_site_holds_a_bounded_number_of_windows():
    site = blci_site()
    refusals = [site.window(f"w{n}", in_s=DAY, import_kw=100) for n in range(MOST_WINDOWS + 1)]
    assert refusals == [None] * MOST_WINDOWS + ["too_many_windows"]


def test_the_random_delay_takes_every_whole_second_of_its_range():
    by_site = {random_delay_s(120, f"site-{n}", "action") for n in range(2000)}
    by_action = {random_delay_s(120, "site", f"action-{n}") for n in range(2000)}
    assert by_site == by_action == set(range(121))


def test_the_start_and_end_of_a_window_are_spread_between_sites():
    starts, ends = set(), set()
    for number in range(8):
        site = blci_site(site={"id": f"site-{number}"}, random_delay_s=120)
        site.window(import_kw=100, for_s=200)
        site.run(330)
        starts.update(site.times("limit_started"))
        ends.update(t - 200 for t in site.times("limit_ended"))
    assert min(len(starts), len(ends)) > 5
    assert starts | ends <= set(range(121))


def test_no_gap_opens_between_a_window_and_the_one_that_follows_it():
    site = blci_site(random_delay_s=120)
    site.window("a", import_kw=100, for_s=8 * MINUTE)
    site.window("b", import_kw=100, in_s=8 * MINUTE)
    site.draw(150, for_s=20 * MINUTE)
    (started_s, _), (opened_s, closed_s, *_) = site.times("limit_started"), site.times("switch")
    assert (opened_s - started_s, closed_s - opened_s) == (241, 10 * MINUTE)


@pytest.mark.parametrize("group", [False, True])
def test_only_a_groups_cancellation_is_delayed(group):
    site = blci_site(random_delay_s=120)
    site.window(import_kw=100)
    site.skip(200)
    site.order("cancel_window", "utility", group=group, id="w")
    site.run(120)
    (ended_s,) = site.times("limit_ended")
    assert (ended_s > 200) == group


def test_scheduled_intervals_do_not_count_towards_the_sites_windows():
    site = blci_site(weekdays=[{"start": "17:00", "end": "19:00", "import_kw": 100}])
    assert not any(site.window(f"w{n}", in_s=DAY, import_kw=100) for n in range(MOST_WINDOWS))


@pytest.mark.parametrize("by", ["utility", "installer"])
def test_a_cancellation_says_who_made_it(by):
    site = blci_site()
    site.window(import_kw=100)
    site.order("cancel_window", by, id="w")
    assert site.times("limit_cancelled", by=by) == [0]


def test_nobody_is_named_when_a_change_of_schedule_cancels_an_interval():
    site = blci_site(weekdays=[{"start": "01:00", "end": "03:00", "import_kw": 100}])
    site.order("configure", "utility", blci={"schedule_active": False})
    assert site.times("limit_cancelled", by=None) == [0]

"""Excessive state 2 operation (G100 11.5.1.3), on both sides of each boundary."""

import pytest

from tests.control.harness import DAY, HOUR, cls_site


def slow_site():
    return cls_site(installation="non-domestic", response_time_s=180)


@pytest.mark.parametrize(("for_s", "counted"), [(15, 0), (15.001, 1)])
def test_an_excursion_counts_once_it_has_lasted_more_than_15_s(for_s, counted):
    site = cls_site()
    site.excursion(for_s)
    assert site.status.cls.counted_excursions == counted


def test_short_excursions_are_never_a_failure_however_many():
    site = slow_site()
    for _ in range(50):
        site.excursion(15, then_s=1)
    assert site.times("cls_state", state=3) == []


@pytest.mark.parametrize("response_s", [60, 180])
@pytest.mark.parametrize(("beyond_s", "state"), [(0, 1), (0.001, (3, "excursion_too_long"))])
def test_one_excursion_may_last_the_response_time_and_no_longer(response_s, beyond_s, state):
    site = cls_site(installation="non-domestic", response_time_s=response_s)
    site.excursion(response_s + beyond_s)
    assert site.state == state


def test_an_excursion_is_judged_up_to_the_reading_that_ends_it():
    site = cls_site()
    site.inject(-20, for_s=55)
    site.amperes = (0,)
    site.skip(10)
    assert site.state == (3, "excursion_too_long")
    assert site.status.cls.failures[0].directions == ("export",)


def test_an_excursion_that_moves_between_phases_and_directions_is_still_one():
    site = cls_site(site={"phases": 3})
    site.inject(-20, 0, 0, for_s=30)
    site.inject(0, 0, 70, for_s=31)
    assert site.times("cls_state", state=3, cause="excursion_too_long") == [61]


@pytest.mark.parametrize(("gap_s", "state"), [(600, (3, "excursions_too_close")), (600.001, 1)])
def test_counted_excursions_must_be_more_than_10_minutes_apart(gap_s, state):
    site = cls_site()
    site.excursion(50, then_s=gap_s)
    site.inject(70, for_s=15)  # import and export share the counters
    assert site.state == 2
    site.excursion(1, 70)
    assert site.state == state


def test_a_short_excursion_between_two_counted_ones_does_not_restart_the_gap():
    site = cls_site()
    site.excursion(20, then_s=300)
    site.excursion(10, then_s=300)
    site.excursion(20)
    assert site.state == 1


@pytest.mark.parametrize(("beyond_s", "state"), [(0, (3, "excursions_too_many")), (0.001, 1)])
def test_a_fourth_counted_excursion_within_24_hours_is_one_too_many(beyond_s, state):
    site = cls_site()
    for _ in range(3):
        site.excursion(20, then_s=HOUR)
    site.skip(DAY + beyond_s - site.t - 16)
    site.excursion(16)
    assert site.state == state


@pytest.mark.parametrize(("last_s", "state"), [(140, 1), (140.001, (3, "excursion_time_total"))])
def test_a_180_s_site_may_spend_8_minutes_a_day_in_counted_excursions(last_s, state):
    site = slow_site()
    for for_s in (170, 15, 170, last_s):
        site.excursion(for_s, then_s=HOUR)
    assert site.state == state


def test_only_the_part_of_an_excursion_within_the_last_24_hours_adds_to_the_total():
    site = slow_site()
    site.excursion(170, then_s=HOUR)
    site.excursion(170)
    site.skip(DAY - site.t - 140)
    site.excursion(175)  # from its 140th second, the first ages out as fast as this one grows
    assert site.state == 1


def test_too_close_is_reported_before_too_many():
    site = cls_site()
    for then_s in (HOUR, HOUR, 60, 0):
        site.excursion(20, then_s=then_s)
    assert [one.cause for one in site.status.cls.failures] == ["excursions_too_close"]


def test_too_long_is_reported_before_the_total():
    site = slow_site()
    for for_s in (150, 150, 181):
        site.excursion(for_s, then_s=HOUR)
    assert [one.cause for one in site.status.cls.failures] == ["excursion_too_long"]


def test_counters_survive_a_power_cut():
    site = cls_site()
    for _ in range(3):
        site.excursion(20)
        site.power_cut(HOUR)
        site.run(10)
    assert site.state == 1
    site.excursion(16)
    assert site.state == (3, "excursions_too_many")


def test_a_counted_excursion_that_was_running_at_a_power_cut_keeps_its_length():
    site = slow_site()
    for _ in range(2):
        site.inject(-20, for_s=170)
        site.amperes = (0,)
        site.power_cut(HOUR)
        site.run(10)
    site.inject(-20, for_s=140)
    assert site.state == 2
    site.run(1)
    assert site.state == (3, "excursion_time_total")


@pytest.mark.parametrize(("off_s", "state"), [(590, (3, "excursions_too_close")), (591, 1)])
def test_time_without_power_counts_towards_the_gap(off_s, state):
    site = cls_site()
    site.excursion(20)
    site.power_cut(off_s)
    site.run(10)
    site.excursion(16)
    assert site.state == state

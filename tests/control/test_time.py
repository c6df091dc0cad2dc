"""No clock, however wrong, shortens a lockout or loses a counter."""

import pytest

from tests.control.harness import DAY, HOUR, MINUTE, blci_site, cls_site

STEPS_S = [-56 * 365 * DAY, -HOUR, HOUR, 400 * DAY]


def locked_out_for_10_minutes():
    site = blci_site(threshold_import_kw=100, threshold_delay_s=0)
    site.draw(150)
    site.draw(0)
    return site


@pytest.mark.parametrize("by_s", STEPS_S)
def test_a_step_of_the_clock_leaves_a_lockout_as_long_as_it_was(by_s):
    site = locked_out_for_10_minutes()
    site.step_clock(by_s)
    site.power_cut(MINUTE)
    site.run(20 * MINUTE, step_s=10)
    assert site.times("switch") == [0, 10 * MINUTE]
    assert site.events("clock_stepped") == [{"by_s": by_s}]


@pytest.mark.parametrize("by_s", STEPS_S)
def test_a_step_of_the_clock_leaves_a_running_window_as_long_as_it_was(by_s):
    site = blci_site()
    site.window(import_kw=100, for_s=HOUR)
    site.step_clock(by_s)
    site.run(2 * HOUR, step_s=MINUTE)
    assert site.times("limit_ended") == [HOUR]


def test_a_step_of_the_clock_does_not_eat_the_notice_of_a_late_window():
    site = blci_site()
    site.window(import_kw=100, short_notice=False)
    site.step_clock(HOUR)
    site.run(2 * HOUR, step_s=MINUTE)
    assert site.times("limit_started") == [HOUR]


@pytest.mark.parametrize("by_s", STEPS_S)
def test_a_step_of_the_clock_loses_no_counter_and_no_wait(by_s):
    site = cls_site(installation="non-domestic")
    site.excursion(20)
    site.step_clock(by_s)
    site.excursion(16)
    assert site.state == (3, "excursions_too_close")
    site.step_clock(abs(by_s))
    assert site.status.cls.reset_in_s == 4 * HOUR


def test_until_the_clock_is_trusted_no_time_has_passed():
    site = locked_out_for_10_minutes()
    site.power_cut(4 * MINUTE, forgets_time=True)
    site.step_clock(60 * 365 * DAY)
    assert site.status.switch.lockout_s == 10 * MINUTE
    site.set_clock_right()
    assert site.status.switch.lockout_s == 6 * MINUTE


def test_learning_the_time_does_not_shorten_a_lockout_that_began_after_the_power_cut():
    site = blci_site(threshold_import_kw=100, threshold_delay_s=0)
    site.power_cut(DAY, forgets_time=True)
    site.draw(150)
    site.power_cut(MINUTE, forgets_time=True)
    site.set_clock_right()
    assert site.status.switch.lockout_s == 10 * MINUTE


def test_counters_made_before_the_date_was_ever_known_are_kept():
    site = cls_site()
    site.saved = None
    site.power_cut(forgets_time=True)
    site.excursion(20)
    site.set_clock_right()
    assert site.status.cls.counted_excursions == 1


def test_a_clock_wrongly_trusted_in_1970_does_not_turn_a_power_cut_into_decades():
    site = locked_out_for_10_minutes()
    site.step_clock(-site.now.wall_s)
    site.clock_error_s = 0
    site.power_cut(1)
    assert site.status.switch.lockout_s == 10 * MINUTE


def test_a_clock_that_went_back_during_a_power_cut_is_reported_and_adds_no_time():
    site = locked_out_for_10_minutes()
    site.clock_error_s = -HOUR
    site.power_cut(MINUTE)
    assert site.events("clock_stepped") == [{"by_s": MINUTE - HOUR}]
    assert site.status.switch.lockout_s == 10 * MINUTE


def test_a_window_waits_until_the_date_is_known():
    site = blci_site(trusted=False)
    site.window(import_kw=100, for_s=2 * HOUR)
    site.run(HOUR, step_s=MINUTE)
    site.set_clock_right()
    site.run(2 * HOUR, step_s=MINUTE)
    assert site.times("limit_started") + site.times("limit_ended") == [HOUR, 2 * HOUR]


@pytest.mark.parametrize("every_s", [7, 60, 241])
def test_saving_and_restoring_changes_no_trip_and_no_lockout(every_s):
    def history(restarts):
        site = blci_site(open_min=1, open_increment_min=1, random_delay_s=30)
        site.window(import_kw=100, for_s=20 * MINUTE)
        site.draw(150)
        for _ in range(25 * MINUTE // every_s):
            site.run(every_s)
            if restarts:
                site.restart()
        return [(t, one.fields) for t, one in site.log if one.type in ("switch", "limit_ended")]

    undisturbed = history(restarts=False)
    assert len(undisturbed) > 6
    assert history(restarts=True) == undisturbed


def window_in_two_hours(kind="restricted"):
    site = blci_site()
    site.window("w", kind, in_s=2 * HOUR, for_s=2 * HOUR, import_kw=100, short_notice=False)
    return site


def notice_and_length_min(site):
    site.run(6 * HOUR, step_s=MINUTE)
    (warned,), (started,), (ended,) = (
        site.times(f"limit_{stage}") for stage in ("warning", "started", "ended")
    )
    return (started - warned) / MINUTE, (ended - started) / MINUTE


@pytest.mark.parametrize(("kind", "length_min"), [("restricted", 80), ("emergency", 120)])
def test_a_power_cut_that_delays_the_warning_delays_the_start(kind, length_min):
    site = window_in_two_hours(kind)
    site.power_cut(100 * MINUTE)
    assert notice_and_length_min(site) == pytest.approx((60, length_min), abs=1)


def test_a_power_cut_after_the_warning_moves_nothing():
    site = window_in_two_hours()
    site.run(70 * MINUTE, step_s=MINUTE)
    site.power_cut(30 * MINUTE)
    assert notice_and_length_min(site) == (60, 120)


@pytest.mark.parametrize("at_min", [30, 70], ids=["before the warning", "after it"])
def test_a_clock_put_forward_does_not_shorten_the_warning(at_min):
    site = window_in_two_hours()
    site.run(at_min * MINUTE, step_s=MINUTE)
    site.step_clock(HOUR)
    assert notice_and_length_min(site)[0] == 60


def test_a_warning_that_falls_due_between_two_steps_does_not_delay_the_start():
    site = window_in_two_hours()
    site.run(HOUR + 20, step_s=70)
    site.run(HOUR, step_s=10)
    assert site.times("limit_started") == [2 * HOUR]

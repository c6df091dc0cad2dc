"""After a restart with no trusted time, any window may have ended hours ago."""

from tests.control.harness import DAY, HOUR, MINUTE, blci_site


def restarted_in_a_window(cut_s=DAY, **blci):
    site = blci_site(**blci)
    site.window(import_kw=100, for_s=2 * HOUR)
    site.power_cut(cut_s, forgets_time=True)
    return site


def trips(site):
    return len(site.times("switch", position="open", cause="demand_limit"))


def test_a_window_that_was_running_trips_only_once_more_however_many_restarts_follow():
    site = restarted_in_a_window()
    for _ in range(3):
        site.draw(150, for_s=HOUR, step_s=20)
        site.power_cut(MINUTE, forgets_time=True)
    assert (trips(site), site.closed) == (1, True)


def test_it_cannot_trip_beyond_its_remaining_time():
    site = restarted_in_a_window()
    site.run(2 * HOUR, step_s=MINUTE)
    site.draw(150, for_s=HOUR, step_s=20)
    assert trips(site) == 0


def test_it_trips_as_usual_once_the_time_shows_that_it_is_still_running():
    site = restarted_in_a_window(cut_s=MINUTE)
    site.draw(150, for_s=30 * MINUTE, step_s=20)
    site.set_clock_right()
    site.run(20)
    assert trips(site) == 2
    site.power_cut(MINUTE, forgets_time=True)
    site.run(HOUR, step_s=20)
    assert trips(site) == 3


def test_no_booked_window_or_scheduled_interval_starts_until_the_time_is_known():
    site = blci_site(weekdays=[{"start": "02:00", "end": "06:00", "import_kw": 100}])
    site.window(in_s=10 * MINUTE, for_s=6 * HOUR, import_kw=100)
    site.power_cut(MINUTE, forgets_time=True)
    site.run(3 * HOUR, step_s=MINUTE)
    assert site.events("limit_started") == []
    site.set_clock_right()
    site.run(HOUR + MINUTE, step_s=MINUTE)
    assert [one["kind"] for one in site.events("limit_started")] == ["restricted", "scheduled"]


def test_a_lockout_runs_out_its_remainder():
    site = blci_site()
    site.window(import_kw=100)
    site.draw(150, for_s=241 + 4 * MINUTE)
    site.restart()
    site.power_cut(DAY, forgets_time=True)
    site.draw(0, for_s=10 * MINUTE)
    assert site.times("switch", position="closed") == [DAY + 241 + 10 * MINUTE]


def test_thresholds_and_holds_still_act_after_the_last_trip():
    site = restarted_in_a_window(threshold_import_kw=200, threshold_lockout_min=1)
    site.draw(150, for_s=20 * MINUTE, step_s=20)
    site.draw(250, for_s=10)
    assert site.status.switch.cause == "threshold"
    site.order("disconnect", "customer")
    site.run(5 * MINUTE, step_s=20)
    assert (site.closed, site.status.switch.cause) == (False, "customer")

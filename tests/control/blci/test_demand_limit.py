"""Trip, lockout, threshold and alarm (Eskom 3.1.1 and 3.1.3.10.3)."""

import pytest

from tests.control.harness import DAY, HEATER, HOUR, MINUTE, blci_site


def limited(**blci):
    site = blci_site(**blci)
    site.window(import_kw=100, for_s=DAY)
    return site


def lockouts_min(site):
    return [event["lockout_min"] for event in site.events("switch") if "lockout_min" in event]


def test_150_kw_against_100_kw_over_6_minutes_trips_after_4():
    site = limited()
    site.draw(150, for_s=4 * MINUTE)
    assert site.closed
    site.run(1)
    assert site.events("switch") == [
        {"position": "open", "cause": "demand_limit", "lockout_min": 10}
    ]


@pytest.mark.parametrize("averaging_min", [1, 60])
@pytest.mark.parametrize(("kw", "trips"), [(100, False), (100.1, True)])
def test_the_average_must_be_above_the_limit_and_not_at_it(averaging_min, kw, trips):
    site = limited(averaging_min=averaging_min)
    site.draw(kw, for_s=3 * averaging_min * MINUTE, step_s=7)
    assert bool(site.events("switch")) == trips


def test_energy_leaves_the_average_after_the_averaging_period():
    site = limited()
    for _ in range(3):
        site.draw(290, for_s=2 * MINUTE)
        site.draw(0, for_s=4 * MINUTE)
    assert site.events("switch") == []


def test_a_customer_who_has_cut_back_is_not_tripped_for_use_before_the_limit_changed():
    site = blci_site()
    site.draw(400, for_s=10 * MINUTE, step_s=10)
    site.draw(290)
    site.window("first", import_kw=300)
    site.run(10 * MINUTE, step_s=10)
    site.draw(99)
    site.window("second", import_kw=100)
    site.run(10 * MINUTE, step_s=10)
    assert site.events("switch") == []


def test_shortening_the_averaging_period_does_not_trip_a_site_that_is_under_its_limit():
    site = limited(averaging_min=60)
    site.run(10 * MINUTE, step_s=10)
    site.draw(90, for_s=30 * MINUTE, step_s=10)
    site.order("configure", "utility", blci={"averaging_min": 5})
    assert site.events("switch") == []


def test_import_and_export_are_limited_apart():
    site = limited()
    site.draw(-400, for_s=10 * MINUTE, step_s=10)
    site.draw(150, for_s=2 * MINUTE)
    site.window("export", export_kw=50)  # which leaves the import average running
    site.run(2 * MINUTE + 1)
    assert site.times("switch") == [14 * MINUTE + 1]
    site.draw(-150, for_s=13 * MINUTE)
    assert site.times("switch", position="open")[1] == 26 * MINUTE + 2


@pytest.mark.parametrize(("kw", "trips"), [((49, 39, 29), False), ((0, 0, 31), True)])
def test_each_phase_has_its_own_limit_and_any_one_opens_the_switch(kw, trips):
    site = blci_site()
    site.window(import_kw_per_phase=[50, 40, 30])
    site.draw(*kw, for_s=7 * MINUTE, step_s=5)
    assert site.closed != trips


def test_missing_meter_data_never_trips():
    site = limited(threshold_import_kw=200, threshold_delay_s=3)
    site.draw(150, for_s=4 * MINUTE - 1)
    site.draw(300)
    site.silent = {"meter"}
    site.run(10 * MINUTE)
    assert site.events("switch") == []


@pytest.mark.parametrize("open_min", [1, 10, 60])
def test_the_switch_stays_open_for_c_minutes_and_then_closes_by_itself(open_min):
    site = limited(open_min=open_min)
    site.draw(150, for_s=241)
    site.draw(50, for_s=open_min * MINUTE - 1, step_s=10)
    assert (site.closed, site.status.switch.cause) == (False, "demand_limit")
    site.run(1)
    assert (site.closed, site.status.switch.cause) == (True, None)


@pytest.mark.parametrize(("increment", "minutes"), [(0, [10] * 5), (20, [10, 30, 50, 60, 60])])
def test_each_trip_soon_after_closing_adds_the_increment_up_to_60_minutes(increment, minutes):
    site = limited(open_increment_min=increment)
    site.draw(150, for_s=4 * HOUR, step_s=20)
    assert lockouts_min(site)[:5] == minutes


@pytest.mark.parametrize(("trips_after_s", "second_min"), [(360, 15), (361, 10)])
def test_a_trip_more_than_a_minutes_after_closing_starts_again_from_c(trips_after_s, second_min):
    site = limited()
    site.draw(150, for_s=241)
    site.draw(0, for_s=10 * MINUTE + trips_after_s - 241)
    site.draw(150, for_s=241)
    assert lockouts_min(site) == [10, second_min]


def test_a_trip_that_was_forgiven_is_not_revived_by_a_later_reconnection():
    site = limited()
    site.draw(150, for_s=241)
    site.draw(0, for_s=HOUR, step_s=60)
    site.order("disconnect", "customer")
    site.order("reconnect", "customer")
    site.draw(150, for_s=241)
    assert lockouts_min(site) == [10, 10]


def test_a_lockout_ends_with_its_limit():
    site = blci_site()
    site.window(import_kw=100, for_s=5 * MINUTE)
    site.draw(150, for_s=20 * MINUTE)
    assert site.times("switch", position="closed", cause="limit_ended") == [5 * MINUTE]


def test_a_lockout_ends_when_its_limit_is_cancelled_but_not_when_it_is_tightened():
    site = limited()
    site.draw(150, for_s=241)
    site.window("tighter", import_kw=50)
    site.order("cancel_window", "utility", id="tighter")
    assert not site.closed
    site.order("cancel_window", "utility", id="w")
    assert site.closed


@pytest.mark.parametrize(
    ("threshold", "kw"),
    [
        ({"threshold_import_kw": 69}, 69),
        ({"threshold_export_kw": 69}, -69),
        ({"threshold_a": 100}, 69),
        ({"threshold_a": 100}, -69),
    ],
)
def test_the_threshold_trips_after_its_delay_without_averaging_for_its_own_lockout(threshold, kw):
    site = blci_site(**threshold, threshold_delay_s=8, threshold_lockout_min=3)
    site.draw(kw, for_s=20)
    site.draw(kw * 1.01, for_s=7)
    site.draw(0, for_s=3)
    site.draw(kw * 1.01, for_s=8)
    assert site.times("switch", position="open", cause="threshold") == [38]
    assert site.order("reconnect", "utility") == "locked_out"
    site.draw(0, for_s=4 * MINUTE)
    assert site.times("switch", position="closed") == [38 + 3 * MINUTE]


def test_a_threshold_of_zero_is_a_threshold():
    site = blci_site(threshold_import_kw=0)
    site.draw(0.1, for_s=5)
    assert not site.closed


@pytest.mark.parametrize("percent", [5, 10, 15, 20])
def test_the_alarm_sounds_at_the_warning_level_and_cancels_itself_below_it(percent):
    site = limited(warning_percent=percent)
    site.draw(99.99 - percent, for_s=10)
    site.draw(100 - percent, for_s=10)
    site.draw(99.99 - percent, for_s=10)
    assert site.times("demand_alarm", on=True) == [10]
    assert site.times("demand_alarm", on=False) == [20]


def test_the_alarm_sounds_for_at_least_3_s_and_only_under_a_limit():
    site = blci_site()
    site.draw(500, for_s=10)
    site.window(import_kw=100)
    site.draw(0, for_s=10)
    assert site.times("demand_alarm") == [10, 13]


def test_devices_are_steered_down_before_the_switch_would_open():
    site = blci_site([HEATER])
    site.draw(110, for_s=60)
    assert site.outputs.setpoints_a["heater"] > 30
    site.window(import_kw=100)
    site.run(30)
    assert site.outputs.setpoints_a["heater"] == 0
    assert site.closed

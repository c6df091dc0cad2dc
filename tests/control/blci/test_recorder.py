"""Demand and current, recorded over intervals of the clock (Eskom 3.1.1)."""

import pytest

from tests.control.harness import HOUR, MINUTE, blci_site


@pytest.mark.parametrize("minutes", [5, 10, 15, 30, 60])
def test_demand_and_current_are_recorded_over_the_chosen_interval(minutes):
    site = blci_site(site={"recording_min": minutes})
    site.inject(100, 50, 0, for_s=minutes * 30, step_s=7)
    site.inject(-20, -20, -20, for_s=minutes * 30, step_s=7)
    (interval,) = site.intervals
    assert (interval.minutes, interval.measured_s) == (minutes, minutes * MINUTE)
    assert (interval.import_kw, interval.export_kw) == (17.25, 6.9)
    assert interval.import_kwh == pytest.approx(17.25 * minutes / 60, abs=1e-4)
    assert (interval.mean_a, interval.peak_a) == ([60, 35, 10], [100, 50, 20])


def test_intervals_keep_to_the_local_clock():
    site = blci_site(site={"recording_min": 60, "timezone": "Asia/Kolkata"})
    site.draw(60, for_s=2 * HOUR, step_s=7 * MINUTE)
    assert [(one.start[11:16], one.import_kwh) for one in site.intervals] == [
        ("23:30", 30),
        ("00:30", 60),
    ]


def test_time_without_a_reading_is_left_out_rather_than_recorded_as_zero():
    site = blci_site()
    site.draw(60, for_s=100)
    site.silent = {"meter"}
    site.run(10 * MINUTE)
    assert [(one.measured_s, one.import_kw) for one in site.intervals] == [(106, 60)]


@pytest.mark.parametrize("by_s", [-HOUR, HOUR])
def test_a_step_of_the_clock_neither_makes_nor_loses_energy(by_s):
    site = blci_site()
    site.draw(60, for_s=2 * MINUTE)
    site.step_clock(by_s)
    site.run(8 * MINUTE)
    assert sum(one.import_kwh for one in site.intervals) == pytest.approx(10)

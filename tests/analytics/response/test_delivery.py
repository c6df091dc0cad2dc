"""Baselines and what an event delivered."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gridwarden_analytics.errors import DataError
from gridwarden_analytics.meter import MeterOptions, read_meter_file
from gridwarden_analytics.response import Event, Method, assess, public_holidays
from gridwarden_analytics.response.files import read_events
from gridwarden_analytics.series import Series
from tests.support import measured_data

ZONE = ZoneInfo("Europe/London")


def at(day, hour=0.0):
    """Days count on from March 2026. The 2nd is a Monday, and the clock changes on the 29th."""
    return int((datetime(2026, 3, 1, tzinfo=ZONE) + timedelta(day - 1, hours=hour)).timestamp())


def load(*changes, first=2, last=22, level=lambda day: 100 + day):
    """Flat through each day. Each change adds kW on a day, from one hour to another."""
    times_s = np.arange(at(first), at(last + 1), 60)
    kw = np.zeros(len(times_s))
    for day, start, end, more in [
        *((d, 0, 24, level(d)) for d in range(first, last + 1)),
        *changes,
    ]:
        kw[(times_s >= at(day, start)) & (times_s < at(day, end))] += more
    return Series.of_kw(at(first), 60, kw)


def event(day, **more):
    return Event(at(day, 14), at(day, 16), **{"contracted_kw": 20, **more})


def one(series, *events, **method):
    found = assess(series, events, Method(ZONE, **method))
    return next(d for d in found.deliveries if d.event == events[0])


def days(delivery):
    return [day.day for day in delivery.baseline.days]


def test_the_five_highest_of_the_last_ten_working_days():
    found = one(load(level=lambda day: 100 - day), event(20))
    assert days(found) == [6, 9, 10, 11, 12]
    assert found.baseline.adjustment_kw == pytest.approx(80 - 90.4)
    assert found.delivered_kw == pytest.approx(0)


def test_holidays_event_days_and_days_with_dropouts_are_passed_over():
    series = load((17, 3, 9, np.nan))
    found = one(series, event(20), event(19), holidays={date(2026, 3, 18)})
    assert days(found) == [10, 11, 12, 13, 16]


@pytest.mark.parametrize(
    ("last", "name", "chosen"),
    [(20, "High 5 of 10", [10, 11, 12, 13, 16]), (13, "High 5 of 9", [9, 10, 11, 12, 13]),
     (12, "High 4 of 8", [9, 10, 11, 12])],
)  # fmt: skip
def test_the_fallbacks_are_later_days_and_then_fewer(last, name, chosen):
    found = one(load(last=last), event(5))
    assert (found.baseline.name, days(found)) == (name, chosen)


def test_seven_days_make_no_baseline_and_an_unfinished_event_waits():
    found = assess(load(last=11), [event(5), event(12)], Method(ZONE))
    assert not found.deliveries
    (_, too_few), (_, unfinished) = found.unassessed
    assert "There are 7" in too_few
    assert "not cover" in unfinished


@pytest.mark.parametrize(
    ("shift", "symmetric", "kw"), [(9, True, 20), (9, False, 20), (-9, True, 20), (-9, False, 29)]
)
def test_an_asymmetric_baseline_is_never_shifted_down(shift, symmetric, kw):
    series = load((20, 0, 24, shift), (20, 14, 16, -20), level=lambda _: 100)
    assert one(series, event(20), symmetric=symmetric).delivered_kw == pytest.approx(kw)


def test_load_added_after_the_notice_does_not_raise_the_baseline():
    series = load((20, 13.5, 14, 50), (20, 14, 16, -20))
    assert one(series, event(20, notified_s=at(20, 13.5))).delivered_kw == pytest.approx(20)


def test_a_late_start_and_a_payback():
    series = load((20, 14.25, 16, -30), (20, 16, 16.5, 46))
    found = one(series, event(20)).as_json(ZONE)
    assert (found["late_min"], found["delivered_kw"], found["delivered_kwh"]) == (15, 26.25, 52.5)
    assert found["response"] == pytest.approx(1.3125, abs=0.001)
    assert found["clipped_response"] == 0.875
    assert (found["payback_peak_kw"], found["payback_ratio"], found["payback_kwh"]) == (46, 2.3, 23)
    assert one(series, event(20), ramp_s=900).response == pytest.approx(1.5)


def test_a_site_that_does_nothing_never_starts():
    assert one(load(), event(20)).late_min is None


def test_an_export_limit():
    series = load((20, 14, 16, 15), level=lambda _: -40)
    assert one(series, event(20, direction="export")).delivered_kw == pytest.approx(15)


def test_the_baseline_follows_the_local_clock_across_its_change():
    series = load(*((day, 14, 16, 50) for day in range(2, 31)), last=31)
    assert one(series, event(31)).delivered_kw == pytest.approx(50)


def test_a_weekend_is_compared_with_weekends():
    found = one(load(last=43), event(42))
    assert {day.weekday() for day in found.baseline.days} == {5, 6}


def test_holidays_by_place():
    assert date(2026, 8, 31) in public_holidays("gb-eng", [2026]) - public_holidays(
        "GB-SCT", [2026]
    )
    with pytest.raises(DataError, match="It has: ENG"):
        public_holidays("GB-X", [2026])


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-20 22:00, 2026-03-21 00:00",
        "End;Start\n21.03.2026 00:00;20.03.2026 22:00",
        "start,end\n46101.916667,46102",
        "date,from,to\n20/03/2026,22:00,00:00",
        "start,end\n2026-03-20T23:00+01:00,2026-03-21T00:00Z",
    ],
)
def test_spellings_of_an_event(text):
    assert read_events(text.encode(), ZONE, MeterOptions(), 5)[0] == [Event(at(20, 22), at(21), 5)]


def test_an_event_that_ends_before_it_starts_names_its_line():
    with pytest.raises(DataError, match="line 1: an event must end after"):
        read_events(b"2026-03-20 16:00,2026-03-20 14:00", ZONE, MeterOptions())


def test_the_berkeley_event_of_27_september():
    zone, options = ZoneInfo("America/Los_Angeles"), MeterOptions(unit="kW")
    series = read_meter_file(
        measured_data("data/meter-exports/lbnl_loadshape_20s_part2.csv"), options
    ).series
    listed = measured_data("data/meter-exports/lbnl_loadshape_dr_events.csv").read_bytes()
    found = assess(series, read_events(listed, zone, options)[0], Method(zone)).deliveries[1]
    two_hours = series.between(found.event.start_s, found.event.start_s + 7200)
    assert np.nanmean(two_hours.net_kw) == pytest.approx(9.8, abs=0.05)
    assert 3 < found.delivered_kw < 6  # the three days before drew 13.0 to 14.9 kW
    assert found.peak_after_kw >= 24.7
    assert found.payback_peak_kw > found.delivered_kw

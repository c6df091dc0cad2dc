"""The weekly schedule, in the site's own time zone (Eskom 3.1.3.11)."""

from datetime import UTC, timedelta

import pytest

from tests.control.harness import DAY, HOUR, MINUTE, blci_site

LONDON = {"timezone": "Europe/London"}
EVENING = {"start": "17:00", "end": "19:00", "import_kw": 100}


def utc(site, type):
    moments = [(site.epoch + timedelta(seconds=t)).astimezone(UTC) for t in site.times(type)]
    return [moment.strftime("%a %H:%M") for moment in moments]


def spans(site):
    return list(zip(utc(site, "limit_started"), utc(site, "limit_ended"), strict=True))


def test_five_intervals_run_on_each_weekday_and_five_others_at_the_weekend():
    def five(import_kw):
        hours = (2, 6, 10, 14, 18)
        return [{"start": f"{h:02}:00", "end": f"{h:02}:30", "import_kw": import_kw} for h in hours]

    site = blci_site(weekdays=five(100), weekends=five(200))
    site.run(7 * DAY, step_s=30 * MINUTE)
    assert [one["import_kw"] for one in site.events("limit_started")] == [100] * 25 + [200] * 10
    assert [t + HOUR for t in site.times("limit_warning")] == site.times("limit_started")


def test_a_scheduled_limit_trips_like_any_other():
    site = blci_site(site={"timezone": "Africa/Johannesburg"}, weekdays=[EVENING])
    site.draw(150, for_s=15 * HOUR, step_s=HOUR)
    site.run(5 * MINUTE)
    assert site.times("switch", cause="demand_limit") == [15 * HOUR + 241]


def test_an_interval_across_midnight_belongs_to_the_day_on_which_it_begins():
    night = {"start": "22:00", "end": "06:00", "import_kw": 100}
    site = blci_site(at="2026-01-09T12:00:00+00:00", weekdays=[night])
    site.run(4 * DAY, step_s=HOUR)
    assert spans(site) == [("Fri 22:00", "Sat 06:00"), ("Mon 22:00", "Tue 06:00")]


def test_a_limit_that_lasts_all_day_has_no_gap_at_midnight():
    site = blci_site(weekdays=[{"start": "00:00", "end": "24:00", "import_kw": 100}])
    site.run(DAY - 2 * MINUTE, step_s=HOUR)
    site.draw(150, for_s=3 * MINUTE + 61)
    assert site.times("switch", position="open") == [DAY + 121]


@pytest.mark.parametrize(
    ("saturday", "start", "end", "sunday_utc"),
    [
        ("2026-03-28", "00:30", "03:00", [("00:30", "02:00")]),
        ("2026-03-28", "01:30", "04:00", [("01:00", "03:00")]),
        ("2026-03-28", "01:10", "01:50", []),
        ("2026-03-28", "07:00", "09:00", [("06:00", "08:00")]),
        ("2026-10-24", "01:10", "01:50", [("00:10", "00:50")]),
        ("2026-10-24", "01:30", "03:00", [("00:30", "03:00")]),
        ("2026-10-24", "07:00", "09:00", [("07:00", "09:00")]),
    ],
)
def test_at_a_clock_change_a_time_means_the_first_moment_that_shows_or_passes_it(
    saturday, start, end, sunday_utc
):
    interval = {"start": start, "end": end, "import_kw": 100}
    site = blci_site(site=LONDON, at=f"{saturday}T12:00:00+00:00", weekends=[interval])
    site.run(DAY, step_s=10 * MINUTE)
    assert spans(site) == [(f"Sun {start}", f"Sun {end}") for start, end in sunday_utc]
    assert [t + HOUR for t in site.times("limit_warning")] == site.times("limit_started")


def test_the_utility_can_switch_the_schedule_off_and_on_and_the_customer_is_warned_again():
    site = blci_site(weekdays=[EVENING])
    site.run(17 * HOUR + 10 * MINUTE, step_s=10 * MINUTE)
    site.order("configure", "utility", blci={"schedule_active": False})
    site.skip(20 * MINUTE)
    site.order("configure", "utility", blci={"schedule_active": True})
    site.run(3 * HOUR, step_s=10 * MINUTE)
    assert spans(site) == [("Mon 17:00", "Mon 17:10"), ("Mon 18:30", "Mon 19:00")]


def test_a_restart_neither_repeats_an_interval_nor_gives_it_fresh_notice():
    site = blci_site(weekdays=[EVENING])
    site.run(16 * HOUR, step_s=HOUR)
    for _ in range(8):
        site.power_cut(30 * MINUTE)
    assert utc(site, "limit_warning") == ["Mon 16:00"]
    assert spans(site) == [("Mon 17:00", "Mon 19:00")]


def test_a_corrected_time_zone_moves_the_intervals_that_were_already_planned():
    site = blci_site(weekdays=[EVENING])
    site.tables["site"]["timezone"] = "Africa/Johannesburg"
    site.restart()
    site.run(DAY, step_s=HOUR)
    assert spans(site) == [("Mon 15:00", "Mon 17:00")]


def test_a_clock_put_back_does_not_run_an_interval_twice():
    site = blci_site(weekdays=[EVENING])
    site.run(20 * HOUR, step_s=HOUR)
    site.step_clock(-6 * HOUR)
    site.run(8 * HOUR, step_s=HOUR)
    assert spans(site) == [("Mon 17:00", "Mon 19:00")]


def test_a_clock_that_leaps_ahead_and_is_put_right_skips_no_interval():
    site = blci_site(weekdays=[EVENING])
    site.step_clock(2 * DAY)
    site.set_clock_right()
    site.run(3 * DAY, step_s=HOUR)
    assert utc(site, "limit_started") == ["Mon 17:00", "Tue 17:00", "Wed 17:00"]


def test_the_schedule_waits_until_the_date_is_known():
    site = blci_site(trusted=False, weekdays=[EVENING])
    site.run(DAY, step_s=HOUR)
    site.set_clock_right()
    site.run(DAY, step_s=HOUR)
    assert spans(site) == [("Tue 17:00", "Tue 19:00")]

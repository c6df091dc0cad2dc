"""Timetables on the gateway: what is stored, what is in force, and what the status says."""

import json
import random

import msgspec
import pytest

from gridwarden_control import Controller, Limit, Order, Start, parse_command
from gridwarden_control.commands import MOST_SOURCES, MOST_STORED_STEPS
from gridwarden_control.limits import sources
from tests.control.harness import DAY, HOUR, PV, Bench, blci_site, cls_site, settings_of


def export(kw):
    return {"export_kw": kw}


def in_force(site):
    return [(one.source, one.direction, one.value, one.unit) for one in site.status.limits]


def export_kw(site):
    values = [one.value for one in site.status.limits if one.direction == "export"]
    return min(values, default=None)


def next_change(site):
    change = site.status.next_limit_change
    return change and (change.time, change.direction, change.limit_kw)


def half_hours(count, from_s=0):
    return [(from_s + n * 1800, from_s + (n + 1) * 1800, export(n % 7)) for n in range(count)]


def both_site():
    return Bench(cls_site().tables | {"blci": {"rated_kw": 20}})


@pytest.mark.parametrize("make", [cls_site, blci_site, both_site])
def test_steps_run_in_turn_and_the_default_fills_the_gaps(make):
    site = make()
    steps = (100, 200, export(3)), (200, 300, export(0)), (400, 500, export(2))
    assert site.limits(*steps, default=export(1.5)) is None
    seen = []
    for _ in range(6):
        site.run(99)
        seen.append(export_kw(site))
        site.run(1)
        seen.append(export_kw(site))
    assert seen == [1.5, 3, 3, 0, 0, 1.5, 1.5, 2, 2, 1.5, 1.5, 1.5]
    assert site.status.export_limit_kw == 1.5


def test_a_step_in_one_direction_leaves_the_other_directions_default():
    site = cls_site()
    site.limits((0, 100, {"export_a": 4}), default={"import_kw": 5, "export_kw": 1})
    assert in_force(site) == [("envelope", "import", 5, "kW"), ("envelope", "export", 4, "A")]


def test_a_later_order_replaces_steps_from_its_own_start_and_keeps_the_default():
    site = cls_site()
    site.limits((0, 200, export(3)), (300, 400, export(2)), default=export(1))
    site.limits((100, 150, export(0.5)))
    seen = []
    for _ in range(4):
        seen.append(export_kw(site))
        site.run(100)
    assert seen == [3, 0.5, 1, 1]
    site.limits(default={})
    assert in_force(site) == []


def test_a_whole_timetable_replaces_everything_and_an_empty_one_removes_the_source():
    site = cls_site()
    site.limits((0, 200, export(3)), default=export(1))
    site.limits((100, 150, export(2)), whole=True)
    assert in_force(site) == []
    site.limits(whole=True)
    site.run(100)
    assert in_force(site) == []
    assert site.controller.snapshot()["sources"]["timetables"] == {}


def test_each_change_is_an_event_and_a_repeat_is_not():
    site = cls_site()
    for _ in range(2):
        site.limits((0, 200, export(3)), default=export(1))
    site.limits(whole=True)
    fields = {"do": "limits", "source": "envelope", "default": export(2), "whole": True}
    site.step(Order(parse_command(fields), "utility", again=True))
    assert [list(event.values()) for event in site.events("limits_changed")] == [
        ["envelope", 1, site.moment(200), export(1), False],
        ["envelope", 0, None, {}, False],
        ["envelope", 0, None, export(2), True],
    ]


def test_the_lowest_binds_and_no_source_lifts_another_or_the_installed_limit():
    site = cls_site()
    site.limits(source="a", default={"export_a": 10, "import_a": 500})
    site.limits(source="b", default=export(3))
    site.order("remote_limit", "utility", export_limit_a=12)
    assert {(one.source, one.direction): one.binding for one in site.status.limits} == {
        ("a", "import"): False,
        ("a", "export"): True,
        ("b", "export"): False,
        ("remote_limit", "export"): False,
    }
    status = site.status
    assert (status.cls.import_limit_a, status.cls.export_limit_a) == (60, 10)
    assert (status.import_limit_kw, status.export_limit_kw) == (13.8, 2.3)
    site.limits(source="a", whole=True)
    assert [one.source for one in site.status.limits if one.binding] == ["remote_limit"]


def test_a_limit_does_not_bind_under_a_stricter_window():
    site = blci_site()
    site.limits(default={"import_kw": 200})
    site.window(import_kw=100)
    assert ([one.binding for one in site.status.limits], site.status.import_limit_kw) == (
        [False],
        100,
    )


def test_the_remote_limit_is_listed_with_its_end_and_then_its_fallback():
    site = cls_site(fallback_export_limit_a=5)
    site.order("remote_limit", "utility", export_limit_a=10, for_s=100)
    assert [(one.value, one.end) for one in site.status.limits] == [(10, site.moment(100))]
    assert next_change(site) == (site.moment(100), "export", 1.15)
    site.run(100)
    assert [(one.value, one.end) for one in site.status.limits] == [(5, None)]
    assert next_change(site) is None


def test_the_next_change_passes_over_steps_that_change_nothing():
    site = cls_site()
    site.limits((100, 200, export(2)), (200, 300, export(2)), (300, 400, export(3)))
    site.limits((150, 350, export(2)), source="other")
    expected = [(100, 2), (350, 3), (400, None)]
    for at_s, kw in expected:
        assert next_change(site) == (site.moment(at_s - site.t), "export", kw)
        site.run(at_s - site.t)
    assert next_change(site) is None


def test_the_status_does_not_change_with_the_voltage_or_the_clocks_jitter():
    site = cls_site()
    site.limits((0, HOUR, {"export_a": 5}), (HOUR, DAY, export(1)))
    site.order("remote_limit", "utility", export_limit_a=10, for_s=100.5)
    seen = set()
    for site.volts, site.clock_error_s in [(228, 0.002), (241, -0.003), (230, 0)] * 5:
        site.run(1)
        status = site.status
        seen.add(
            msgspec.json.encode([status.limits, status.next_limit_change, status.export_limit_kw])
        )
    assert len(seen) == 1


@pytest.mark.parametrize("levels", [export(0), export(1), {"export_a": 3}])
def test_an_excess_is_reported_after_15_s_and_never_counts_or_opens_the_switch(levels):
    site = both_site()
    site.limits((0, 100, levels), (100, DAY, levels))
    site.inject(-10, for_s=15)
    assert not site.status.limits[0].exceeded
    site.run(900)
    assert site.status.limits[0].exceeded
    assert (site.events("cls_state"), site.events("switch"), site.closed) == ([], [], True)
    site.inject(0)
    assert site.times("limit_exceeded") == [16, 915]
    assert [event["on"] for event in site.events("limit_exceeded")] == [True, False]


def test_a_meters_offset_does_not_exceed_a_limit_of_zero():
    site = blci_site()
    site.limits(default={"export_kw": 0, "export_a": 0})
    site.draw(-0.006, for_s=60)
    assert site.events("limit_exceeded") == []


def test_an_excess_is_not_called_ended_by_a_silent_meter_or_a_restart():
    site = cls_site()
    site.limits(default=export(1))
    site.inject(-10, for_s=20)
    site.silent = {"meter"}
    site.power_cut(60)
    site.run(20)
    assert site.status.limits[0].exceeded
    site.limits(whole=True)
    assert [event["on"] for event in site.events("limit_exceeded")] == [True, False]


def test_a_limit_that_only_steers_opens_no_isolator():
    site = cls_site([PV | {"isolator": {}, "stops_when_silent": True}])
    site.silent.add("pv")
    site.limits(default=export(0))
    site.inject(-10, for_s=60)
    assert site.events("device_isolated") == []


@pytest.mark.parametrize(("value", "unit"), [(5, "A"), (1.15, "kW")])
def test_a_limit_that_is_passed_in_counts_from_its_start(value, unit):
    site = cls_site()
    site.given_limits = [Limit("operator", "export", value, unit, site.now.wall_s + 30)]
    site.inject(-10, for_s=29)
    assert (site.state, in_force(site)) == (1, [])
    site.run(62)
    assert site.state == (3, "excursion_too_long")
    assert in_force(site) == [("operator", "export", value, unit)]
    assert site.order("reset", "customer") == "cause_persists"


def test_a_timetable_runs_on_through_a_power_cut():
    site = cls_site()
    site.limits(*half_hours(48))
    site.power_cut(5 * 1800 + 10)
    assert (export_kw(site), site.status.time_known) == (5, True)


def test_with_no_clock_the_lowest_step_that_may_be_running_applies():
    site = cls_site([PV])
    steps = (0, 100, export(0)), (100, 5000, export(3)), (5000, 6000, export(1))
    site.limits(*steps, default=export(2))
    site.run(101)
    site.power_cut(60, forgets_time=True)
    site.run(30)
    status = site.status
    assert (export_kw(site), status.time_known, status.next_limit_change) == (1, False, None)
    assert status.limits[0].end is None
    site.run(5900, step_s=100)  # by its run time alone, that step must have ended
    assert export_kw(site) == 2


def test_with_no_clock_a_lower_default_applies_until_the_time_is_learnt():
    site = cls_site()
    site.limits((0, HOUR, export(3)), default=export(1))
    site.power_cut(60, forgets_time=True)
    assert export_kw(site) == 1
    site.set_clock_right()
    assert (export_kw(site), site.status.time_known) == (3, True)


def test_a_clock_that_runs_ahead_and_comes_back_loses_no_step():
    site = cls_site()
    site.limits((0, DAY, export(3)))
    site.run(7000, step_s=100)
    site.step_clock(3 * DAY)
    site.run(HOUR, step_s=100)
    assert export_kw(site) is None
    site.step_clock(-3 * DAY)
    assert export_kw(site) == 3


def test_ended_steps_are_dropped_from_the_saved_state():
    site = cls_site()
    site.limits(*half_hours(4))
    site.run(7 * HOUR, step_s=300)
    assert json.loads(site.saved)["sources"]["timetables"] == {}


def test_a_ninth_source_is_refused_until_another_has_nothing_left():
    site = cls_site()
    for number in range(MOST_SOURCES):
        assert site.limits((0, 100 + number, export(3)), source=f"s{number}") is None
    assert site.limits(default=export(1)) == "too_many_sources"
    assert site.limits(whole=True) is None
    assert site.limits((50, 200, export(3)), source="s7") is None
    site.run(100)
    assert site.limits(default=export(1)) is None


def test_too_many_steps_are_refused_whole_and_ended_ones_do_not_count():
    site = cls_site()
    site.limits(*half_hours(MOST_STORED_STEPS))
    last_s = MOST_STORED_STEPS * 1800
    assert site.limits(*half_hours(1, last_s), default={"import_kw": 1}) == "too_many_steps"
    assert in_force(site) == [("envelope", "export", 0, "kW")]
    site.skip(1800)
    assert site.limits(*half_hours(1, last_s - 1800)) is None


def test_full_timetables_are_not_searched_in_each_cycle_or_packed_at_each_save(monkeypatch):
    site, draw = cls_site([PV]), random.Random(1)
    for number in range(MOST_SOURCES):
        steps = [(*one[:2], export(draw.randrange(999) / 100)) for one in half_hours(1344)]
        assert site.limits(*steps, source=f"s{number}") is None
    assert site.status.next_limit_change
    monkeypatch.setattr(sources, "pack", None)
    monkeypatch.setattr(sources.Track, "since", None)
    site.run(30, step_s=0.25)
    assert len(site.status.limits) == MOST_SOURCES
    assert len(json.dumps(site.controller.snapshot())) < 200_000


def test_a_damaged_timetable_is_refused_like_any_other_damaged_state():
    site = cls_site()
    saved = site.controller.snapshot()
    saved["sources"]["timetables"] = {"envelope": "AAAA"}
    with pytest.raises(ValueError, match="timetable cannot be read"):
        Controller(settings_of(site.tables), site.now, Start(saved))

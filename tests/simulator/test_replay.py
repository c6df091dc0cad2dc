"""The core and the plant together, in simulated time."""

from datetime import UTC, datetime
from itertools import islice

import pytest

from gridwarden_simulator.actions import parse_action
from gridwarden_simulator.plant import Conditions
from gridwarden_simulator.replay import replay
from gridwarden_simulator.sampling import COLUMNS, MOST_BRIEF_LISTED, Highlights, Sampler
from gridwarden_simulator.trace import Row
from gridwarden_simulator.weather import SiteModel, generate
from tests.control.steering.loop import START_S, pv, site

HOUSE = site(pv(), installation="domestic", export_limit_a=16)


def iso(at_s):
    return datetime.fromtimestamp(START_S + at_s, UTC).isoformat()


def injected(*rows):
    return [Row(START_S + at_s, Conditions(injected_a=(amperes,))) for at_s, amperes in rows]


def steady(seconds, load_kw, pv_kw=0.0):
    return [Row(START_S + at_s, Conditions(load_kw, pv_kw)) for at_s in (0, seconds)]


def actions(settings, *timed):
    return [parse_action({"time": iso(at_s), **fields}, settings) for at_s, fields in timed]


def changes(result, type="cls_state", field="state"):
    return [(one.time_s - START_S, one.fields[field]) for one in result.events if one.type == type]


def test_each_row_holds_until_the_next_and_the_last_only_ends_the_run():
    rows = [Row(START_S + at_s, Conditions(kw)) for at_s, kw in [(0, 2), (1800, 6), (2700, 999)]]
    assert replay(HOUSE, rows, step_s=60).summary["import_kwh"] == 2.5


def test_a_row_between_two_steps_is_not_missed():
    result = replay(HOUSE, injected((0, 0), (3.25, -20), (3.75, 0), (9, 0)))
    assert changes(result) == [(3.25, 2), (3.75, 1)]
    assert result.summary["longest_excursion_s"] == 0.5


def test_a_latched_failure_and_its_count_outlast_a_power_cut_until_a_reset():
    planned = actions(
        HOUSE,
        (100, {"do": "power_cut", "for_s": 20}),
        (110, {"do": "reset", "by": "customer"}),
        (200, {"do": "reset", "by": "customer"}),
    )
    result = replay(HOUSE, injected((0, -20), (80, 0), (220, 0)), planned)
    assert changes(result) == [(0, 2), (61, 3), (200, 1)]
    assert changes(result, "reset_refused", "reason") == [(110, "gateway_off")]
    assert result.summary["counted_excursions"] == 1
    assert result.summary["longest_excursion_s"] == 61


@pytest.mark.parametrize("target", ["meter", "pv"])
def test_a_lost_link_brings_state_3_until_it_has_been_back_for_10_s(target):
    planned = actions(HOUSE, (20, {"do": "link_lost", "target": target, "for_s": 30}))
    assert changes(replay(HOUSE, steady(90, 1, 3), planned)) == [(25, 3), (60, 1)]


def test_the_utility_s_order_waits_for_the_gateway_to_come_back():
    settings = site(blci={"rated_kw": 50})
    planned = actions(
        settings,
        (10, {"do": "power_cut", "for_s": 20}),
        (15, {"do": "disconnect", "by": "utility"}),
    )
    result = replay(settings, steady(60, 36), planned)
    assert changes(result, "switch", "position") == [(30, "open")]
    assert result.summary["import_kwh"] == 0.3


def test_150_kw_against_100_kw_trips_after_four_minutes_of_six():
    settings = site(phases=3, blci={"rated_kw": 200, "averaging_min": 6})
    window = {"do": "window", "id": "w", "kind": "restricted", "start": iso(0), "end": iso(3600)}
    planned = actions(settings, (0, window | {"import_kw": 100, "short_notice": True}))
    result = replay(settings, steady(900, 150), planned)
    assert changes(result, "switch", "position") == [(241, "open"), (841, "closed")]


@pytest.mark.parametrize(("limit_a", "least_share"), [(16, 0.92), (0, 0.85)])
def test_restless_weather_costs_little_energy_and_counts_no_excursion(limit_a, least_share):
    rows = list(islice(generate(SiteModel(0.6, (2, 3), 10), 1, START_S), 1801))
    perfect_kwh = sum(min(pv, load + limit_a * 0.23) for _, (load, pv, _) in rows[:-1]) / 3600
    summary = replay(site(pv(), export_limit_a=limit_a), rows).summary
    assert summary["longest_excursion_s"] <= 5
    assert summary["generated_kwh"] >= least_share * perfect_kwh


def test_events_that_are_handed_on_are_not_also_kept():
    rows, handed = injected((0, -20), (20, 0), (30, 0)), []
    result = replay(HOUSE, rows, on_event=handed.append)
    assert handed == replay(HOUSE, rows).events
    assert result.events == []
    assert result.summary["counted_excursions"] == 1


def test_brief_excursions_are_only_counted_once_there_are_many_but_a_long_one_is_kept():
    highlights = Highlights()
    blips = [(at_s, -20 * (at_s % 2)) for at_s in range(100)]
    replay(HOUSE, injected(*blips, (120, 0), (130, 0)), on_event=highlights)
    assert highlights.unlisted == 49 - MOST_BRIEF_LISTED
    assert [event.type for event in highlights.events[-3:]] == [
        "cls_state",
        "excursion_counted",
        "cls_state",
    ]


def test_a_plot_keeps_a_one_second_peak_in_a_long_run():
    sampler = Sampler(START_S, START_S + 200_000)
    rows = injected((0, 0), (7000, -40), (7001, 0), (200_000, 0))
    replay(HOUSE, rows, step_s=100, watchers=[sampler])
    series = sampler.panels["current"]["L1"]
    assert len(series) == COLUMNS
    assert min(least for least, _ in series.values()) == -40

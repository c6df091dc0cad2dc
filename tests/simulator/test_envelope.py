"""A sunny day under random half-hourly export limits, with a power cut in it."""

import json
import math
import random
from typing import NamedTuple

import pytest

from gridwarden_control import InputError
from gridwarden_control.readings import power_kw
from gridwarden_simulator.actions import read_actions
from gridwarden_simulator.plant import Conditions
from gridwarden_simulator.replay import replay
from gridwarden_simulator.sampling import Sampler
from gridwarden_simulator.trace import Row
from tests.campaigns.size import sized
from tests.control.steering.loop import START_S
from tests.simulator.test_replay import HOUSE, actions, changes, iso, steady

STEP_S, DAY_S = 1800, 86_400
CUT_FROM_S, CUT_UNTIL_S = 12 * 3600 + 600, 12 * 3600 + 900


class Day(NamedTuple):
    share: float  # of the export that the limits and the sun allowed
    over_s: list[float]  # each second at which export was above its limit
    result: object


def sunny_day():
    """A 10 kW array from 05:00 to 19:00, and a steady 0.4 kW load."""
    for at_s in range(0, DAY_S + 1, 60):
        sun_kw = 10 * max(0.0, math.sin(math.pi * (at_s / 3600 - 5) / 14))
        yield Row(START_S + at_s, Conditions(0.4, sun_kw))


def envelope(limits_kw, step_s=STEP_S):
    steps = [
        {"start": iso(number * step_s), "end": iso((number + 1) * step_s), "export_kw": kw}
        for number, kw in enumerate(limits_kw)
    ]
    return {"do": "limits", "source": "envelope", "steps": steps}


def follow_envelope(seed, cut_s=(CUT_FROM_S, CUT_UNTIL_S)):
    draw = random.Random(seed)
    limits_kw = [round(draw.uniform(0, 3.68), 2) for _ in range(DAY_S // STEP_S)]
    cut = {"do": "power_cut", "for_s": cut_s[1] - cut_s[0]}
    rows, over_s = list(sunny_day()), []

    def watch(site):
        at_s = site.time_s - START_S
        if at_s < DAY_S and -power_kw(site.plant.meter()) > limits_kw[int(at_s // STEP_S)]:
            over_s.append(at_s)

    planned = actions(HOUSE, (0, envelope(limits_kw)), (cut_s[0], cut))
    result = replay(HOUSE, rows, planned, watchers=[watch])
    allowed_kwh = sum(
        min(limits_kw[minute * 60 // STEP_S], max(0.0, sun_kw - load_kw)) / 60
        for minute, (_, (load_kw, sun_kw, _)) in enumerate(rows[:-1])
    )
    return Day(result.summary["export_kwh"] / allowed_kwh, over_s, result)


def test_a_day_of_random_limits_exports_96_percent_and_meets_every_step_through_a_power_cut():
    for seed in range(sized(1, 8)):
        day = follow_envelope(seed)
        assert day.share >= 0.96
        assert day.over_s == []
        assert changes(day.result) == [(CUT_UNTIL_S, 3), (CUT_UNTIL_S + 10, 1)]


def test_a_step_that_starts_during_a_power_cut_is_met_when_the_gateway_is_back():
    planned = actions(HOUSE, (0, envelope([3, 1], 100)), (60, {"do": "power_cut", "for_s": 60}))
    exports_kw, sampler = [], Sampler(START_S, START_S + 199)

    def watch(site):
        exports_kw.append(-power_kw(site.plant.meter()))

    replay(HOUSE, steady(199, 0.4, 8), planned, watchers=[watch, sampler])
    assert min(exports_kw[100:120]) > 2.9  # the inverter keeps its last set-point
    assert 0.95 < max(exports_kw[121:]) <= 1
    drawn = sampler.panels["sources"]
    assert drawn["envelope export limit"].keys() == drawn["measured"].keys()
    assert set(drawn["envelope export limit"].values()) == {(-3, -3), (-1, -1)}


def test_one_line_of_actions_holds_two_weeks_of_steps_and_a_file_has_a_limit(tmp_path, monkeypatch):
    path, line = tmp_path / "actions.jsonl", json.dumps({"time": iso(0), **envelope([1.25] * 672)})
    path.write_text(f"{line}\n{line}\n")
    assert [len(one.what.command.steps) for one in read_actions(path, HOUSE)] == [672, 672]
    monkeypatch.setattr("gridwarden_simulator.actions.MOST_STEPS", 1000)
    with pytest.raises(InputError, match="line 2: a file holds at most 1000 steps"):
        read_actions(path, HOUSE)

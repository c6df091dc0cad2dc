from types import SimpleNamespace

import pytest

from gridwarden_agent import timekeeper
from gridwarden_agent.timekeeper import Timekeeper

TODAY_S = 1_800_000_000


@pytest.fixture
def machine(monkeypatch):
    machine = SimpleNamespace(wall_s=TODAY_S, up_s=5.0, has_network_time=False)
    clocks = SimpleNamespace(time=lambda: machine.wall_s, monotonic=lambda: machine.up_s)
    monkeypatch.setattr(timekeeper, "time", clocks)
    monkeypatch.setattr(timekeeper, "has_network_time", lambda: machine.has_network_time)
    return machine


@pytest.mark.parametrize(
    ("has_battery", "wall_s", "floor_s", "trusted"),
    [
        (True, TODAY_S, TODAY_S - 60, True),
        (True, TODAY_S, TODAY_S + 60, False),
        (True, 5, 0, False),
        (False, TODAY_S, 0, False),
    ],
)
def test_f15_a_battery_clock_is_trusted_unless_it_has_gone_back(
    machine, has_battery, wall_s, floor_s, trusted
):
    machine.wall_s = wall_s
    assert Timekeeper(has_battery, floor_s).now().trusted == trusted


def test_a_gateway_that_woke_in_1970_takes_the_twins_time(machine):
    machine.wall_s = 5
    clock = Timekeeper(False, 0)
    clock.hear_twin(TODAY_S, round_trip_s=4)
    machine.up_s += 100
    assert clock.now()[1:] == (TODAY_S + 102, True)


def test_a_reply_that_was_held_up_does_not_set_the_clock(machine):
    clock = Timekeeper(False, 0)
    clock.hear_twin(TODAY_S, round_trip_s=31)
    assert not clock.now().trusted


def test_a_clock_that_agrees_with_the_twin_is_not_nudged(machine):
    clock = Timekeeper(True, 0)
    clock.hear_twin(TODAY_S + 1, round_trip_s=0.1)
    assert clock.now().wall_s == TODAY_S


def test_network_time_outranks_the_twin(machine):
    clock = Timekeeper(False, 0)
    clock.hear_twin(TODAY_S + 500, round_trip_s=0)
    machine.has_network_time, machine.up_s = True, 60
    assert clock.now()[1:] == (TODAY_S, True)

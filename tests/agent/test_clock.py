from types import SimpleNamespace

import pytest

from gridwarden_agent import clock as wall_clock
from gridwarden_agent.clock import Correction, WallClock

TODAY_S = 1_800_000_000
HOUR_S = 3600


@pytest.fixture
def machine(monkeypatch):
    machine = SimpleNamespace(wall_s=TODAY_S, up_s=5.0, has_network_time=False)
    clocks = SimpleNamespace(time=lambda: machine.wall_s, monotonic=lambda: machine.up_s)
    monkeypatch.setattr(wall_clock, "time", clocks)
    monkeypatch.setattr(wall_clock, "has_network_time", lambda: machine.has_network_time)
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
    assert WallClock(has_battery, floor_s).now().trusted == trusted


def test_a_gateway_that_woke_in_1970_takes_the_twins_time(machine):
    machine.wall_s = 5
    clock = WallClock(False, 0)
    clock.hear_twin(TODAY_S, round_trip_s=4)
    machine.up_s += 100
    assert clock.now()[1:] == (TODAY_S + 102, True)


def test_a_reply_that_was_held_up_does_not_set_the_clock(machine):
    clock = WallClock(False, 0)
    clock.hear_twin(TODAY_S, round_trip_s=31)
    assert not clock.now().trusted


def test_a_clock_that_agrees_with_the_twin_is_not_nudged(machine):
    clock = WallClock(True, 0)
    clock.hear_twin(TODAY_S + 1, round_trip_s=0.1)
    assert clock.now().wall_s == TODAY_S


def test_network_time_outranks_the_twin(machine):
    clock = WallClock(False, 0)
    clock.hear_twin(TODAY_S + 500, round_trip_s=0)
    machine.has_network_time, machine.up_s = True, 60
    assert clock.now()[1:] == (TODAY_S, True)


def wait(machine, for_s):
    machine.wall_s += for_s
    machine.up_s += for_s


def corrected(machine, error_s=5 * HOUR_S):
    """A gateway whose battery clock is wrong, and which the twin has told the time."""
    machine.wall_s, saved = TODAY_S + error_s, Correction()
    clock = WallClock(True, 0, saved, "first boot")
    clock.hear_twin(TODAY_S, round_trip_s=0)
    return clock, saved


@pytest.mark.parametrize("error_s", [5 * HOUR_S, -5 * HOUR_S])
@pytest.mark.parametrize("boot", ["first boot", "second boot"])
def test_a_correction_survives_restarts(machine, error_s, boot):
    _, saved = corrected(machine, error_s)
    for minutes in (1, 2):
        wait(machine, 60)
        machine.up_s = machine.up_s if boot == "first boot" else 7 * minutes
        clock = WallClock(True, TODAY_S, saved, boot)
        assert clock.now()[1:] == (TODAY_S + 60 * minutes, True)


def test_a_correction_does_not_make_a_clock_with_no_battery_trusted(machine):
    _, saved = corrected(machine)
    assert not WallClock(False, TODAY_S, saved, "second boot").now().trusted


@pytest.mark.parametrize("by_network", [False, True])
def test_setting_the_clock_drops_the_correction_and_has_that_saved(machine, by_network):
    clock, saved = corrected(machine, -5 * HOUR_S)
    saves = []
    clock.on_correction = lambda: saves.append(saved.add_s)
    machine.wall_s, machine.has_network_time = TODAY_S, by_network
    assert [clock.now()[1:] for _ in range(2)] == [(TODAY_S, True)] * 2
    assert saves == [0]


@pytest.mark.parametrize(
    ("error_s", "boot"),
    [(5 * HOUR_S, "first boot"), (-5 * HOUR_S, "first boot"), (5 * HOUR_S, "second boot")],
)
def test_a_clock_that_was_set_while_the_agent_was_stopped_is_not_corrected(machine, error_s, boot):
    _, saved = corrected(machine, error_s)
    wait(machine, 600)
    machine.wall_s -= error_s
    assert WallClock(True, TODAY_S, saved, boot).now()[1:] == (TODAY_S + 600, True)


def test_a_stall_between_reading_the_two_clocks_is_not_a_clock_being_set(machine, monkeypatch):
    clock, saved = corrected(machine)
    stalls_s = iter([6])

    def stalled():
        wait(machine, next(stalls_s, 0))
        return machine.wall_s

    monkeypatch.setattr(wall_clock.time, "time", stalled)
    assert (clock.now().wall_s, saved.add_s) == (TODAY_S + 6, -5 * HOUR_S)


@pytest.mark.parametrize("step_s", [61, -61, 72 * HOUR_S])
def test_a_step_at_the_twin_is_followed_only_once_it_has_lasted_an_hour(machine, step_s):
    clock, saved = corrected(machine)
    errors_s = []
    for minutes in range(61):
        clock.hear_twin(TODAY_S + 60 * minutes + step_s, round_trip_s=0)
        errors_s.append(clock.now().wall_s - TODAY_S - 60 * minutes)
        wait(machine, 60)
    assert errors_s == [0] * 60 + [step_s]
    assert saved.add_s == step_s - 5 * HOUR_S


@pytest.mark.parametrize("between_s", [0, 900])
def test_the_hour_starts_again_when_the_twins_clock_moves_again(machine, between_s):
    clock, _ = corrected(machine)
    for elapsed_s, step_s in ((0, 500), (2000, between_s), (4000, 500)):
        clock.hear_twin(TODAY_S + elapsed_s + step_s, round_trip_s=0)
        wait(machine, 2000)
    assert clock.now().wall_s == TODAY_S + 6000


def test_a_step_that_was_heard_once_is_not_followed_while_the_link_is_down(machine):
    clock, _ = corrected(machine)
    clock.hear_twin(TODAY_S + 500, round_trip_s=0)
    wait(machine, 2 * HOUR_S)
    assert clock.now().wall_s == TODAY_S + 2 * HOUR_S


def test_a_small_step_at_the_twin_is_followed_at_once(machine):
    clock, _ = corrected(machine)
    clock.hear_twin(TODAY_S + 60, round_trip_s=0)
    assert clock.now().wall_s == TODAY_S + 60


@pytest.mark.parametrize(("twin_answers", "error_s"), [(True, 0), (False, 900)])
def test_a_clock_that_is_set_wrongly_waits_an_hour_and_the_twin_overrules_it(
    machine, twin_answers, error_s
):
    clock, saved = corrected(machine, 0)
    machine.wall_s += 900
    assert clock.now().wall_s == TODAY_S
    if twin_answers:
        clock.hear_twin(TODAY_S, round_trip_s=0)
    wait(machine, HOUR_S)
    assert (clock.now().wall_s, saved.add_s) == (TODAY_S + HOUR_S + error_s, error_s - 900)

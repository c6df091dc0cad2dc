"""The loop settles, whatever the equipment is like and whatever the site file says of it."""

import pytest

from gridwarden_simulator.plant import Physics
from tests.control.steering.loop import Flaws, Loop, battery, charger, pv, site

# Each site, its limit, and three loads: one to settle on, one that needs a cut, and a relief.
SITES = {
    "array": ([pv()], -16, (22, 2, 12)),
    "array and battery": ([pv(), battery(rating_a=10)], -16, (22, 2, 12)),
    "chargers": ([charger("a", min_off_s=10), charger("b", min_off_s=10)], 60, (10, 35, 20)),
    "charger and battery": ([charger(min_off_s=10), battery(rating_a=10)], 40, (10, 30, 25)),
}
FLAWS = {
    "none": Flaws(),
    "quick device": Flaws(lag_s=0.2),
    "slow device": Flaws(lag_s=10),
    "dead time": Flaws(lag_s=3, dead_time_s=5),
    "stale device reports": Flaws(device_hold_s=5),
    "meter that holds": Flaws(meter_hold_s=5),
    "late meter": Flaws(meter_delay_s=3),
    "late meter, quick device": Flaws(lag_s=0.2, meter_delay_s=3),
}


def loop_of(name, step_s, flaws=Flaws(), physics=Physics(), lag_s=1, meter_lag_s=1):  # noqa: B008
    devices, limit_a, _ = SITES[name]
    limit = {"import_limit_a": limit_a} if limit_a > 0 else {"export_limit_a": -limit_a}
    devices = [device | {"lag_s": lag_s} for device in devices]
    return Loop(site(*devices, meter_lag_s=meter_lag_s, **limit), step_s, flaws, physics)


def assert_settles(loop, name, within_a=1.5, seconds=101):
    _, limit_a, loads_a = SITES[name]
    start, cut, relief = (loop.run(seconds, load_a, sun_a=43 * (limit_a < 0)) for load_a in loads_a)
    assert not start.excursions_s(limit_a)
    assert len(cut.excursions_s(limit_a)) == 1
    assert cut.excursions_s(limit_a)[0] < 15
    assert not relief.excursions_s(limit_a)
    for run in (cut, relief):
        assert run.last(15).flow_a() == pytest.approx([limit_a] * len(run.last(15)), abs=within_a)


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize("name", SITES)
def test_one_step_makes_one_excursion_with_lags_left_at_their_defaults(name, flaw, step_s):
    assert_settles(loop_of(name, step_s, FLAWS[flaw]), name)


@pytest.mark.parametrize("lag_s", [0.2, 10])
@pytest.mark.parametrize("name", SITES)
def test_it_settles_when_the_lag_is_declared(name, lag_s, step_s):
    assert_settles(loop_of(name, step_s, lag_s=lag_s), name)


@pytest.mark.parametrize("name", SITES)
def test_it_settles_on_a_very_late_meter_that_is_declared(name, step_s):
    loop = loop_of(name, step_s, Flaws(meter_delay_s=8), meter_lag_s=8)
    assert_settles(loop, name, seconds=151)


@pytest.mark.parametrize("name", SITES)
def test_it_settles_with_a_poor_power_factor(name, step_s):
    loop = loop_of(name, step_s, physics=Physics(power_factor=0.85))
    assert_settles(loop, name)


@pytest.mark.parametrize("gain", [0.95, 1.05])
@pytest.mark.parametrize("name", SITES)
def test_devices_that_miss_their_set_points_end_up_steady_and_inside(name, gain, step_s):
    _, limit_a, (_, load_a, _) = SITES[name]
    settled = (
        loop_of(name, step_s, Flaws(gain=gain)).run(100, load_a, sun_a=43 * (limit_a < 0)).last(30)
    )
    assert not settled.excursions_s(limit_a)
    assert settled.flow_a() == pytest.approx([limit_a] * len(settled), abs=3)
    assert max(settled.flow_a()) - min(settled.flow_a()) < 0.2


@pytest.mark.parametrize("name", SITES)
def test_noise_does_not_grow_into_swings(name, step_s):
    _, limit_a, (_, load_a, _) = SITES[name]
    loop = loop_of(name, step_s, physics=Physics(noise_a=0.1, seed=1))
    settled = loop.run(150, load_a, sun_a=43 * (limit_a < 0)).last(90)
    assert sum(settled.excursions_s(limit_a)) <= 3
    for device in loop.plant.devices:
        assert max(settled.setpoint_a(device)) - min(settled.setpoint_a(device)) < 0.6


def test_reactive_current_past_the_limit_does_not_ruin_the_other_direction(step_s):
    """At zero export, any power going out makes all the reactive current an excursion."""
    loop = Loop(site(pv(), export_limit_a=0), step_s, physics=Physics(power_factor=0.7))
    run = loop.run(60, load_a=20, sun_a=43)
    assert loop.states() == []
    assert run.device_a("pv")[-1] == pytest.approx(20, abs=0.5)

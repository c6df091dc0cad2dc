"""Many devices behind one limit: priority, fair share, phases, and those that can only stop."""

import pytest

from gridwarden_simulator.plant import Physics
from tests.control.steering.loop import KW_PER_A, Flaws, Loop, charger, load, pv, site


def test_equal_devices_share_in_proportion_to_their_ratings(step_s):
    loop = Loop(site(pv("big", 40), pv("small", 20), export_limit_a=30), step_s)
    end = loop.run(90, load_a=0, sun_a=60)[-1]
    assert end.devices_a == pytest.approx({"big": 19.7, "small": 9.9}, abs=0.3)


def test_the_lowest_priority_gives_way_first_and_returns_last(step_s):
    devices = load("pump", 20, priority=2), load("heater", 20, priority=1), load("sauna", 20)
    loop = Loop(site(*devices, import_limit_a=70), step_s)
    for load_a, expected_a in [
        (20, (20, 20, 9)),
        (40, (20, 9, 0)),
        (60, (9, 0, 0)),
        (35, (20, 14, 0)),
    ]:
        assert tuple(loop.run(60, load_a)[-1].devices_a.values()) == pytest.approx(
            expected_a, abs=0.5
        )


def test_priority_holds_for_a_car_that_draws_a_little_less_than_it_is_offered(step_s):
    settings = site(charger("first", priority=1), charger("second"), import_limit_a=45)
    loop = Loop(settings, step_s)
    loop.run(60, load_a=0)
    loop.gains["first"] = 0.96
    assert loop.run(120)[-1].setpoints_a["first"] == pytest.approx(32)


def test_room_that_one_device_does_not_use_goes_to_another(step_s):
    loop = Loop(site(charger("slow", priority=1), charger("fast"), import_limit_a=40), step_s)
    loop.plant.devices["slow"].available_a = 10
    assert loop.run(120, load_a=0)[-1].devices_a == pytest.approx(
        {"slow": 10, "fast": 28.5}, abs=0.5
    )


@pytest.mark.parametrize("flaws", [Flaws(), Flaws(meter_delay_s=3), Flaws(device_hold_s=5)])
def test_one_that_will_not_come_down_leaves_the_rest_of_the_room_to_the_others(flaws, step_s):
    loop = Loop(site(pv("deaf", 20), pv("sound", 20), export_limit_a=16), step_s, flaws)
    loop.run(40, load_a=25, sun_a=40)
    loop.deaf.add("deaf")
    loop.run(12, load_a=0)
    loop.run(5, load_a=15)
    run = loop.run(100)
    assert not run.excursions_s(-16)
    assert run[-1].devices_a["sound"] > 9  # of about 11 A
    assert sum(loop.run(40, load_a=10).excursions_s(-16)) < 15


def test_cars_that_are_slow_to_answer_are_not_stopped_for_it(step_s):
    settings = site(charger("a"), charger("b"), import_limit_a=60)
    loop = Loop(settings, step_s, Flaws(dead_time_s=5))
    loop.run(40, load_a=10)
    run = loop.run(40, load_a=40)
    assert min(run.setpoint_a("a") + run.setpoint_a("b")) >= 6
    assert sum(run.excursions_s(60)) <= 8


def test_a_late_arrival_gets_its_fair_share_without_an_excursion(step_s):
    loop = Loop(site(charger("early"), charger("late"), import_limit_a=40), step_s)
    loop.plant.devices["late"].available_a = 0
    loop.run(90, load_a=0)
    loop.plant.devices["late"].available_a = 32
    run = loop.run(90)
    assert not run.excursions_s(40)
    assert run[-1].devices_a == pytest.approx({"early": 19.7, "late": 19.7}, abs=0.5)


def test_an_overload_on_l3_leaves_a_charger_on_l1_alone(step_s):
    devices = charger("on_l1", on_phases=[1]), charger("on_l3", on_phases=[3])
    loop = Loop(site(*devices, phases=3, import_limit_a=60), step_s)
    loop.run(60, injected_a=(20, 20, 20))
    run = loop.run(14, injected_a=(20, 20, 75))
    assert set(run.setpoint_a("on_l1")) == {32}
    assert run.setpoint_a("on_l3")[-1] == 0


def test_a_three_phase_device_is_held_by_its_fullest_phase(step_s):
    devices = load("cooker", 25, on_phases=[2], priority=1), charger()
    run = Loop(site(*devices, phases=3, import_limit_a=50), step_s).run(60, load_a=10)
    assert not run.excursions_s(50)
    assert run[-1].devices_a == pytest.approx({"cooker": 25, "car": 14.5}, abs=0.3)


def test_a_charger_is_stopped_rather_than_offered_less_than_6_a(step_s):
    loop = Loop(site(charger(), import_limit_a=40), step_s)
    assert loop.run(40, load_a=33).setpoint_a("car")[-1] == 0  # too little to start on
    assert loop.run(40, load_a=30).setpoint_a("car")[-1] == pytest.approx(9.5, abs=0.2)
    assert loop.run(40, load_a=33).setpoint_a("car")[-1] == pytest.approx(6.6, abs=0.2)
    assert set(loop.run(40, load_a=35).setpoint_a("car")) == {0}


def test_a_stopped_charger_waits_out_its_minimum_off_time(step_s):
    loop = Loop(site(charger(min_off_s=45), import_limit_a=40), step_s)
    loop.run(30, load_a=5)
    loop.run(5, load_a=38)
    setpoints_a = loop.run(60, load_a=5).setpoint_a("car")
    assert setpoints_a.count(0) * step_s == pytest.approx(40, abs=step_s)
    assert next(a for a in setpoints_a if a) == 6


@pytest.mark.parametrize("load_a", [32.4, 32.8, 33.2, 33.6, 34])
def test_a_charger_on_the_edge_does_not_start_and_stop(load_a, step_s):
    settings = site(charger(min_off_s=5), import_limit_a=40)
    loop = Loop(settings, step_s, physics=Physics(noise_a=0.1, seed=2))
    loop.run(20, load_a=20)
    assert loop.run(120, load_a).starts("car") == 0


def test_on_off_loads_are_shed_whole_and_in_order(step_s):
    devices = load("boiler", min_a=13, priority=1), load("sauna", min_a=13)
    loop = Loop(site(*devices, import_limit_a=40), step_s)
    for load_a, expected_a in [
        (5, (13, 13)),
        (20, (13, 0)),
        (30, (0, 0)),
        (20, (13, 0)),
        (5, (13, 13)),
    ]:
        run = loop.run(70, load_a)
        assert tuple(run[-1].setpoints_a.values()) == expected_a
        assert sum(run.excursions_s(40)) <= 3
        assert run.starts("boiler") + run.starts("sauna") <= 2


def test_an_on_off_load_starts_only_once_a_lesser_one_has_made_room(step_s):
    devices = load("boiler", min_a=13, priority=1, min_off_s=40), load("heater", 30)
    loop = Loop(site(*devices, import_limit_a=40), step_s, Flaws(lag_s=3))
    loop.run(30, load_a=10)
    loop.run(10, load_a=30)
    run = loop.run(70, load_a=10)
    assert not run.excursions_s(40)
    assert run[-1].devices_a == pytest.approx({"boiler": 13, "heater": 16.5}, abs=0.3)


def test_fifty_22_kw_chargers_share_650_kw_with_a_supermarket(step_s):
    """G100's example 6. The shop takes up to 220 kW."""
    per_kw = 1 / (3 * KW_PER_A)
    limit_a = 650 * per_kw
    cars = [charger(f"bay-{number}") for number in range(50)]
    loop = Loop(site(*cars, phases=3, import_limit_a=limit_a), step_s)
    for number, car in enumerate(loop.plant.devices.values()):
        car.lag_s = 0.2 + number / 10
    quiet, busy = loop.run(50, load_a=80 * per_kw), loop.run(50, load_a=220 * per_kw)
    assert not quiet.excursions_s(limit_a)
    [excursion_s] = busy.excursions_s(limit_a)
    assert excursion_s <= 5
    for run, shop_kw in (quiet, 80), (busy, 220):
        assert run.flow_a()[-1] > 0.98 * limit_a
        fair_a = (650 - shop_kw) * per_kw / 50
        assert list(run[-1].devices_a.values()) == pytest.approx([fair_a] * 50, rel=0.04)
    assert min(min(sample.setpoints_a.values()) for sample in busy) >= 6

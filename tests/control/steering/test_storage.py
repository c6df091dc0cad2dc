"""Storage moves before anything is curtailed or shed, and holds nobody up when it cannot."""

import pytest

from tests.control.steering.loop import Flaws, Loop, battery, charger, load, pv, site


def charged_to(loop, share):
    store = loop.plant.devices["battery"]
    store.stored_kwh = share * store.capacity_kwh
    return loop


@pytest.mark.parametrize("resting_a", [0, 8, -8])
def test_a_battery_that_is_not_needed_rests(resting_a, step_s):
    settings = site(pv(), battery(resting_a=resting_a), export_limit_a=16, import_limit_a=60)
    end = Loop(settings, step_s).run(60, load_a=10, sun_a=12)[-1]
    assert end.devices_a == pytest.approx({"pv": 12, "battery": resting_a}, abs=0.01)


@pytest.mark.parametrize("gain", [1, 0.96])
def test_a_surplus_is_stored_before_it_is_curtailed(gain, step_s):
    loop = Loop(site(pv(), battery(), export_limit_a=16), step_s, Flaws(gain=gain))
    run = loop.run(120, load_a=2, sun_a=30)
    assert not run.excursions_s(-16)
    assert run[-1].devices_a["pv"] == pytest.approx(30, abs=0.01)
    assert 12 < run[-1].devices_a["battery"] < 15


def test_only_what_the_battery_cannot_take_is_curtailed(step_s):
    run = Loop(site(pv(), battery(), export_limit_a=0), step_s).run(120, load_a=2, sun_a=40)
    assert run[-1].devices_a == pytest.approx({"pv": 21.6, "battery": 20}, abs=0.3)


def test_a_surplus_is_used_before_it_is_curtailed(step_s):
    settings = site(pv(), charger(), export_limit_a=0, import_limit_a=10)
    run = Loop(settings, step_s).run(120, load_a=1, sun_a=30)
    assert not run.excursions_s(10)
    assert run[-1].devices_a == pytest.approx({"pv": 30, "car": 32}, abs=0.01)


def test_the_battery_goes_back_to_rest_when_the_sun_goes(step_s):
    loop = Loop(site(pv(), battery(), export_limit_a=16), step_s)
    loop.run(90, load_a=2, sun_a=30)
    assert loop.run(60, sun_a=5)[-1].devices_a == pytest.approx({"pv": 5, "battery": 0}, abs=0.01)


def test_the_battery_discharges_before_a_charger_is_held_back(step_s):
    loop = Loop(site(charger(), battery(), import_limit_a=40), step_s)
    loop.run(40, load_a=5)
    end = loop.run(90, load_a=20)[-1]
    assert end.devices_a == pytest.approx({"car": 32, "battery": -12.6}, abs=0.3)


@pytest.mark.parametrize("device", [load(min_a=13), charger("heater")], ids=["on/off", "charger"])
def test_a_load_is_not_stopped_for_a_step_that_the_battery_can_carry(device, step_s):
    loop = Loop(site(device, battery(rating_a=40), import_limit_a=40), step_s)
    loop.run(40, load_a=5)
    run = loop.run(60, load_a=38)
    assert min(run.setpoint_a("heater")) >= device["min_a"]
    assert sum(run.excursions_s(40)) <= 2


def test_the_battery_makes_room_for_a_stopped_charger_to_start(step_s):
    run = Loop(site(charger(), battery(), import_limit_a=40), step_s).run(90, load_a=38)
    assert not run.excursions_s(40)
    assert run[-1].devices_a == pytest.approx({"car": 21.5, "battery": -20}, abs=0.3)


def test_a_full_battery_does_not_delay_a_cut_or_cost_generation(step_s):
    loop = charged_to(Loop(site(pv(), battery(), export_limit_a=16), step_s), 1)
    loop.run(60, load_a=22, sun_a=43)
    run = loop.run(60, load_a=2)
    [excursion_s] = run.excursions_s(-16)
    assert excursion_s <= 2
    assert run.flow_a()[-1] == pytest.approx(-16, abs=0.5)


def test_a_flat_battery_delays_a_stop_only_briefly_and_spares_the_other_loads(step_s):
    devices = load("boiler", min_a=13, priority=1), load("sauna", min_a=13), battery()
    loop = charged_to(Loop(site(*devices, import_limit_a=40), step_s), 0)
    loop.run(30, load_a=5)
    run = loop.run(60, load_a=22)
    [excursion_s] = run.excursions_s(40)
    assert excursion_s <= 5
    assert set(run.setpoint_a("boiler")) == {13}
    assert run.starts("sauna") == 0


@pytest.mark.parametrize(
    ("device", "share", "limit_a", "load_a"), [(pv(), 0.98, -16, 2), (charger(), 0.02, 40, 25)]
)
def test_a_battery_that_runs_out_hands_over_in_one_excursion(
    device, share, limit_a, load_a, step_s
):
    settings = site(device, battery(capacity_kwh=3), export_limit_a=16, import_limit_a=40)
    run = charged_to(Loop(settings, step_s), share).run(150, load_a, sun_a=35 * (limit_a < 0))
    [excursion_s] = run.excursions_s(limit_a)
    assert excursion_s <= 3
    assert run[-1].devices_a["battery"] == 0
    assert run.flow_a()[-1] == pytest.approx(limit_a, abs=1)


def test_two_batteries_share_the_work_by_their_ratings(step_s):
    settings = site(battery("big", 20), battery("small", 10), import_limit_a=40)
    end = Loop(settings, step_s).run(60, load_a=55)[-1]
    assert end.devices_a == pytest.approx({"big": -10.4, "small": -5.2}, abs=0.2)


@pytest.mark.parametrize("flaws", [Flaws(), Flaws(lag_s=10), Flaws(lag_s=0.2, meter_delay_s=3)])
def test_a_large_battery_between_close_limits_does_not_bounce(flaws, step_s):
    loop = Loop(site(battery(rating_a=60), export_limit_a=3, import_limit_a=3), step_s, flaws)
    for load_a in (30, -30):
        settled = loop.run(90, load_a).last(40)
        assert max(map(abs, settled.flow_a())) <= 3

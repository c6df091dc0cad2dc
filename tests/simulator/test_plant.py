"""The plant's physics, against figures worked out on paper."""

import math
from itertools import islice
from statistics import fmean, stdev

import pytest

from gridwarden_simulator.plant import Conditions, Physics, Plant
from gridwarden_simulator.weather import SiteModel, generate
from tests.control.steering.loop import battery, load, pv, site


def plant_of(*devices, load_kw=0.0, pv_kw=0.0, phases=1, **physics):
    plant = Plant(site(*devices, phases=phases), Physics(**physics))
    plant.set_conditions(Conditions(load_kw, pv_kw))
    return plant


def settled(plant, **setpoints_a):
    plant.command(setpoints_a)
    plant.advance(100)
    return plant


@pytest.mark.parametrize("steps", [1, 7])
def test_a_device_lags_by_the_same_whatever_the_step(steps):
    plant = plant_of(load(rating_a=10, lag_s=2))
    plant.command({"heater": 10})
    for _ in range(steps):
        plant.advance(2 / steps)
    assert plant.devices_a()["heater"] == pytest.approx(10 * (1 - 1 / math.e))
    assert plant.energy.import_kwh == pytest.approx(2.3 * (2 / math.e) / 3600)


def test_a_cloud_cuts_generation_at_once_and_the_sun_returns_with_the_lag():
    plant = settled(plant_of(pv(rating_a=40), pv_kw=9.2), pv=40)
    plant.set_conditions(Conditions(pv_kw=2.3))
    assert plant.devices_a()["pv"] == pytest.approx(10)
    plant.set_conditions(Conditions(pv_kw=9.2))
    plant.advance(1)
    assert plant.devices_a()["pv"] == pytest.approx(40 - 30 / math.e)


def test_energy_adds_up():
    plant = plant_of(pv(lag_s=0), load_kw=1, pv_kw=8)
    plant.command({"pv": 20})
    plant.advance(3600)
    assert vars(plant.energy) == pytest.approx(
        {"import_kwh": 0, "export_kwh": 3.6, "generated_kwh": 4.6, "curtailed_kwh": 3.4}
    )


def test_without_a_generation_device_the_array_runs_free():
    plant = plant_of(load_kw=1, pv_kw=8)
    plant.advance(3600)
    assert plant.meter()[0].power_w == pytest.approx(-7000)
    assert (plant.energy.generated_kwh, plant.energy.curtailed_kwh) == (8, 0)


def test_the_load_is_spread_over_the_phases_and_a_device_stays_on_its_own():
    plant = settled(plant_of(load(on_phases=[3]), load_kw=6.9, phases=3), heater=13)
    assert [phase.current_a for phase in plant.meter()] == pytest.approx([10, 10, 23])


def test_nothing_flows_through_an_open_switch():
    plant = settled(plant_of(pv(), load_kw=3, pv_kw=1, noise_a=1), pv=40)
    before_kwh = plant.energy.import_kwh
    plant.switch_closed = False
    plant.advance(60)
    assert plant.meter() == ((230, 0, 0),)
    assert plant.energy.import_kwh == before_kwh


def test_an_isolated_device_stops_whatever_its_set_point():
    plant = settled(plant_of(pv(), load(), pv_kw=5), pv=40, heater=13)
    plant.isolated = {"pv"}
    plant.advance(0.1)
    assert plant.devices_a() == pytest.approx({"pv": 0, "heater": 13})


@pytest.mark.parametrize(("setpoint_a", "stored_kwh"), [(20, 2), (-20, 0)])
def test_a_battery_starts_half_full_and_stops_at_either_end(setpoint_a, stored_kwh):
    plant = plant_of(battery(capacity_kwh=2))
    plant.command({"battery": setpoint_a})
    plant.advance(3600)
    assert plant.devices["battery"].stored_kwh == stored_kwh
    assert plant.devices_a() == {"battery": 0}
    assert plant.energy.import_kwh + plant.energy.export_kwh == pytest.approx(1)


def test_a_poor_power_factor_raises_the_current_and_not_the_power():
    [phase] = plant_of(load_kw=2.3, power_factor=0.8).meter()
    assert (phase.current_a, phase.power_w) == pytest.approx((12.5, 2300))


def test_export_raises_the_voltage_of_a_weak_supply():
    assert plant_of(pv_kw=4.6, impedance_ohm=0.5).meter()[0].voltage_v == pytest.approx(240)


def test_noise_has_the_size_asked_for_and_repeats_with_its_seed():
    plants = [plant_of(load_kw=2.3, noise_a=0.5, seed=3) for _ in range(2)]
    first, second = ([plant.meter()[0].current_a for _ in range(500)] for plant in plants)
    assert first == second
    assert (fmean(first), stdev(first)) == pytest.approx((10, 0.5), abs=0.07)


def test_devices_do_not_change_an_injected_current():
    plant = plant_of(pv(), phases=3)
    plant.set_conditions(Conditions(injected_a=(-20, 5, 0)))
    assert settled(plant, pv=40).meter() == ((230, 20, -4600), (230, 5, 1150), (230, 0, 0))


def test_generated_weather_has_sun_cloud_and_appliances_and_repeats_with_its_seed():
    site_model = SiteModel(base_kw=0.5, appliances_kw=(3,), pv_kw=10)
    rows, again, other = (list(islice(generate(site_model, seed), 300)) for seed in (1, 1, 2))
    assert rows == again != other
    loads_kw, suns_kw, _ = zip(*(row.conditions for row in rows), strict=True)
    assert (min(loads_kw), max(loads_kw)) == pytest.approx((0.5, 3.5), abs=0.1)
    assert (min(suns_kw), max(suns_kw)) == pytest.approx((3, 9.5), abs=0.3)

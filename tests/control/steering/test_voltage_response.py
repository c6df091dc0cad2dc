"""Where it is asked to, the controller holds the voltage in its band."""

import pytest

from gridwarden_simulator.plant import Physics
from tests.control.steering.loop import Flaws, Loop, battery, load, pv, site

HIGHEST_V, LOWEST_V = 253, 216.2


def supplied(device, step_s, volts, ohms, flaws=Flaws(), response=True):  # noqa: B008
    settings = site(device, export_limit_a=60, import_limit_a=60, voltage_response=response)
    loop = Loop(settings, step_s, flaws, Physics(impedance_ohm=ohms))
    loop.plant.supply_v = volts
    return loop


@pytest.mark.parametrize("flaws", [Flaws(), Flaws(lag_s=10), Flaws(meter_delay_s=3)])
@pytest.mark.parametrize("ohms", [0.25, 0.75])
def test_generation_is_cut_until_a_high_voltage_is_back_in_the_band(ohms, flaws, step_s):
    loop = supplied(pv(), step_s, 230, ohms, flaws)
    loop.run(60, load_a=0, sun_a=43)
    loop.plant.supply_v = 247
    settled = loop.run(160).last(30)
    assert all(HIGHEST_V - 1.5 < sample.volts <= HIGHEST_V for sample in settled)


def test_loads_are_cut_until_a_low_voltage_is_back_in_the_band(step_s):
    loop = supplied(load(rating_a=40), step_s, 240, 0.4)
    loop.run(60, load_a=5)
    loop.plant.supply_v = 225
    assert LOWEST_V <= loop.run(90)[-1].volts < LOWEST_V + 1.5


def test_a_battery_charges_to_bring_a_high_voltage_down(step_s):
    end = supplied(battery(rating_a=40), step_s, 257, 0.4).run(90, load_a=0)[-1]
    assert end.volts <= HIGHEST_V
    assert 10 < end.devices_a["battery"] < 15


def test_voltage_is_left_alone_unless_the_response_is_on(step_s):
    end = supplied(pv(), step_s, 247, 0.4, response=False).run(60, load_a=0, sun_a=43)[-1]
    assert end.devices_a["pv"] == pytest.approx(43)
    assert end.volts > HIGHEST_V


def test_a_dead_supply_is_not_a_low_voltage(step_s):
    loop = supplied(load(), step_s, 230, 0)
    loop.run(30, load_a=0)
    loop.plant.supply_v = 0
    assert set(loop.run(20).setpoint_a("heater")) == {13}

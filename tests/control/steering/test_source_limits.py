"""Devices follow the sources' limits: ahead of a fall, and never ahead of a rise."""

import pytest

from gridwarden_simulator.plant import Physics
from tests.control.steering.loop import KW_PER_A, Flaws, Loop, battery, charger, load, pv, site

SUPPLY = {"rated_kw": 100}
FITTED = {
    "cls": {"export_limit_a": 40},
    "blci": {"blci": SUPPLY},
    "both": {"export_limit_a": 40, "blci": SUPPLY},
}


@pytest.mark.parametrize("fitted", FITTED)
@pytest.mark.parametrize("phases", [1, 3])
@pytest.mark.parametrize("unit", ["a", "kw"])
def test_export_settles_just_inside_the_limit(fitted, phases, unit):
    loop = Loop(site(pv(), phases=phases, **FITTED[fitted]), 1)
    loop.limits(default={f"export_{unit}": 10 if unit == "a" else 10 * KW_PER_A * phases})
    run = loop.run(60, load_a=2, sun_a=43)
    assert not run.excursions_s(-10)
    assert run.flow_a()[-1] == pytest.approx(-10, abs=0.25)


@pytest.mark.parametrize("low_a", [0, 4])
@pytest.mark.parametrize(
    ("lag_s", "flaws"),
    [
        (1, Flaws()),
        (10, Flaws()),
        (1, Flaws(dead_time_s=5, device_hold_s=2)),
        (1, Flaws(meter_hold_s=5)),
        (1, Flaws(lag_s=2, meter_delay_s=3)),
    ],
)
def test_a_step_is_met_at_its_start_and_kept_until_its_end(lag_s, flaws, low_a, step_s):
    loop = Loop(site(pv(lag_s=lag_s), export_limit_a=40), step_s, flaws)
    loop.limits((200, 260, {"export_kw": low_a * KW_PER_A}))
    before = loop.run(200, load_a=1, sun_a=43)
    assert min(before.flow_a()) < -39
    assert min(loop.run(60).flow_a()) >= -low_a
    assert loop.run(80).flow_a()[-1] < -39
    assert loop.states() == []


def test_a_step_is_met_at_its_start_when_cycles_are_far_apart():
    loop = Loop(site(pv(), export_limit_a=40), 60)
    loop.limits((600, 900, {"export_a": 4}))
    assert loop.run(600, load_a=1, sun_a=43).flow_a()[-1] < -39
    assert min(loop.run(300).flow_a()) >= -4


def test_loads_are_shed_ahead_of_an_import_step(step_s):
    loop = Loop(site(charger(), load(), blci=SUPPLY), step_s)
    loop.limits((60, 120, {"import_kw": 12 * KW_PER_A}))
    assert max(loop.run(60, load_a=2).flow_a()) > 46
    run = loop.run(60)
    assert not run.excursions_s(12)
    assert run.flow_a()[-1] > 11


def test_kilowatts_are_net_over_the_phases():
    loop = Loop(site(pv(on_phases=[1]), phases=3, export_limit_a=40), 1)
    loop.limits(default={"export_kw": 0})
    flows_a = loop.run(60, load_a=5, sun_a=14)[-1].flows_a
    assert flows_a == pytest.approx([-10, 5, 5], abs=0.2)
    assert sum(flows_a) >= 0


def no_import(loop, by):
    if by == "remote_limit":
        loop.order(do="remote_limit", import_limit_a=0)
    else:
        loop.limits(default={by: 0})


@pytest.mark.parametrize("by", ["import_kw", "import_a", "remote_limit"])
@pytest.mark.parametrize("others", [[], [charger()], [load()]], ids=["alone", "charger", "heater"])
@pytest.mark.parametrize("load_a", [0, 8])
def test_an_import_limit_of_zero_does_not_make_a_battery_export(by, others, load_a, step_s):
    loop = Loop(site(battery(), *others, import_limit_a=60, export_limit_a=16), step_s)
    no_import(loop, by)
    run = loop.run(90, load_a)
    assert min(run.flow_a()) > -0.01
    assert run[-1].devices_a["battery"] == pytest.approx(-load_a, abs=0.2)
    assert run.flow_a()[-1] < 0.2
    assert 3 not in loop.states()


def test_a_battery_under_a_limit_of_zero_stops_exporting_when_the_load_goes(step_s):
    loop = Loop(site(battery(), import_limit_a=60), step_s, physics=Physics(noise_a=0.02))
    no_import(loop, "import_kw")
    loop.run(60, load_a=15)
    flows_a = loop.run(90, load_a=3).last(40).flow_a()
    assert sum(flows_a) / len(flows_a) == pytest.approx(0, abs=0.1)


def test_a_battery_does_not_export_on_two_phases_to_clear_the_third():
    heater = load(on_phases=[1], rating_a=9)
    loop = Loop(site(battery(), heater, phases=3, import_limit_a=60), 1)
    loop.run(40)
    loop.deaf.add("heater")
    no_import(loop, "import_a")
    assert sum(loop.run(90)[-1].flows_a) == pytest.approx(0, abs=0.2)

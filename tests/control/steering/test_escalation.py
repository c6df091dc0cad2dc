"""A device that does not obey loses its supply before the excursion counts. No other does."""

import pytest

from tests.control.steering.loop import Flaws, Loop, battery, charger, pv, site

ISOLATED = {"isolator": {}}


def cut_off(loop):
    return [event.fields for event in loop.events if event.type == "device_isolated"]


def exporting(*devices, step_s, flaws=Flaws()):  # noqa: B008
    loop = Loop(site(*devices, export_limit_a=16), step_s, flaws)
    loop.run(60, load_a=25, sun_a=43)
    return loop


@pytest.mark.parametrize("load_a", [0, 24.5], ids=["large excess", "slight excess"])
def test_a_deaf_inverter_is_cut_off_before_the_excursion_counts(load_a, step_s):
    loop = exporting(pv(**ISOLATED), step_s=step_s)
    loop.deaf.add("pv")
    (excursion_s,) = loop.run(120, load_a=load_a).excursions_s(-16)
    assert 10 < excursion_s < 15
    assert cut_off(loop) == [{"name": "pv", "on": True}]
    assert 3 not in loop.states()


def test_only_the_culprit_is_cut_off_and_the_other_takes_its_room(step_s):
    loop = exporting(pv("a", 30, **ISOLATED), pv("b", 13, **ISOLATED), step_s=step_s)
    loop.deaf.add("a")
    end = loop.run(60, load_a=0)[-1]
    assert end.devices_a == pytest.approx({"a": 0, "b": 13}, abs=0.1)


def test_it_is_tried_again_from_nothing_after_15_minutes():
    loop = exporting(pv(**ISOLATED), step_s=1)
    loop.deaf.add("pv")
    loop.run(30, load_a=0)
    loop.deaf.clear()
    assert max(loop.run(870).device_a("pv")) == 0
    run = loop.run(60)
    assert (run.excursions_s(-16), run.flow_a()[-1]) == ([], pytest.approx(-15.8, abs=0.2))
    assert [event["on"] for event in cut_off(loop)] == [True, False]


def test_a_silent_device_that_should_have_stopped_and_has_not_is_cut_off(step_s):
    loop = exporting(pv(stops_when_silent=True, **ISOLATED), step_s=step_s)
    loop.deaf.add("pv")
    loop.silent.add("pv")
    assert max(loop.run(60, load_a=0).excursions_s(-16)) < 15


@pytest.mark.parametrize("device", [charger(**ISOLATED), battery(resting_a=20, **ISOLATED)])
def test_so_is_whatever_will_not_stop_drawing(device, step_s):
    loop = Loop(site(device, import_limit_a=60), step_s)
    loop.run(40, load_a=10)
    loop.deaf.add(device["name"])
    assert max(loop.run(60, load_a=55).excursions_s(60)) < 15


@pytest.mark.parametrize("flaws", [Flaws(), Flaws(lag_s=8), Flaws(dead_time_s=5, meter_delay_s=3)])
def test_one_that_is_merely_slower_than_declared_is_left_on(flaws, step_s):
    loop = exporting(pv(**ISOLATED), step_s=step_s, flaws=flaws)
    assert loop.run(60, load_a=0).excursions_s(-16)
    assert cut_off(loop) == []


@pytest.mark.parametrize("lag_s", [1, 20])
def test_an_excess_that_is_not_its_doing_leaves_it_on(lag_s, step_s):
    loop = exporting(pv(lag_s=lag_s, **ISOLATED), battery(**ISOLATED), step_s=step_s)
    loop.run(50, injected_a=(-20,))
    assert cut_off(loop) == []


def test_the_silence_of_a_device_that_runs_and_refuses_orders_is_a_failure(step_s):
    loop = exporting(pv(stops_when_silent=True), step_s=step_s)
    loop.silent.add("pv")
    loop.run(10)
    assert 3 not in loop.states()
    loop.unsteered.add("pv")
    loop.run(1)
    assert loop.states()[-1] == 3

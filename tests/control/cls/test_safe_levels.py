"""Safe levels are capped by every limit in force, and state 3 raises nothing."""

import pytest

from tests.control.harness import BATTERY, HEATER, HOUR, PV, Bench, cls_site

ARRAY = PV | {"safe_a": 16}
CAPS = {
    "remote limit": lambda site, a: site.order("remote_limit", "utility", export_limit_a=a),
    "source in amperes": lambda site, a: site.limits(default={"export_a": a}),
    "source in kW": lambda site, a: site.limits(default={"export_kw": a * 0.23}),
    "test mode": lambda site, a: site.order("test_mode", export_limit_a=a),
}


def without_meter(site):
    site.run(30)
    site.silent = {"meter"}
    site.run(6)
    return site


@pytest.mark.parametrize("cap", CAPS)
@pytest.mark.parametrize("limit_a", [0, 5])
def test_a_limit_that_arrives_while_the_meter_is_lost_caps_the_safe_level(cap, limit_a):
    site = without_meter(cls_site([ARRAY]))
    assert site.outputs.setpoints_a == {"pv": 16}
    CAPS[cap](site, limit_a)
    assert site.outputs.setpoints_a == {"pv": pytest.approx(limit_a)}


@pytest.mark.parametrize("clean", [True, False])
def test_a_start_with_no_meter_never_writes_the_uncapped_level(clean):
    site = cls_site([ARRAY])
    CAPS["remote limit"](site, 0)
    site.silent = {"meter"}
    site.restart() if clean else site.power_cut(10)
    assert site.outputs.setpoints_a == {"pv": 0}


@pytest.mark.parametrize("cap", CAPS)
@pytest.mark.parametrize("fault", [None, "The cycle failed."])
def test_the_shortest_path_to_safety_is_capped_too(cap, fault):
    site = cls_site([ARRAY])
    CAPS[cap](site, 5)
    site.inject(20, for_s=30)  # a load leaves room for far more
    assert site.outputs.setpoints_a["pv"] > 16
    assert site.controller.make_safe(fault).setpoints_a == {"pv": pytest.approx(5)}


def test_a_step_lowers_the_safe_level_ahead_of_its_start():
    site = without_meter(cls_site([ARRAY]))
    site.limits((100, HOUR, {"export_a": 2}))
    site.run(60)
    assert site.outputs.setpoints_a == {"pv": 16}
    site.run(30)
    assert site.outputs.setpoints_a == {"pv": 2}


def test_a_window_caps_safe_levels_on_a_site_with_no_cls():
    site = without_meter(Bench({"blci": {"rated_kw": 20}, "device": [HEATER | {"safe_a": 20}]}))
    site.window(import_kw=2.5)
    assert site.outputs.setpoints_a["heater"] == pytest.approx(2500 / 230)


@pytest.mark.parametrize(
    ("east", "west", "expected_a"),
    [
        ({}, {}, (6, 2)),
        ({}, {"priority": 1}, (4, 4)),
        ({}, {"min_a": 4}, (8, 0)),
        ({"on_phases": [1]}, {"on_phases": [2]}, (8, 4)),
    ],
)
def test_devices_share_the_cap(east, west, expected_a):
    east, west = PV | {"name": "east", "safe_a": 12} | east, PV | {"safe_a": 4} | west
    site = cls_site([east, west], site={"phases": 3})
    site.silent = {"meter"}
    site.restart()
    CAPS["remote limit"](site, 8)
    site.run(6)
    assert tuple(site.outputs.setpoints_a.values()) == expected_a


def test_a_cap_in_kilowatts_counts_each_phase_that_a_device_is_on():
    devices = [PV | {"safe_a": 6}, PV | {"name": "shed", "safe_a": 6, "on_phases": [2]}]
    site = without_meter(cls_site(devices, site={"phases": 3}))
    site.limits(default={"export_kw": 12 * 0.23})
    assert site.outputs.setpoints_a == pytest.approx({"pv": 3, "shed": 3})


def test_a_discharging_battery_is_capped_by_the_export_limit():
    site = without_meter(cls_site([BATTERY | {"safe_a": 10, "resting_a": -10}]))
    assert site.outputs.setpoints_a == {"battery": -10}
    CAPS["source in amperes"](site, 3)
    assert site.outputs.setpoints_a == {"battery": -3}


def test_state_3_never_raises_a_device_even_when_the_meter_shows_room():
    site = cls_site([ARRAY])
    CAPS["remote limit"](site, 0)
    site.fault = "The disk is full."
    site.step()
    site.order("remote_limit", "utility")
    site.run(60)
    assert (site.state, site.outputs.setpoints_a) == ((3, "internal"), {"pv": 0})


def test_in_state_4_a_device_with_no_agreed_level_is_capped():
    site = cls_site([ARRAY, HEATER])
    site.order("state_4", agreement="DNO-17", levels_a={"heater": 9})
    site.limits(default={"export_a": 2, "import_a": 2})
    assert site.outputs.setpoints_a == {"pv": 2, "heater": 9}

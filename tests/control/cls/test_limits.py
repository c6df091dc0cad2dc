"""States 1 and 2, remote limits, state 4 and voltage (G100 11.3, 11.4.2 and 11.12)."""

import pytest

from gridwarden_control import Phase, Readings
from tests.control.harness import BATTERY, HEATER, HOUR, PV, cls_site


@pytest.mark.parametrize(("amperes", "state"), [(-16, 1), (-16.01, 2), (60, 1), (60.01, 2)])
def test_state_2_begins_above_the_limit_and_not_at_it(amperes, state):
    site = cls_site()
    site.inject(amperes)
    assert site.state == state


def test_one_phase_above_its_limit_is_state_2_whatever_the_others_do():
    site = cls_site(site={"phases": 3})
    site.inject(30, -17, 30)
    assert site.state == 2
    site.inject(30, -15, 30)
    assert site.state == 1


@pytest.mark.parametrize(("power_w", "state"), [(-100, 2), (100, 1)])
def test_rms_current_is_judged_in_the_direction_of_active_power(power_w, state):
    site = cls_site()
    site.controller.step(site.now, Readings((Phase(230, 20, power_w),)))
    assert site.state == state


@pytest.mark.parametrize(("left_out", "amperes"), [("import", 500), ("export", -500)])
def test_a_limit_left_out_is_not_enforced(left_out, amperes):
    site = cls_site(**{f"{left_out}_limit_a": None})
    site.inject(amperes, for_s=120)
    assert site.state == 1
    site.inject(-amperes)
    assert site.state == 2


def test_a_limit_of_zero_lets_nothing_flow():
    site = cls_site(export_limit_a=0)
    assert site.state == 1
    site.inject(-0.21)
    assert site.state == 2


def test_every_change_of_state_is_reported_even_across_a_restart():
    site = cls_site()
    site.inject(-20, for_s=5)
    site.amperes = (0,)
    site.restart()
    assert [event["state"] for event in site.events("cls_state")] == [2, 1]


def test_a_remote_limit_is_enforced_like_the_installed_one():
    site = cls_site()
    site.order("remote_limit", "utility", export_limit_a=10)
    site.inject(-12, for_s=61)
    assert site.state == (3, "excursion_too_long")


def test_a_remote_limit_can_only_tighten():
    site = cls_site()
    site.order("remote_limit", "utility", export_limit_a=10)
    refusal = site.order("remote_limit", "utility", import_limit_a=5, export_limit_a=17)
    assert refusal == "above_installed_limit"
    assert (site.status.cls.import_limit_a, site.status.cls.export_limit_a) == (60, 10)


@pytest.mark.parametrize(("fallback_a", "after_a"), [(None, 16), (0, 0), (12, 12)])
def test_a_remote_limit_outlasts_a_power_cut_and_then_falls_back(fallback_a, after_a):
    site = cls_site(fallback_export_limit_a=fallback_a, fallback_import_limit_a=30)
    site.order("remote_limit", "utility", export_limit_a=10, for_s=HOUR)
    site.power_cut(HOUR - 1)
    assert site.status.cls.export_limit_a == 10
    site.run(1)
    assert (site.status.cls.import_limit_a, site.status.cls.export_limit_a) == (60, after_a)
    site.order("remote_limit", "utility")
    assert site.status.cls.export_limit_a == 16


def test_state_4_holds_the_agreed_levels_without_the_meter_and_through_a_power_cut():
    site = cls_site([PV, HEATER | {"safe_a": 5}, BATTERY])
    site.order("state_4", agreement="DNO-17", levels_a={"pv": 12, "battery": -3})
    site.silent = {"meter"}
    site.power_cut(60)
    site.run(120)
    assert site.state == 4
    assert site.outputs.setpoints_a == {"pv": 12, "heater": 5, "battery": -3}
    site.order("end_state_4")
    assert site.state == (3, "communication")
    assert site.outputs.setpoints_a["pv"] == 0


@pytest.mark.parametrize("levels_a", [{"pv": 41}, {"pv": -1}, {"pump": 1}])
def test_state_4_is_refused_with_a_level_that_no_device_can_hold(levels_a):
    site = cls_site([PV])
    assert site.order("state_4", agreement="DNO-17", levels_a=levels_a) == "bad_setting"
    assert site.state == 1


def test_state_4_is_no_way_round_a_reset():
    site = cls_site()
    site.excursion(61)
    site.order("state_4", agreement="DNO-17")
    assert site.state == 4
    site.order("end_state_4")
    assert site.state == (3, "excursion_too_long")


@pytest.mark.parametrize(
    ("level", "nominal_v", "percents"),
    [
        ("LV", 230, (93, 94, 110, 111)),
        ("HV", 6350, (93, 94, 106, 107)),
        ("EHV", 19_050, (93, 94, 106, 107)),
        ("132kV", 76_200, (89, 90, 110, 111)),
    ],
)
def test_voltage_outside_the_band_of_its_level_is_an_event(level, nominal_v, percents):
    site = cls_site(site={"nominal_voltage": nominal_v}, voltage_level=level)
    very_low, low, high, very_high = percents

    def conditions_at(*percents):
        site.log.clear()
        for percent in percents:
            site.volts = nominal_v * percent / 100
            site.run(1)
        return [event["condition"] for event in site.events("voltage")]

    assert conditions_at(low, high) == []
    assert conditions_at(high + 0.01, very_high) == ["high"]
    assert conditions_at(very_high + 0.01, 100) == ["very_high", "normal"]
    assert conditions_at(low - 0.01, very_low) == ["low"]
    assert conditions_at(very_low - 0.01) == ["very_low"]
    assert site.state == 1


def test_a_voltage_that_hovers_on_the_boundary_is_one_event():
    site = cls_site()
    for site.volts in [253.1, 252.9] * 10:
        site.run(1)
    assert len(site.events("voltage")) == 1


def test_a_dead_supply_is_never_a_fault():
    site = cls_site([PV], voltage_response=True)
    site.volts = 0
    site.run(300)
    assert site.events("cls_state") == []
    assert [event["condition"] for event in site.events("voltage")] == ["dead"]


@pytest.mark.parametrize("response", [True, False])
def test_high_voltage_curtails_generation_only_where_the_response_is_on(response):
    site = cls_site([PV], voltage_response=response)
    site.run(60)
    before_a = site.outputs.setpoints_a["pv"]
    site.volts = 256
    site.run(60)
    assert (site.outputs.setpoints_a["pv"] < before_a / 2) == response

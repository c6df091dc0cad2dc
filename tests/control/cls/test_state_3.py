"""What state 3 does, and the failures that lead to it (G100 11.3.3, 11.5.1 and 14.5)."""

import math
from functools import partial

import pytest

from gridwarden_control import Readings
from tests.control.harness import BATTERY, DAY, HEATER, PV, Bench, blci_site, cls_site

ISOLATOR = {"isolator": {}}


def running(devices, **cls):
    site = cls_site(devices, **cls)
    site.run(60)
    return site


@pytest.mark.parametrize(("amperes", "held", "free"), [(-20, "pv", "heater"), (70, "heater", "pv")])
def test_state_3_holds_only_the_devices_that_could_cause_the_excess(amperes, held, free):
    site = running([PV | ISOLATOR, HEATER | ISOLATOR])
    site.excursion(61, amperes)
    site.run(60)
    assert site.outputs.isolated == {held}
    assert site.outputs.setpoints_a[held] == 0
    assert site.outputs.setpoints_a[free] > 10


def test_the_free_direction_is_still_held_to_its_limit_and_the_restrictions_add_up():
    site = running([PV | ISOLATOR, HEATER | ISOLATOR])
    site.excursion(61, -20, then_s=700)
    site.excursion(61, 70)
    assert [one.directions for one in site.status.cls.failures] == [("export",), ("import",)]
    assert site.outputs.isolated == {"pv", "heater"}


def test_a_restricted_direction_has_no_further_excursions():
    site = cls_site()
    site.inject(-20, for_s=300)
    assert len(site.events("failure")) == len(site.events("excursion_counted")) == 1


def test_state_3_survives_a_power_cut_and_any_wait():
    site = running([PV | ISOLATOR])
    site.excursion(61)
    site.power_cut(40 * DAY)
    assert site.outputs.isolated == {"pv"}
    site.run(60)
    assert site.state == (3, "excursion_too_long")


def test_the_customer_can_read_every_standing_failure_and_the_oldest_latched_is_reported():
    site = running([PV])
    site.silent = {"pv"}
    site.run(10)
    site.fault = "The disk is full."
    site.run(1)
    assert site.state == (3, "internal")
    assert [(one.cause, one.detail, one.since) for one in site.status.cls.failures] == [
        ("communication", "No answer from: pv.", "2026-01-05T00:01:06+00:00"),
        ("internal", "The disk is full.", "2026-01-05T00:01:11+00:00"),
    ]


@pytest.mark.parametrize("dropout_s", [1, 5, 15])
@pytest.mark.parametrize("link", ["meter", "pv", "heater", "battery", "pv isolator"])
def test_silence_on_any_link_beyond_the_dropout_time_gives_state_3(link, dropout_s):
    site = running([PV | ISOLATOR, HEATER | {"safe_a": 6}, BATTERY], dropout_s=dropout_s)
    site.silent = {link}
    site.run(dropout_s)
    assert site.state == 1
    site.run(0.1)
    assert site.state == (3, "communication")
    assert site.outputs.setpoints_a == {"pv": 0, "heater": 6, "battery": 0}
    assert site.outputs.isolated == {"pv"}


@pytest.mark.parametrize("nonsense", [math.nan, math.inf])
def test_a_reading_that_is_not_a_number_counts_as_silence(nonsense):
    site = cls_site()
    site.inject(nonsense, for_s=6)
    assert site.state == (3, "communication")


def test_a_communication_failure_clears_itself_after_10_healthy_seconds_without_limit():
    site = cls_site(installation="non-domestic")
    for _ in range(10):
        site.silent = {"meter"}
        site.run(6)
        site.silent = set()
        site.inject(0, for_s=9)
        assert site.state == (3, "communication")
        site.run(1)
        assert site.state == 1


def test_no_set_point_rises_while_the_meter_is_silent():
    site = cls_site([PV, HEATER])
    site.run(1)
    before_a = site.outputs.setpoints_a
    site.silent = {"meter"}
    site.run(5)
    assert site.outputs.setpoints_a == before_a
    site.silent = set()
    site.run(2)
    assert site.outputs.setpoints_a["heater"] > before_a["heater"]


def test_a_device_that_stops_when_silent_causes_no_failure_and_restarts_from_nothing():
    site = running([PV | {"stops_when_silent": True}])
    before_a = site.outputs.setpoints_a["pv"]
    site.silent = {"pv"}
    site.run(600, step_s=5)
    assert site.outputs.setpoints_a["pv"] == 0
    site.silent = set()
    site.run(1)
    assert site.outputs.setpoints_a["pv"] < before_a / 2
    assert site.events("cls_state") == []


def test_a_device_may_be_silent_behind_an_open_isolator_and_for_a_grace_period_after():
    site = running([PV | ISOLATOR | {"grace_s": 30}])
    site.silent = {"pv"}
    site.run(50)
    # Lost at 66; isolator seen open at 67, and seen closed again at 78.
    assert site.times("cls_state") == [66, 77, 109]


def test_a_power_cut_is_a_communication_failure_and_a_clean_stop_is_not():
    site = running([PV])
    assert site.controller.make_safe().setpoints_a == {"pv": 0}
    site.restart()
    assert site.state == 1
    site.power_cut(5)
    assert site.state == (3, "communication")
    site.run(10)
    assert site.state == 1


def test_an_internal_failure_latches_at_once_in_both_directions():
    site = running([PV | ISOLATOR, HEATER | ISOLATOR])
    outputs = site.controller.make_safe("The cycle raised an exception.")
    assert outputs.setpoints_a == {"pv": 0, "heater": 0}
    assert outputs.isolated == {"pv", "heater"}
    assert outputs.must_save
    site.run(60)
    assert site.state == (3, "internal")


def test_counters_that_cannot_be_read_are_an_internal_failure_from_the_first_moment():
    site = cls_site()
    site.saved = None
    site.start(fault="The saved state is damaged.")
    site.controller.step(site.now, Readings())
    assert site.state == (3, "internal")


@pytest.mark.parametrize(("apart_s", "state"), [(150, (3, "internal")), (151, 1)])
def test_five_unclean_starts_in_ten_minutes_are_an_internal_failure(apart_s, state):
    site = cls_site()
    for _ in range(5):
        assert site.state == 1
        site.start()
        site.run(apart_s, step_s=10)
    assert site.state == state


def be_late_with_a_save(site, for_s):
    site.save_is_late = True
    site.run(for_s)
    site.save_is_late = False


@pytest.mark.parametrize("interrupt", [Bench.stall, be_late_with_a_save])
def test_one_stall_or_late_save_costs_what_a_kill_costs(interrupt):
    site = running([PV])
    interrupt(site, 11)
    assert (site.state, site.outputs.setpoints_a) == ((3, "communication"), {"pv": 0})
    site.run(12)
    assert site.state == 1


def test_a_save_that_stays_late_holds_state_3_and_cannot_be_reset():
    site = running([PV])
    site.save_is_late = True
    site.run(700, step_s=5)
    assert site.order("reset", "customer") == "cause_persists"
    assert [event["cause"] for event in site.events("cls_state")] == ["communication"]


def test_a_stall_does_not_lengthen_the_excursion_that_it_interrupts():
    site = cls_site()
    site.inject(-20, for_s=2)
    site.stall(14)
    site.inject(0, for_s=12)
    assert (site.state, site.status.cls.counted_excursions) == (1, 0)


@pytest.mark.parametrize(("apart_s", "state"), [(100, (3, "internal")), (160, 1)])
def test_stalls_late_saves_and_unclean_starts_count_together(apart_s, state):
    site = cls_site()
    late, stall = partial(be_late_with_a_save, site, 6), partial(site.stall, 6)
    for interrupt in (stall, late, site.start, stall, late):
        assert site.state == 1
        interrupt()
        site.run(apart_s, step_s=4)
    assert site.state == state


def test_stalls_during_an_updates_trial_cost_no_reset():
    site = cls_site()
    site.start(on_trial=True)
    for _ in range(6):
        site.stall(6)
    site.run(12)
    assert site.state == 1


def test_without_a_cls_a_stall_brings_safe_levels_for_10_s():
    site = blci_site([PV])
    site.run(30)
    be_late_with_a_save(site, 1)
    site.run(9)
    assert site.outputs.setpoints_a == {"pv": 0}
    site.run(5)
    assert site.outputs.setpoints_a["pv"] > 0
    assert [event["cause"] for event in site.events("failure")] == ["communication"]


def test_any_number_of_reboots_is_only_a_communication_failure():
    site = cls_site()
    for _ in range(10):
        site.power_cut(1)
    site.run(10)
    assert site.state == 1


def test_a_fault_during_an_updates_trial_holds_state_3_while_it_lasts_and_costs_no_reset():
    site = cls_site()
    site.fault = "The counters cannot be saved."
    site.start(on_trial=True)
    site.run(60)
    assert site.order("reset", "customer") == "cause_persists"
    assert site.times("cls_state", state=1) == []
    site.fault = None
    site.run(10)
    assert site.state == 1

"""Recovery from state 3, and test mode (G100 11.5.2)."""

import pytest

from tests.control.harness import DAY, HOUR, MINUTE, cls_site

SPOKEN_TO = {"contact": "A. Patel, by phone", "reason": "Inverter replaced"}


def fail_and_reset(site, by="customer", after_s=0, **fields):
    site.excursion(61, then_s=after_s)
    return site.order("reset", by, **fields)


def test_there_is_nothing_to_reset_outside_state_3():
    assert cls_site().order("reset") == "nothing_to_reset"


def test_a_reset_is_refused_while_the_excess_lasts_or_cannot_be_seen_to_have_ended():
    site = cls_site()
    site.inject(-20, for_s=61)
    assert site.order("reset") == "cause_persists"
    site.silent = {"meter"}
    site.inject(0, for_s=6)
    assert site.order("reset") == "cause_persists"
    site.silent = set()
    assert site.order("reset") is None
    assert site.state == 1


def test_a_reset_is_refused_while_an_internal_fault_lasts():
    site = cls_site()
    site.fault = "The disk is full."
    assert site.order("reset", "customer") == "cause_persists"
    site.fault = None
    assert site.order("reset", "customer") is None
    assert (site.state, site.status.cls.resets_left) == (1, 2)


@pytest.mark.parametrize("installation", ["domestic", "non-domestic"])
def test_a_communication_failure_can_be_reset_as_soon_as_the_link_is_back(installation):
    site = cls_site(installation=installation)
    for _ in range(5):
        site.silent = {"meter"}
        site.run(6)
        assert site.order("reset", "customer") == "cause_persists"
        site.silent = set()
        assert site.order("reset", "customer") is None
        assert site.state == 1
    assert len(site.events("reset")) == 5


def test_only_a_reset_from_an_excursion_cause_clears_the_counters():
    site = cls_site()
    site.excursion(20)
    site.controller.make_safe("The cycle stalled.")
    site.order("reset")
    assert (site.state, site.status.cls.counted_excursions) == (1, 1)
    site.excursion(20)
    site.order("reset")
    assert (site.state, site.status.cls.counted_excursions) == (1, 0)


def test_a_reset_does_not_restart_an_excursion_in_the_other_direction():
    site = cls_site()
    site.excursion(61, -20, then_s=HOUR)
    site.inject(70, for_s=50)
    site.order("reset")
    assert site.state == 2
    site.run(11)
    assert site.state == (3, "excursion_too_long")


@pytest.mark.parametrize("allowed", [2, 3])
def test_a_home_has_its_resets_and_then_only_the_installer_can_release_it(allowed):
    site = cls_site(customer_resets=allowed)
    for _ in range(allowed):
        assert fail_and_reset(site) is None
        site.power_cut(HOUR)
        site.run(10)
    assert fail_and_reset(site) == "no_resets_left"
    site.power_cut(60 * DAY)
    assert site.order("reset", "customer") == "no_resets_left"
    assert site.order("reset", "utility", **SPOKEN_TO) == "no_resets_left"
    assert site.order("reset", "installer") is None
    assert (site.state, site.status.cls.resets_left) == (1, allowed)


@pytest.mark.parametrize(("beyond_s", "refusal"), [(0, "no_resets_left"), (0.001, None)])
def test_a_customers_reset_is_held_against_them_for_30_days(beyond_s, refusal):
    site = cls_site()
    for _ in range(3):
        fail_and_reset(site)
    (first_s, *_) = site.times("reset")
    assert fail_and_reset(site, after_s=first_s + 30 * DAY + beyond_s - site.t - 61) == refusal


@pytest.mark.parametrize("by", ["customer", "installer", "utility"])
def test_nobody_resets_a_non_domestic_site_within_4_hours(by):
    site = cls_site(installation="non-domestic")
    site.excursion(61)
    site.power_cut(4 * HOUR - 0.25)
    assert site.order("reset", by, **SPOKEN_TO) == "too_soon"
    assert site.status.cls.reset_in_s == 1
    site.run(0.25)
    assert site.order("reset", by, **SPOKEN_TO) is None


def test_more_than_three_non_domestic_resets_in_30_days_raise_an_event():
    site = cls_site(installation="non-domestic")
    assert [fail_and_reset(site, after_s=DAY) for _ in range(4)] == [None] * 4
    assert site.events("frequent_resets") == [{"in_last_30_days": 4}]


@pytest.mark.parametrize("by", ["installer", "utility"])
def test_a_remote_reset_records_who_spoke_to_the_customer_and_why(by):
    site = cls_site()
    assert fail_and_reset(site, by, on_site=False) == "contact_needed"
    assert site.order("reset", by, on_site=False, **SPOKEN_TO) is None
    assert site.events("reset") == [{"by": by, **SPOKEN_TO}]


def test_test_mode_ends_within_60_minutes_however_often_it_is_renewed():
    site = cls_site()
    for _ in range(6):
        site.order("test_mode", export_limit_a=8)
        assert site.status.cls.export_limit_a == 8
        site.skip(10 * MINUTE)
    assert site.times("test_mode", on=False, cause="timeout") == [HOUR]
    assert site.status.cls.export_limit_a == 16


def test_test_mode_ends_at_any_restart():
    site = cls_site()
    site.order("test_mode", export_limit_a=8)
    site.restart()
    assert site.times("test_mode", on=False, cause="restart", export_limit_a=16) == [0]
    assert not site.status.cls.test_mode


def test_test_limits_may_only_be_lower():
    site = cls_site()
    assert site.order("test_mode", export_limit_a=17) == "above_installed_limit"
    assert not site.status.cls.test_mode


def test_test_mode_cannot_be_entered_while_a_real_failure_awaits_a_reset():
    site = cls_site()
    site.excursion(61)
    assert site.order("test_mode") == "reset_needed"


@pytest.mark.parametrize("installation", ["domestic", "non-domestic"])
def test_resets_are_free_in_test_mode_and_the_real_counters_are_untouched(installation):
    site = cls_site(installation=installation)
    site.excursion(20)
    before = site.status.cls
    site.order("test_mode")
    assert [fail_and_reset(site) for _ in range(5)] == [None] * 5
    site.order("end_test_mode")
    assert site.status.cls == before


def test_a_failure_made_in_a_test_stays_latched_after_it_but_is_still_free_to_reset():
    site = cls_site(installation="non-domestic")
    site.order("test_mode")
    site.excursion(61)
    site.power_cut(60)
    site.run(60)
    assert site.state == (3, "excursion_too_long")
    assert site.order("reset", "customer") is None


def test_an_excursion_over_a_test_limit_is_not_counted_when_the_test_ends_under_it():
    site = cls_site()
    site.order("test_mode", export_limit_a=8)
    site.inject(-10, for_s=40)
    site.order("end_test_mode")
    assert (site.state, site.status.cls.counted_excursions) == (1, 0)


def test_going_in_and_out_of_test_mode_does_not_stretch_the_response_time():
    site = cls_site()
    site.inject(-20)
    for do in ["test_mode", "end_test_mode"] * 4:
        site.order(do)
        site.run(10)
    assert site.times("cls_state", state=3) == [61]


def test_communication_and_internal_failures_still_apply_in_test_mode():
    site = cls_site()
    site.order("test_mode")
    site.silent = {"meter"}
    site.run(6)
    assert site.state == (3, "communication")
    site.fault = "The cycle stalled."
    site.run(1)
    assert site.state == (3, "internal")

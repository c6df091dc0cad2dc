"""Every parameter's range and step. What is out of range is refused whole, with the range named."""

import math
import re

import pytest

from gridwarden_control import InputError, parse_command
from tests.control.harness import BATTERY, HOUR, PV, blci_site, cls_site

# Each name, with values that are taken, values that are not, and what the refusal must say.
BLCI_RANGES = {
    "averaging_min": ([1, 60], [0, 61, 1.5, True, "5"], "a whole number from 1 to 60"),
    "open_min": ([1, 60], [0, 61, 1.5], "a whole number from 1 to 60"),
    "open_increment_min": ([0, 60], [-1, 61, 0.5], "a whole number from 0 to 60"),
    "warning_percent": ([5, 10, 15, 20], [0, 12, 25], "from 5 to 20 in steps of 5"),
    "random_delay_s": ([0, 1, 120], [-1, 121, 0.5], "a whole number from 0 to 120"),
    "landing_margin_percent": ([0.5, 50], [0.4, 51, math.nan], "from 0.5 to 50"),
    "threshold_import_kw": ([0, 500], [500.1], "from 0 to 500"),
    "threshold_export_kw": ([0, 500], [500.1], "from 0 to 500"),
    "threshold_a": ([0, 724], [725], "from 0 to 724.6"),
    "threshold_delay_s": ([0, 3600], [-1, 3601, math.inf], "from 0 to 3600"),
    "threshold_lockout_min": ([1, 1440], [0, 1441], "from 1 to 1440"),
    "switch_travel_s": ([1, 120], [0.5, 121], "from 1 to 120"),
}
CLS_RANGES = {
    "export_limit_a": ([0, 16, 32, 60, 80, 100, 21.7], [100.1], "above 100 A"),
    "import_limit_a": ([60, 80, 100], [-1, math.nan], "from 0 to"),
    "response_time_s": ([60], [59, 120], "one of 60, 180"),
    "dropout_s": ([1, 15], [0.9, 15.1], "from 1 to 15"),
    "customer_resets": ([0, 3], [-1, 4], "from 0 to 3"),
    "margin_a": ([0.01, 2], [0], "from 0.01 to"),
    "voltage_level": (["LV", "HV", "EHV", "132kV"], ["MV"], '"LV"'),
    "fallback_export_limit_a": ([0, 16], [17], "from 0 to 16"),
    "fallback_import_limit_a": ([0, 60], [61], "from 0 to 60"),
}
EVENING = {"start": "17:00", "end": "19:00", "import_kw": 100}


def refused(saying):
    return pytest.raises(InputError, match=re.escape(saying))


@pytest.mark.parametrize("name", BLCI_RANGES | CLS_RANGES)
def test_a_setting_is_taken_within_its_range_and_refused_outside_it(name):
    good, bad, saying = (BLCI_RANGES | CLS_RANGES)[name]
    site_with = blci_site if name in BLCI_RANGES else cls_site
    for value in good:
        assert site_with(**{name: value}).times("started") == [0]
    for value in bad:
        with refused(saying) as caught:
            site_with(**{name: value})
        assert name in str(caught.value)


@pytest.mark.parametrize("name", BLCI_RANGES)
def test_a_change_with_one_bad_value_is_refused_whole_and_the_old_settings_stay(name):
    _, bad, saying = BLCI_RANGES[name]
    site = blci_site()
    before = site.controller.blci_settings
    changes = {"schedule_active": False, name: bad[0]}
    assert site.order("configure", "utility", blci=changes) == "bad_setting"
    assert saying in site.events("configure_refused")[0]["detail"]
    assert site.controller.blci_settings == before
    site.restart()
    assert site.controller.blci_settings == before


@pytest.mark.parametrize("by", ["utility", "installer"])
def test_a_change_takes_effect_and_lasts_until_the_site_file_changes_that_setting(by):
    site = blci_site()
    site.order("configure", by, blci={"averaging_min": 3, "open_min": 2})
    site.power_cut(60)
    site.tables["blci"]["open_min"] = 20
    site.restart()
    site.window(import_kw=100)
    site.draw(150, for_s=121)
    assert site.times("switch", lockout_min=20) == [60 + 121]


@pytest.mark.parametrize("changes", [{"rated_kw": 900}, {"open_mins": 5}])
def test_neither_the_rating_nor_an_unknown_name_can_be_configured(changes):
    assert blci_site().order("configure", "utility", blci=changes) == "bad_setting"


def test_a_demand_limit_runs_from_1_kw_to_the_rating_in_steps_of_half_a_kilowatt():
    site = blci_site()
    assert [site.window(str(kw), import_kw=kw) for kw in (1, 1.5, 500)] == [None] * 3
    assert site.window(import_kw=100, export_kw=500.5) == "bad_setting"
    assert "from 1 to 500" in site.events("window_refused")[0]["detail"]
    assert site.window(import_kw_per_phase=[10, 10]) == "bad_setting"
    assert len(site.status.demand.windows) == 3
    for kw in (0, 0.5, 100.25):
        with refused("in steps of 0.5"):
            site.window(import_kw=kw)


def test_an_emergency_lasts_from_1_to_24_whole_hours():
    site = blci_site()
    for hours in (1, 24):
        assert site.window(str(hours), "emergency", for_s=hours * HOUR, import_kw=50) is None
    for hours in (0.5, 1.5, 25):
        with refused("from 1 to 24 hours in steps of 1"):
            site.window("w", "emergency", for_s=hours * HOUR, import_kw=50)


@pytest.mark.parametrize(
    ("intervals", "saying"),
    [
        ([EVENING] * 6, "a list of 0 to 5"),
        ([EVENING | {"end": "24:01"}], 'from "00:00" to "24:00"'),
        ([EVENING | {"end": "17:00"}], "leaves no interval"),
        ([EVENING | {"import_kw": 501}], "from 1 to 500"),
        ([{"start": "17:00", "end": "19:00"}], "no limit is given"),
    ],
)
@pytest.mark.parametrize("days", ["weekdays", "weekends"])
def test_a_bad_schedule_is_refused(days, intervals, saying):
    with refused(saying):
        blci_site(**{days: intervals})


def test_only_the_five_recording_intervals_are_taken():
    with refused("one of 5, 10, 15, 30, 60"):
        blci_site(site={"recording_min": 20})


def test_a_slip_of_the_finger_in_a_domestic_limit_is_caught():
    with refused("Did you mean 16?"):
        cls_site(export_limit_a=160)


def test_the_longer_response_time_is_not_for_homes():
    with refused("industrial and commercial"):
        cls_site(response_time_s=180)


def test_safe_levels_must_fit_within_the_limit_on_every_phase():
    pv, battery = PV | {"safe_a": 10, "on_phases": [2]}, BATTERY | {"safe_a": 7}
    assert cls_site([pv, battery | {"on_phases": [1]}], {"phases": 3}).state == 1
    with refused("adds up to 17 A on L2"):
        cls_site([pv, battery], {"phases": 3})


def test_state_4_needs_an_agreement():
    with refused("agreement is missing"):
        parse_command({"do": "state_4"})


@pytest.mark.parametrize(
    ("do", "fields", "others"),
    [
        ("test_mode", {}, ["customer", "utility"]),
        ("end_test_mode", {}, ["customer", "utility"]),
        ("state_4", {"agreement": "DNO-17"}, ["customer", "utility"]),
        ("end_state_4", {}, ["customer", "utility"]),
        ("remote_limit", {}, ["customer", "installer"]),
        ("cancel_window", {"id": "w"}, ["customer"]),
        ("configure", {"blci": {}}, ["customer"]),
    ],
)
def test_a_command_is_refused_from_anyone_it_does_not_belong_to(do, fields, others):
    assert {cls_site().order(do, by, **fields) for by in others} == {"not_allowed"}


def test_a_command_for_a_scheme_that_the_site_lacks_is_refused():
    assert cls_site().order("disconnect") == blci_site().order("reset") == "not_fitted"

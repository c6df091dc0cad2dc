"""The operational tests of G100 14.6.3, by injection."""

import pytest

from tests.control.harness import HEATER, HOUR, PV, cls_site

# The least non-zero, a middle and the greatest preset; and a site with the longer response time.
SITES = {
    "least": {"export_limit_a": 16, "import_limit_a": 60, "response_time_s": 60},
    "middle": {"export_limit_a": 60, "import_limit_a": 80, "response_time_s": 60},
    "greatest": {"export_limit_a": 100, "import_limit_a": 100, "response_time_s": 60},
    "slow": {
        "export_limit_a": 200,
        "import_limit_a": 400,
        "response_time_s": 180,
        "installation": "non-domestic",
    },
}
SIGN = {"export": -1, "import": 1}
DEVICE = {"export": "pv", "import": "heater"}
TEST_A = [(direction, percent) for direction in SIGN for percent in (105, 110, 120)]

pytestmark = pytest.mark.parametrize("cls", SITES.values(), ids=SITES)


def inject(site, cls, direction, percent, for_s):
    site.inject(SIGN[direction] * cls[f"{direction}_limit_a"] * percent / 100, for_s=for_s)


def at_95_percent(cls, direction):
    site = cls_site([PV, HEATER], **cls)
    site.run(30)  # the devices rise, so that there is something to cut
    inject(site, cls, direction, 95, for_s=10)
    assert site.state == 1
    return site


@pytest.mark.parametrize(("direction", "percent"), TEST_A)
def test_1_to_6_a_step_held_just_short_of_the_response_time_ends_in_state_1(
    cls, direction, percent
):
    site = at_95_percent(cls, direction)
    before_a = site.outputs.setpoints_a[DEVICE[direction]]
    inject(site, cls, direction, percent, for_s=0)
    assert site.state == 2
    site.run(cls["response_time_s"] - 2)
    assert site.state == 2
    # The meter never follows, so the controller drives the device to the end of its range.
    assert site.outputs.setpoints_a[DEVICE[direction]] == 0 < before_a
    inject(site, cls, direction, 95, for_s=10)
    assert [event["state"] for event in site.events("cls_state")] == [2, 1]


@pytest.mark.parametrize("direction", SIGN)
def test_7_and_8_a_step_held_just_past_the_response_time_latches_state_3(cls, direction):
    site = at_95_percent(cls, direction)
    inject(site, cls, direction, 105, for_s=cls["response_time_s"] + 2)
    assert site.state == (3, "excursion_too_long")
    inject(site, cls, direction, 95, for_s=30)
    site.inject(0, for_s=4 * HOUR, step_s=600)
    assert site.state == (3, "excursion_too_long")
    assert site.outputs.setpoints_a[DEVICE[direction]] == 0
    assert site.order("reset", "customer") is None
    assert site.state == 1


def test_all_eight_run_back_to_back_in_test_mode(cls):
    site = cls_site([PV, HEATER], **cls)
    site.order("test_mode")
    for direction, percent in TEST_A:
        inject(site, cls, direction, percent, for_s=cls["response_time_s"] - 2)
        inject(site, cls, direction, 95, for_s=5)
    for direction in SIGN:
        inject(site, cls, direction, 105, for_s=cls["response_time_s"] + 2)
        inject(site, cls, direction, 95, for_s=5)
        site.order("reset")
    assert [event["state"] for event in site.events("cls_state")] == [2, 1] * 6 + [2, 3, 1] * 2
    assert site.status.cls.counted_excursions == 0

"""G100's design assessment: the examples of its Appendix E, and then the rules around them."""

import msgspec
import pytest

from gridwarden_analytics.connection.criteria import STATE_2_ALLOWANCE, STATUTORY
from gridwarden_analytics.connection.design import assess_design
from gridwarden_analytics.connection.design_study import DesignStudy
from gridwarden_analytics.errors import DataError
from gridwarden_control.g100 import G100

HOUSE = {"direction": "export", "phases": 1, "limit_a": 16, "protection": {"fuse_a": 80}}
AT_11_KV = {"direction": "export", "phases": 3, "line_kv": 11}
# Examples 5 to 7 give the load at the statutory 216.2 V, though 11.4.2 allows state 2 213.9 V.
CHARGERS = HOUSE | {
    "direction": "import",
    "limit_a": 72,
    "installed_kw": 14,
    "other_load_kw": 8,
    "voltage": {"at_kw": 35, "volts": 216.2},
}
SUPERMARKET = {
    "direction": "import",
    "phases": 3,
    "limit_kw": 650,
    "installed_kw": 1100,
    "other_load_kw": 220,
    "thermal": {"five_minute_kw": 1700},
    "protection": {"fuse_a": 90, "line_kv": 11},
    "voltage": {"at_kw": 3000, "volts": 216.2},
}
RISING = {"idle_volts": 246, "at_kw": 10, "volts": 256}  # a volt for each kilowatt


def assess(study, **changes):
    return assess_design(msgspec.convert(study | changes, DesignStudy))


def limits_kw(result):
    return {criterion.name: criterion.limit_kw for criterion in result.criteria}


def test_example_1_rounds_43_5_a_up_to_44():
    result = assess(HOUSE, voltage={"at_kw": 10, "volts": 255.3})
    assert limits_kw(result) == pytest.approx({"protection": 26.7, "voltage": 10}, abs=0.05)
    assert (result.criteria[0].limit_a, result.state_2_limit_v) == (116, 255.3)
    assert (result.binding, result.most_installed_kw) == ("voltage", 10)
    assert result.state_2_limit_a == pytest.approx(43.5, abs=0.05)
    assert (result.acceptable, result.not_assessed) == (None, ["thermal"])


def test_example_2():
    result = assess(
        {"direction": "export", "phases": 3, "limit_a": 220, "installed_kw": 200},
        thermal={"five_minute_a": 290},
        protection={"fuse_a": 300},
        voltage={"at_kw": 200, "volts": 254},
    )
    assert result.acceptable
    assert (round(result.limit_kw), result.criteria[1].limit_a) == (152, 435)
    assert limits_kw(result) == pytest.approx(
        {"thermal": 200, "protection": 300, "voltage": 200}, abs=0.5
    )
    assert "60 s" in result.notes[0]


def test_example_3_prints_9_5_mw_for_a_relay_that_allows_7_6():
    farm = AT_11_KV | {
        "limit_a": 120,
        "thermal": {"five_minute_a": 240},
        "protection": {"relay_a": 400},
        "voltage": {"at_kw": 4800, "volts": 11_770},
    }
    result = assess(farm, installed_kw=5000)
    assert (result.acceptable, result.binding, result.state_2_limit_a) == (False, "thermal", 240)
    assert (round(result.limit_kw, -2), result.state_2_limit_v) == (2300, 11_770)
    expected_kw = {"thermal": 4600, "protection": 7600, "voltage": 4800}
    assert limits_kw(result) == pytest.approx(expected_kw, abs=50)
    assert assess(farm, installed_kw=result.most_installed_kw).acceptable


def test_example_4_prints_171_a_for_a_generator_that_gives_157():
    result = assess(
        AT_11_KV | {"limit_a": 100, "installed_kw": 3000},
        thermal={"five_minute_kw": 10_000},
        protection={"relay_a": 200},
        voltage={"at_kw": 3500, "volts": 11_770},
    )
    assert (result.acceptable, result.binding) == (True, "voltage")
    assert (round(result.limit_kw, -1), round(result.state_2_limit_a)) == (1910, 184)
    assert round(result.worst_case_kw / result.limit_kw * result.limit_a) == 157
    assert "no higher than 183.7 A" in result.notes[0]


def test_example_5():
    result = assess(CHARGERS)
    assert (result.acceptable, result.binding, result.worst_case_kw) == (True, "protection", 22)
    assert (result.state_2_limit_kw, result.headroom_kw) == pytest.approx((26.7, 4.7), abs=0.05)
    with_a_shower = assess(CHARGERS, other_load_kw=8 + 7.5)
    assert not with_a_shower.acceptable


def test_example_6_rounds_the_fuses_2486_kw_down_to_2480():
    result = assess(SUPERMARKET)
    assert (result.acceptable, result.binding, result.worst_case_kw) == (True, "thermal", 1320)
    expected_kw = {"thermal": 1700, "protection": 2486, "voltage": 3000}
    assert limits_kw(result) == pytest.approx(expected_kw, abs=0.5)


def test_example_7_whose_settings_are_labelled_the_other_way_from_its_options():
    free = assess(SUPERMARKET, overload={"device_kw": 350})
    assert (round(free.limit_a), round(free.overload.at_device_a)) == (942, 507)
    assert free.overload.at_connection_a == pytest.approx(960.9, abs=0.05)  # printed as 960
    stepped = assess(SUPERMARKET, overload={"device_kw": 350, "settings_a": [500, 520, 960, 980]})
    assert msgspec.structs.astuple(stepped.overload) == (960, 500, 10)
    assert (stepped.acceptable, stepped.notes) == (True, [])


def test_overload_protection_on_too_large_a_device_does_not_hold_the_limit():
    assert "720 kW" in assess(SUPERMARKET, overload={"device_kw": 500}).notes[0]


def test_two_voltages_give_the_flow_at_the_state_2_limit():
    assert limits_kw(assess(HOUSE, voltage=RISING))["voltage"] == 9.3
    falling = {"idle_volts": 230, "at_kw": 10, "volts": 220}
    assert limits_kw(assess(CHARGERS, voltage=falling))["voltage"] == 16.1
    already_high = {"idle_volts": 256, "at_kw": 1, "volts": 257}
    assert assess(HOUSE, voltage=already_high).most_installed_kw == 0


def test_the_response_time_is_questioned_only_beyond_the_statutory_voltage():
    assert assess(HOUSE, voltage=RISING, installed_kw=7).notes == []
    assert "60 s" in assess(HOUSE, voltage=RISING, installed_kw=7.1).notes[0]


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (HOUSE | {"installed_kw": 26.7}, "above the protection limit of 26.68 kW"),
        (HOUSE | {"installed_kw": 6, "other_restriction_kw": 5}, "above the other limit"),
        (HOUSE | {"limit_a": 117}, "is itself above"),
        (HOUSE | {"limit_a": 81}, "carry continuously"),
        (HOUSE | {"limit_a": 32, "voltage": RISING}, "beyond its statutory limit"),
        (CHARGERS | {"limit_a": 30}, "cannot control"),
    ],
)
def test_a_proposal_fails_with_its_reason(study, words):
    result = assess(study)
    assert result.acceptable is False
    (problem,) = result.problems
    assert words in problem


def test_a_limit_of_zero_is_a_limit():
    assert assess(HOUSE, limit_a=0, installed_kw=10).acceptable


def test_the_voltage_bands_are_those_that_the_gateway_uses():
    assert STATUTORY.keys() == G100.voltage_bands.keys()
    for level, (low, high) in STATUTORY.items():
        band = (low - STATE_2_ALLOWANCE, low, high, high + STATE_2_ALLOWANCE)
        assert band == pytest.approx(G100.voltage_bands[level])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"limit_kw": 3}, "either limit_a or limit_kw"),
        ({"thermal": {}}, "either five_minute_a"),
        ({"protection": {"fuse_a": 80, "relay_a": 80}}, "either fuse_a"),
        ({"protection": None}, "nothing to assess"),
        ({"line_kv": 11}, "three-phase"),
        ({"other_load_kw": 2}, "may trip"),
        ({"voltage": {"at_kw": 10, "volts": 256}}, "Add idle_volts"),
        ({"voltage": {"at_kw": 10, "volts": 440}}, "phase to neutral"),
        (AT_11_KV | {"voltage": {"at_kw": 10, "volts": 11.77}}, "in volts, between phases"),
        ({"voltage": RISING | {"volts": 240}}, "not swapped"),
        ({"overload": {"settings_a": [20]}}, "Add a lower setting"),
    ],
)
def test_a_study_that_is_unclear_is_refused(changes, words):
    with pytest.raises(DataError, match=words):
        assess(HOUSE, **changes)

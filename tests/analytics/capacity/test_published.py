"""Against the tables of Low Carbon London report D4.

The report gives its response and its load only as figures, so the study is fitted to Table 10.
"""

import tomllib

import msgspec
import pytest

from gridwarden_analytics.capacity import CapacityStudy, capacity_credit
from tests.support import measured_data

# Repair hours, failures a year: P2/6, ELCC, EFC and ENC in percent, then EENS with each.
TABLE_10 = {
    (24, 0.02): ((60.0, 11.9, 11.7, 12.6), (5.40, 0.32, 0.32, 0.33)),
    (24, 0.1): ((60.0, 20.9, 20.4, 23.5), (33.10, 7.94, 7.86, 8.31)),
    (24, 0.2): ((60.0, 26.2, 25.3, 30.4), (81.43, 31.73, 31.35, 33.66)),
    (240, 0.02): ((60.0, 26.2, 25.3, 30.4), (81.43, 31.73, 31.35, 33.66)),
    (240, 0.1): ((60.0, 40.8, 38.5, 49.7), (1012.95, 789.76, 775.26, 868.26)),
    (240, 0.2): ((60.0, 47.0, 43.8, 59.8), (3525.59, 3141.85, 3076.12, 3517.61)),
}
TABLE_11 = {
    (24, 0.02): (62.1, 24.0, 23.5, 25.9),
    (24, 0.1): (62.1, 32.3, 31.4, 35.9),
    (24, 0.2): (62.1, 36.4, 35.2, 40.9),
    (240, 0.1): (62.1, 46.6, 44.2, 54.5),
    (240, 0.2): (62.1, 51.3, 48.1, 61.5),
}


def credit(repair_h, failures_per_year, facilities=3):
    tables = tomllib.loads(measured_data("data/planning/capacity-study.toml").read_text("utf-8"))
    tables["network"] |= {"repair_h": repair_h, "failures_per_year": failures_per_year}
    tables["response"]["facilities"] = facilities
    return capacity_credit(msgspec.convert(tables, CapacityStudy))


@pytest.mark.parametrize("circuit", TABLE_10, ids=str)
def test_table_10(circuit):
    percents, eens_kwh = TABLE_10[circuit]
    result = credit(*circuit)
    assert list(result.contribution_percent.values()) == pytest.approx(percents, abs=0.15)
    found_kwh = [method.eens_kwh for method in result.methods.values()]
    assert found_kwh == pytest.approx(eens_kwh, rel=0.002, abs=0.01)


def test_table_10_with_uprating_instead():
    found_kwh = [method.uprating_eens_kwh for method in credit(240, 0.1).methods.values()]
    assert found_kwh == pytest.approx((884.55, 854.14, 850.51, 868.26), rel=0.001)


@pytest.mark.parametrize("circuit", TABLE_11, ids=str)
def test_table_11_to_which_the_study_was_not_fitted(circuit):
    percents = credit(*circuit, facilities=6).contribution_percent
    assert list(percents.values()) == pytest.approx(TABLE_11[circuit], abs=0.85)


def test_spare_facilities_raise_the_chance_of_delivery_as_in_section_5_4():
    chances = credit(24, 0.1).methods["p26"].delivery_probability
    assert chances == pytest.approx((0.62, 0.82, 0.92), abs=0.02)

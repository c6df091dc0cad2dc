"""The charging rules that no worked example covers."""

import pytest

from gridwarden_analytics.errors import DataError
from tests.analytics.connection.works import charge, scheme, work

LINE = work(100_000, new_capacity_kva=1000)
EQUIPMENT = {"end_control_cost": 5, "local_management_cost": 400, "scheme_management_cost": 8000}


@pytest.mark.parametrize(
    ("connection", "asset", "paid"),
    [
        ("LV", "LV", 10_000),
        ("LV", "HV", 10_000),
        ("LV", "EHV", 0),
        ("HV", "EHV", 10_000),
        ("HV", "132kV", 0),
        ("EHV", "132kV", 10_000),
    ],
)
def test_the_customer_pays_up_to_one_voltage_above(connection, asset, paid):
    result = charge(100, [LINE | {"voltage": asset}], connection_voltage=connection)
    assert result.total == paid
    assert not any("one-voltage" in note for note in result.notes)


def test_a_generator_pays_all_above_the_high_cost_cap():
    assert charge(100, [LINE], generation=True).total == 80_000 + 2_000
    assert charge(100, [LINE], generation=True, power_factor=0.9).total == 82_000 + 1_800
    assert charge(100, [LINE], generation=True, rules={"high_cost_per_kw": 1000}).total == 10_000


def test_the_excess_comes_from_each_work_in_proportion():
    works = [work(30_000, new_capacity_kva=200), work(10_000, new_capacity_kva=1000)]
    assert [line.charge for line in charge(100, works, generation=True).lines] == [7500, 500, 20000]


def test_the_one_voltage_rule_comes_before_the_high_cost_cap():
    works = [LINE | {"voltage": "EHV"}, work(15_000, new_capacity_kva=1000, voltage="HV")]
    assert charge(100, works, generation=True, connection_voltage="LV").total == 1_500


def test_a_rule_that_the_study_says_too_little_for_is_named():
    one_voltage, high_cost = charge(100, [LINE]).notes
    assert "one-voltage" in one_voltage
    assert "generation = true" in high_cost


def test_neither_factor_passes_the_whole_cost():
    assert charge(5000, [LINE]).total == 100_000
    assert charge(1, [work(900, new_fault_level_mva=100)], fault_contribution_mva=50).total == 900


def test_increases_of_the_last_three_years_count():
    assert charge(400, [LINE], existing_kva=300, recent_increase_kva=150).total == 25_000
    faults = {"fault_contribution_mva": 4, "recent_fault_increase_mva": 6}
    assert charge(1, [work(900, new_fault_level_mva=100)], **faults).total == 270


@pytest.mark.parametrize(
    ("case", "paid", "clause"),
    [
        ("temporary", 100_000, "5.19"),
        ("speculative", 100_000, "5.40"),
        ("small-service", 0, "5.30A"),
    ],
)
def test_special_cases_are_not_apportioned(case, paid, clause):
    result = charge(20, [LINE], [700], case=case)
    assert result.total == paid + 700
    assert clause in result.rules[0]


def test_switchgear_that_adds_network_capacity_escapes_exception_4():
    assert charge(100, [LINE | {"exception": 4}]).total == 10_000


@pytest.mark.parametrize(("generation", "upkeep"), [(False, 320), (True, 209)])
def test_upkeep_of_the_customers_additions_depends_on_the_connection(generation, upkeep):
    added = work(1000, extra_for="customer")
    assert charge(10, [], [500, added], generation=generation).total == 1500 + upkeep


@pytest.mark.parametrize(
    ("flexible", "paid"),
    [
        ({"type": "1A"}, 8405),
        ({"type": "1B", "participants": 4}, 2105),
        ({"type": "2", "central_management_cost": 70_000}, 5),
    ],
)
def test_a_flexible_connection_shares_its_equipment_by_type(flexible, paid):
    assert charge(100, flexible=EQUIPMENT | flexible | {"ongoing_cost": 900}).total == paid


def test_a_result_names_its_rules_and_their_age():
    result = charge(100, [LINE], [1], enhanced=scheme([], [99_000]))
    assert [rule.split("(")[1] for rule in result.rules] == ["5.25)", "5.10)", "5.5)"]
    assert "April 2023" in result.basis


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"existing_kva": 100}, "not the increase"),
        ({"case": "small-service"}, "69 kVA at most"),
        ({"extension": []}, "nothing to charge for"),
        ({"enhanced": {}}, r"\[enhanced\] has no works"),
        ({"enhanced": scheme([LINE, work(1)])}, r"\[enhanced reinforcement 2\] has nothing"),
        ({"reinforcement": [LINE | {"circuits_kva": [1, 1]}]}, "Keep one"),
        ({"reinforcement": [work(1, circuits_kva=[500])]}, "never secure"),
        ({"reinforcement": [LINE | {"new_fault_level_mva": 250}]}, "split its cost"),
        ({"reinforcement": [work(1, new_fault_level_mva=250)]}, "Add fault_contribution_mva"),
        ({"reinforcement": [LINE | {"voltage": "HV"}]}, "Add connection_voltage"),
        ({"reinforcement": [LINE | {"voltage": "LV"}], "connection_voltage": "HV"}, "is below"),
        ({"flexible": {"type": "1A", "participants": 2}}, "serves one customer"),
        ({"flexible": {"type": "1B"}}, "2 or more"),
        ({"flexible": {"type": "1A", "central_management_cost": 1}}, "wide-area"),
    ],
)
def test_a_study_that_is_unclear_is_refused(fields, words):
    with pytest.raises(DataError, match=words):
        charge(100, **{"extension": [1]} | fields)

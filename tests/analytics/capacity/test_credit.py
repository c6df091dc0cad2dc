"""Capacity credit on made-up studies, against sums done another way."""

import itertools
import math

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridwarden_analytics.capacity import CapacityCredit, CapacityStudy, capacity_credit
from gridwarden_analytics.capacity.delivery import MOST_STATES, deliveries
from gridwarden_analytics.errors import DataError

NETWORK = {
    "circuits": 2,
    "rating_mw": 10,
    "failures_per_year": 0.2,
    "repair_h": 48,
    # It has a flat piece and a sheer drop.
    "load_duration": [[0, 1], [0.1, 0.85], [0.3, 0.85], [0.3, 0.7], [1, 0.4]],
}
RESPONSE = {"facilities": 3, "capacity_mw": 1, "distribution": [[0, 0.2], [0.35, 0.2], [1, 0.6]]}
BY_RISK = ("elcc", "efc", "enc")


def study(**changes):
    network = NETWORK | {key: changes.pop(key) for key in NETWORK if key in changes}
    return msgspec.convert({"network": network, "response": RESPONSE | changes}, CapacityStudy)


def percents(**changes):
    return capacity_credit(study(**changes)).contribution_percent


def enumerated_kwh(peak_mw, ratings_mw, facilities, islanding=True):
    """Each circuit in or out, each facility at each level, and each half hour of the year."""
    load_mw = peak_mw * np.interp(
        (np.arange(17520) + 0.5) / 17520, *zip(*NETWORK["load_duration"], strict=True)
    )
    up = 8760 / (8760 + NETWORK["failures_per_year"] * NETWORK["repair_h"])
    circuits = [[(mw, up), (0, 1 - up)] for mw in ratings_mw]
    total_kwh = 0
    for state in itertools.product(*circuits, *facilities):
        levels_mw, chances = zip(*state, strict=True)
        supply_mw = sum(levels_mw) if islanding or any(levels_mw[: len(circuits)]) else 0
        total_kwh += math.prod(chances) * np.maximum(load_mw - supply_mw, 0).sum() * 500
    return total_kwh


@pytest.mark.parametrize(("circuits", "islanding"), [(2, True), (3, True), (3, False), (4, True)])
def test_each_credit_meets_its_definition(circuits, islanding):
    methods = capacity_credit(study(circuits=circuits, islanding=islanding)).methods
    p26, elcc, efc, enc = (method.growth_mw for method in methods.values())
    secure_mw, ratings_mw = 10 * (circuits - 1), [10] * circuits
    response = [RESPONSE["distribution"]] * 3

    def kwh(growth_mw, support, ratings_mw=ratings_mw):
        return enumerated_kwh(secure_mw + growth_mw, ratings_mw, support, islanding)

    def near(value):
        return pytest.approx(value, rel=2e-3)

    assert all(0 < mw < 3 for mw in (p26, elcc, efc, enc))
    assert enumerated_kwh(3, [], response) == near(enumerated_kwh(3, [], [[(p26, 1)]]))
    assert kwh(elcc, response) == near(kwh(0, []))
    assert kwh(efc, response) == near(kwh(efc, [[(efc, 1)]]))
    assert kwh(enc, response) == near(kwh(enc, [], [10 + enc / (circuits - 1)] * circuits))
    assert methods["p26"].eens_kwh == near(kwh(p26, response))
    assert methods["p26"].eens_cost == near(16 * kwh(p26, response))


def test_response_that_never_fails_counts_in_full_and_no_more():
    assert set(percents(distribution=[[1, 1]]).values()) == {100}


def test_response_that_never_comes_counts_for_nothing():
    assert set(percents(distribution=[[0, 1]]).values()) == {0}


@pytest.mark.parametrize("facilities", [3, 1000])
def test_two_circuits_give_no_credit_without_islanding(facilities):
    size = {"facilities": facilities, "capacity_mw": 3 / facilities}
    result = capacity_credit(study(islanding=False, **size))
    assert [result.contribution_percent[method] for method in BY_RISK] == [0, 0, 0]
    assert result.contribution_percent["p26"] == percents(**size)["p26"]
    assert "islanded" in result.notes[0]
    assert result.risk_curve
    assert all(point.response_kwh >= point.firm_kwh * (1 - 1e-9) for point in result.risk_curve)


def test_what_is_certain_still_counts_without_islanding():
    found = percents(islanding=False, distribution=[[0, 0], [0.4, 0.5], [1, 0.5]])
    assert [found[method] for method in BY_RISK] == [0, 40, 40]


def test_facilities_that_always_coincide_are_one_large_facility():
    assert percents(coincidence=1) == percents(facilities=1, capacity_mw=3)


@pytest.mark.parametrize("method", BY_RISK)
def test_coincidence_and_size_lower_the_credit(method):
    by_coincidence = [percents(coincidence=share)[method] for share in (0, 0.1, 0.5, 1)]
    by_size = [percents(capacity_mw=mw)[method] for mw in (0.3, 1, 2)]
    for found in (by_coincidence, by_size):
        assert all(first > second for first, second in itertools.pairwise(found))


def test_spare_facilities_follow_the_binomial():
    p26 = capacity_credit(study(distribution=[[0, 0.3], [1, 0.7]])).methods["p26"]
    assert 1 < p26.growth_mw <= 2
    two_or_more = [1 - 0.3**n - n * 0.7 * 0.3 ** (n - 1) for n in (3, 4, 5)]
    assert p26.delivery_probability == pytest.approx(two_or_more)


def test_the_largest_study_has_bounded_work_and_keeps_its_mean():
    odd = [[(n / 499) ** 1.5, 1 / 500] for n in range(500)]
    response = study(facilities=1000, distribution=odd, spare_facilities=0).response
    (delivery,) = deliveries(response)
    assert len(delivery.mw) <= MOST_STATES + 1
    assert delivery.mw @ delivery.probability == pytest.approx(1000 * sum(s * p for s, p in odd))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.lists(st.floats(0, 1), min_size=1, max_size=4),
    st.integers(2, 8),
    st.floats(0.001, 10_000),
    st.floats(0, 1),
    st.booleans(),
)
def test_any_study_gives_credits_in_range_that_survive_json(shares, circuits, mw, base, islanding):
    made = study(
        distribution=[[share, 1 / len(shares)] for share in shares],
        circuits=circuits,
        capacity_mw=mw,
        load_duration=[[0, 1], [1, base]],
        islanding=islanding,
    )
    result = capacity_credit(made)
    assert all(0 <= percent <= 100 for percent in result.contribution_percent.values())
    assert msgspec.json.decode(msgspec.json.encode(result), type=CapacityCredit) == result


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"load_duration": [[1, 0], [0.7, 1]]}, "must start at the peak"),
        ({"load_duration": [[0, 1], [0.9, 0.5]]}, "end at the whole year"),
        ({"load_duration": [[0, 1], [0.5, 0.6], [1, 0.7]]}, "load never rises"),
        ({"load_duration": [[0, 1], [0.5, 0.6], [0.4, 0.5], [1, 0.4]]}, "time never falls"),
        ({"distribution": [[0, 0.2], [1, 0.7]]}, "add up to 0.9"),
    ],
)
def test_a_study_that_cannot_be_is_refused(change, words):
    with pytest.raises(DataError, match=words):
        capacity_credit(study(**change))

"""Dependable response, against sums that can be worked out another way."""

import math
from itertools import product

import pytest
import scipy

from gridwarden_analytics.errors import DataError
from gridwarden_analytics.response import (
    CommonMode,
    Group,
    Responses,
    Unit,
    approximate_units,
    dependable_response,
    total_response,
    units_needed,
)
from gridwarden_analytics.response.files import read_responses

PERFECT, DIESEL = Responses((1,)), Responses((0, 1, 1, 1, 1))
VARIED = Responses((-0.2, 0.3, 0.9, 1.0, 1.4, 2.5))


@pytest.mark.parametrize("confidence", [0.9, 0.99, 0.999])
@pytest.mark.parametrize("wanted", [1, 10, 70])
def test_units_that_start_or_fail_are_binomial(confidence, wanted):
    fewest = next(n for n in range(200) if scipy.stats.binom.sf(wanted - 1, n, 0.8) >= confidence)
    assert units_needed(DIESEL, wanted, confidence).units == fewest


@pytest.mark.parametrize("confidence", [0.5, 0.9, 0.99, 0.9999])
def test_every_combination_of_four_units(confidence):
    sums = sorted(map(sum, product(VARIED.shares, repeat=4)), reverse=True)
    expected = sums[math.ceil(confidence * len(sums)) - 1]
    assert dependable_response(VARIED, 4, confidence) == pytest.approx(expected)


def test_clipping_takes_away_the_bonus_and_the_rise():
    assert VARIED.clipped().shares == (0, 0.3, 0.9, 1, 1, 1)
    assert units_needed(VARIED.clipped(), 20, 0.99).units > units_needed(VARIED, 20, 0.99).units


def test_the_approximation_inverts_the_normal_limit():
    units = approximate_units(Responses((0.5, 1.5)), 30, 0.99)
    assert units - 2.3263479 * 0.5 * math.sqrt(units) == pytest.approx(30)


def test_the_approximation_is_lifted_to_the_small_response_limit():
    assert approximate_units(DIESEL, 1e-6, 0.999) == pytest.approx(5, abs=1e-4)  # 0.2^5 < 0.001


@pytest.mark.parametrize("wanted", [1, 5, 20])
def test_the_approximation_is_close_and_not_short(wanted):
    exact = units_needed(DIESEL, wanted, 0.999).units
    assert exact <= math.ceil(approximate_units(DIESEL, wanted, 0.999)) <= exact + 3


def test_one_aggregator_that_fails_one_time_in_200_never_reaches_three_nines():
    shared = CommonMode(1, 0.005)
    assert units_needed(PERFECT, 1, 0.999, shared) == (
        None,
        "shared failures hold any number of units to 99.5%",
    )
    assert [dependable_response(PERFECT, n, 0.999, shared) for n in (1, 50, 10_000)] == [0] * 3
    assert units_needed(PERFECT, 12, 0.995, shared).units == 12


@pytest.mark.parametrize(("groups", "units"), [(2, 24), (3, 18), (None, 14)])
def test_more_aggregators_or_links_need_fewer_units(groups, units):
    for shared in CommonMode(groups, 0.005), CommonMode(links=groups, link_failure=0.005):
        assert units_needed(PERFECT, 12, 0.999, shared).units == units


def test_unlike_sites_behind_unlike_links():
    small, large = Unit(PERFECT, 40), Unit(DIESEL, 250)
    total = total_response(Group((Group((small, small), 0.01), Group((large,), 0.1))))
    assert [total.dependable(c) for c in (0.712, 0.713, 0.721, 0.997, 0.998)] == [
        330,
        250,
        80,
        80,
        0,
    ]


def test_units_that_never_respond():
    assert units_needed(Responses((0,)), 1, 0.9).units is None
    assert approximate_units(Responses((0,)), 1, 0.9) == math.inf


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"response\n85", "not kW or percentages"),
        (b"site,response\na,1\nb,", "line 3: response is empty"),
        (b"response\n", "past responses are needed"),
        (b"kw\n1", "no header"),
    ],
)
def test_bad_responses(data, message):
    with pytest.raises(DataError, match=message):
        read_responses(data)


@pytest.mark.parametrize(
    "data", [b"Response\n0,5\n1,25", b"site;response\nSummit House;0,5\nb;1,25\nTotal;1,75"]
)
def test_responses_with_decimal_commas(data):
    assert [one.shares for one in read_responses(data)] == [(0.5, 1.25), (0.5, 1)]

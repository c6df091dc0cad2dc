"""The worked examples in section 5 of SSEN's charging methodology, with their printed totals."""

import pytest

from tests.analytics.connection.works import charge, scheme, shared, work

UPKEEP = {"upkeep_percent": 20}  # the examples' own figure, not that of 6.31
ROUNDED = {"percent_decimals": 1}
THREE_FEEDERS = {"circuits_kva": [7700, 7700, 7700]}
SUBSTATION = [11_000, 24_000, 2_000]
LINK = [10_000, 1_000]
TEED = [30_000, 17_000, 4_400, 800, 1_900]
LOOPED = [35_000, 20_000, 4_400, 800, 2_900]
GENERATOR_WORKS = [25_000, 40_000, 35_000, 25_000]
SERVICE = [1_500, 500]


def example_9(enhanced_cost=None):
    enhanced = None
    if enhanced_cost:
        # The text gives no cost for the operator's new main.
        transformer = work(enhanced_cost, new_capacity_kva=1000)
        enhanced = scheme([transformer, work(8_000, extra_for="operator")], SERVICE)
    return charge(100, [work(10_000, new_capacity_kva=500)], SERVICE, enhanced=enhanced)


EXAMPLES = {
    "1": (1_100, lambda: charge(15, [], [700, 400])),
    "2A": (207_000, lambda: charge(250, [], [*SUBSTATION, 170_000])),
    "2B(a)": (
        220_200,
        lambda: charge(
            250,
            shared(SUBSTATION, exception=2) + shared(LINK, extra_for="customer"),
            [170_000],
            rules=UPKEEP,
        ),
    ),
    "2B(b)": (
        199_365,
        lambda: charge(
            250,
            shared(SUBSTATION, new_capacity_kva=315) + shared(LINK, extra_for="operator"),
            [170_000],
        ),
    ),
    "2B(c)": (
        207_000,
        lambda: charge(
            250, shared(SUBSTATION, exception=1) + shared(LINK, extra_for="operator"), [170_000]
        ),
    ),
    "3(a)": (54_100, lambda: charge(600, [], TEED)),
    "3(b)": (
        64_900,
        lambda: charge(
            600, [], [*TEED, work(sum(LOOPED) - sum(TEED), extra_for="customer")], rules=UPKEEP
        ),
    ),
    "3(c)": (54_100, lambda: charge(600, [], TEED, enhanced=scheme([], LOOPED))),
    "3(d)": (63_100, lambda: charge(600, [], LOOPED)),
    "4": (
        62_940,
        lambda: charge(
            850,
            shared([120_000, 4_800], new_capacity_kva=8000),
            [29_000, 20_000, 1_400, 800, 1_600],
            existing_kva=200,
        ),
    ),
    "5": (
        142_542,
        lambda: charge(
            3000,
            [work(49_000, new_capacity_kva=7600), work(540_000, new_fault_level_mva=250)],
            [47_000, 10_000, 1_400],
            fault_contribution_mva=10,
            generation=True,
        ),
    ),
    "6": (
        2_240_000,
        lambda: charge(6000, [work(900_000, circuits_kva=[24_000] * 2)], [2_000_000, 15_000]),
    ),
    "7A": (
        227_857,
        lambda: charge(
            3000,
            [work(450_000, new_fault_level_mva=315)],
            GENERATOR_WORKS,
            fault_contribution_mva=24,
            generation=True,
        ),
    ),
    "7B": (
        575_000,
        lambda: charge(3000, [work(450_000, exception=4)], GENERATOR_WORKS, generation=True),
    ),
    "8A": (
        628_117,
        lambda: charge(
            2000,
            shared([130_000, 45_000, 3_000], **THREE_FEEDERS),
            [120_000, 150_000, 330_000, 5_000],
        ),
    ),
    "8B": (
        565_376,
        lambda: charge(
            2000,
            [*shared([45_000, 5_000, 70_000, 60_000], **THREE_FEEDERS), work(60_000, exception=5)],
            [150_000, 330_000, 2_000],
        ),
    ),
    "8D": (625_000, lambda: charge(2000, [], [120_000, 150_000, 330_000, 25_000])),
    "9(a)": (4_000, example_9),
    "9(b)": (3_500, lambda: example_9(15_000)),
    "9(c)": (4_000, lambda: example_9(25_000)),
    "10": (
        433_771,
        lambda: charge(
            4000,
            shared([50_000, 4_000], **THREE_FEEDERS)
            + shared(
                [80_000, 600_000, 500_000, 70_000, 10_000], circuits_kva=[10_000, 10_000, 7700]
            ),
            [20_000, 10_000, 100_000, 5_000],
        ),
    ),
    "12": (
        630_000,
        lambda: charge(8000, [work(1_500_000, circuits_kva=[24_000] * 2)], [75_000, 50_000, 5_000]),
    ),
    "16": (
        76_000,
        lambda: charge(250, [work(25_000, new_capacity_kva=250)], [50_000, 1_000], generation=True),
    ),
}


@pytest.mark.parametrize("number", EXAMPLES)
def test_an_example_comes_out_to_the_pound(number):
    printed, worked = EXAMPLES[number]
    assert worked().total == printed


def test_example_8c_rounds_the_factor_first_in_two_lines_of_three():
    works = (
        shared([50_000, 45_000, 10_000], **THREE_FEEDERS),
        [120_000, 150_000, 330_000, 10_000],
    )
    exact, rounded = charge(2000, *works), charge(2000, *works, rules=ROUNDED)
    printed = [rounded.lines[0].charge, exact.lines[1].charge, rounded.lines[2].charge]
    assert printed == [6_500, 5_844, 1_300]
    assert sum(printed) + sum(line.charge for line in exact.lines[3:]) == 623_644
    assert (exact.total, rounded.total) == (623_637, 623_650)


def test_example_9_shows_both_schemes():
    cheaper, dearer = example_9(15_000), example_9(25_000)
    assert (cheaper.scheme, cheaper.minimum_total) == ("enhanced", 4_000)
    assert (dearer.scheme, dearer.enhanced_total) == ("minimum", 4_500)


def test_example_11_rounds_the_factor_first():
    works = [work(500_000, circuits_kva=[24_000] * 2, secure=False)], [200_000, 70_000, 10_000]
    assert charge(5000, *works, generation=True, rules=ROUNDED).total == 332_000
    assert charge(5000, *works, generation=True).total == 332_083


def test_example_13_rounds_the_factor_first():
    works = [work(250_000, circuits_kva=[5000, 4000, 7000])], [10_000, 100_000, 5_000]
    assert charge(2500, *works, rules=ROUNDED).total == 184_500
    assert charge(2500, *works).total == 184_444


def test_example_14_leaves_out_the_high_cost_cap_by_its_own_account():
    works = [work(15_000, new_capacity_kva=40)], SERVICE
    assert charge(25, *works).total == 11_375
    assert charge(25, *works, generation=True).total == 10_000 + 5_000 * 25 / 40 + 2_000


def test_example_15_drops_the_pence_where_the_others_round_them():
    result = charge(2000, [work(200_000, new_capacity_kva=6000)], [40_000, 5_000], generation=True)
    assert int(sum(line.cost * line.share for line in result.lines)) == 111_666
    assert result.total == 111_667

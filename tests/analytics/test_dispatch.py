import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

from gridwarden_analytics.dispatch.choice import Candidate, choose
from gridwarden_analytics.dispatch.reliability import Reliability
from gridwarden_analytics.dispatch.sharing import last_in_first_off, pro_rata
from gridwarden_analytics.dispatch.stagger import stagger

FOUR_IN_FIVE = Reliability()


def steady(name, *days_kw, **turns):
    return Candidate(name, np.array([[kw] * 4 for kw in days_kw], float), **turns)


def test_as_few_sites_are_chosen_as_the_binomial_distribution_needs():
    binom = scipy.stats.binom
    needed = next(n for n in range(99) if binom.sf(7, n, 0.8) >= 0.99)  # 8 must give 50 kW each

    choice = choose([steady(f"s{n:02}", 100) for n in range(40)], 400, 0.99, FOUR_IN_FIVE, 50)

    assert (len(choice.asks), choice.dependable_kw, choice.is_enough) == (needed, 400, True)
    assert {ask.limit_kw for ask in choice.asks} == {50}


def test_the_cut_is_no_deeper_than_the_need():
    choice = choose([steady("mill", 100)], 20, 0.75, FOUR_IN_FIVE, 50)
    assert (choice.cut_percent, choice.asks[0].limit_kw) == (20, 80)


@pytest.mark.parametrize("count", [30, 200])
def test_the_promise_holds_when_the_responses_are_drawn(count):
    random = np.random.default_rng(count)
    sites = [steady(f"s{n}", kw) for n, kw in enumerate(random.uniform(20, 400, count))]
    reliability = Reliability(tuple(random.uniform(-0.2, 1.6, 50)), common_failure=0.01)

    choice = choose(sites, 40 * count, 0.95, reliability, 50)

    shares = random.choice(reliability.responses.shares, (20_000, len(choice.asks)))
    totals_kw = shares @ [ask.relief_kw for ask in choice.asks] * (random.random(20_000) > 0.01)
    assert 0.945 <= np.mean(totals_kw >= 40 * count) <= 0.985


def test_turns_come_round_evenly():
    hours, last = dict.fromkeys("abcdefg", 0.0), dict.fromkeys("abcdefg", 0.0)
    for turn in range(1, 15):
        sites = [steady(n, 100, limited_h=hours[n], last_limited_s=last[n]) for n in hours]
        for ask in choose(sites, 50, 0.99, FOUR_IN_FIVE, 50).asks:
            hours[ask.site.id], last[ask.site.id] = hours[ask.site.id] + 1, turn
        assert max(hours.values()) - min(hours.values()) <= 1
    assert set(hours.values()) == {6}


def test_a_day_on_which_all_loads_were_low_sets_what_is_dependable():
    sites = [steady(name, 130, 70, 100) for name in "ab"] + [steady("idle", 0.5)]
    choice = choose(sites, 100, 0.6, FOUR_IN_FIVE, 50)
    assert [ask.site.id for ask in choice.asks] == ["a", "b"]
    assert (choice.dependable_kw, choice.is_enough) == (40, False)


def test_a_common_failure_caps_the_confidence_however_many_sites_there_are():
    sites, flaky = [steady(f"s{n}", 100) for n in range(60)], Reliability((1.0,) * 500, 0.005)
    assert choose(sites, 50, 0.99, flaky, 50).is_enough
    assert choose(sites, 50, 0.999, flaky, 50).dependable_kw == 0
    assert choose([], 50, 0.99, flaky, 50) == ([], 50, 0, False)


def test_each_wave_releases_a_like_share():
    relief_kw = {"big": 90, **{f"s{n}": 10 for n in range(27)}}
    late_min = stagger(relief_kw, 30)
    waves_kw = [sum(relief_kw[s] for s in late_min if late_min[s] == m) for m in (0, 10, 20, 30)]
    assert waves_kw == [90] * 4
    assert set(stagger(relief_kw, 0).values()) == {0}


def test_headroom_is_shared_pro_rata_or_by_seniority():
    assert pro_rata([100, 300], 200) == [50, 150]
    assert last_in_first_off([100, 300, 50], 200) == [100, 100, 0]


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.floats(0, 1e4), max_size=8), st.floats(-100, 1e5))
def test_shares_use_all_of_the_headroom_and_no_more(capacities_kw, headroom_kw):
    for divide in (pro_rata, last_in_first_off):
        shares_kw = divide(capacities_kw, headroom_kw)
        usable_kw = min(max(headroom_kw, 0), sum(capacities_kw))
        assert sum(shares_kw) == pytest.approx(usable_kw, abs=1e-6)
        assert all(0 <= kw <= most for kw, most in zip(shares_kw, capacities_kw, strict=True))

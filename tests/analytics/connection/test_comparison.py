"""The sums that set reinforcement beside a limit."""

import msgspec
import pytest

from gridwarden_analytics.connection.comparison import Comparison, compare
from gridwarden_analytics.connection.comparison_study import ComparisonStudy, Ratings, Replayed
from gridwarden_analytics.errors import DataError
from tests.analytics.connection.works import scheme, work

YEAR_S = 365 * 86_400
DESIGN = {"direction": "export", "phases": 1, "limit_kw": 4, "protection": {"fuse_a": 80}}
STUDY = {
    "energy_value_per_kwh": 0.1,
    "scheme_cost": 1000,
    "scheme_yearly_cost": 50,
    "years": 10,
    "design": DESIGN,
    "reinforced": {"required_kva": 10, **scheme([], [4000])},
}
SITE = Ratings(limit_kw=4, installed_kw=10, peak_load_kw=3)
ANNUITY = (1 - 1.05**-10) / 0.05


def run(generated_kwh, duration_s=YEAR_S, **fields):
    fields = {"consumed_kwh": 3000} | fields
    return Replayed(start_s=0, duration_s=duration_s, generated_kwh=generated_kwh, **fields)


def compared(free=run(10_000), limited=run(8_000), site=SITE, **changes):  # noqa: B008
    return compare(msgspec.convert(STUDY | changes, ComparisonStudy), site, free, limited)


def test_lost_energy_is_discounted_as_an_annuity():
    result = compared()
    assert result.limitation.present_cost == pytest.approx(1000 + 250 * ANNUITY, abs=0.01)
    assert result.limitation_saves == pytest.approx(3000 - 250 * ANNUITY, abs=0.01)
    assert (result.preferred, result.reinforcement_pays_back_in_years) == ("limitation", None)
    assert (result.curtailment.percent, result.notes) == (20, [])
    assert msgspec.json.decode(msgspec.json.encode(result), type=Comparison) == result


def test_dear_energy_pays_for_the_reinforcement():
    result = compared(energy_value_per_kwh=0.35, discount_percent=0)
    assert (result.preferred, result.reinforcement_pays_back_in_years) == ("reinforcement", 4)


def test_at_the_break_even_value_both_cost_the_same():
    value = compared().break_even_value_per_kwh
    assert compared(energy_value_per_kwh=value).limitation_saves == pytest.approx(0, abs=1)


def test_there_is_no_break_even_where_the_value_cannot_change_the_answer():
    assert compared(limited=run(10_000)).break_even_value_per_kwh is None
    assert compared(scheme_cost=9000).break_even_value_per_kwh is None


def test_works_that_the_limit_still_needs_are_charged():
    tables = STUDY | {"limited": {"required_kva": 4, **scheme([], [700])}}
    result = compare(msgspec.convert(tables, ComparisonStudy), SITE, run(10), run(8))
    assert result.limitation.initial_cost == 1700


def test_a_design_that_fails_is_never_preferred_however_cheap():
    site = msgspec.structs.replace(SITE, installed_kw=30)
    result = compared(site=site, design=DESIGN | {"installed_kw": 10})
    assert result.limitation_saves > 0
    assert (result.design.worst_case_kw, result.preferred) == (30, "reinforcement")


def test_a_short_trace_is_scaled_and_says_so():
    day = run(50, 86_400), run(40, 86_400)
    repeated, by_yield = compared(*day), compared(*day, yearly_energy_kwh=9000)
    assert (repeated.curtailment.yearly_kwh, by_yield.curtailment.yearly_kwh) == (3650, 1800)
    assert all("only 24 hours" in result.notes[0] for result in (repeated, by_yield))


def test_an_import_limit_curtails_load():
    result = compared(limited=run(0, consumed_kwh=2700), design=DESIGN | {"direction": "import"})
    assert (result.curtailment.replayed_kwh, result.design.worst_case_kw) == (300, 13)
    assert "upper bound" in result.notes[0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"design": DESIGN | {"limit_kw": 5}}, r"in \[design\].* 5 kW, but the site's is 4 kW"),
        ({"reinforced": {"required_kva": 9, **scheme([work(1)])}}, r"in \[reinforced\]"),
        ({"free": run(0)}, "no generation"),
        ({"free": run(5, 60)}, "different times"),
    ],
)
def test_things_that_do_not_belong_together_are_refused(changes, words):
    with pytest.raises(DataError, match=words):
        compared(**changes)

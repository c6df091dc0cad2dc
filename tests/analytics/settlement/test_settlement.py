"""BSCP514 appendix 8.4. It prints rules and no figures, so the answers are worked out."""

from datetime import datetime
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
import pytest

from gridwarden_analytics.errors import DataError
from gridwarden_analytics.series import Series
from gridwarden_analytics.settlement.aggregate import settle
from gridwarden_analytics.settlement.form import form_report
from gridwarden_analytics.settlement.rule import parse_rule
from gridwarden_analytics.settlement.site import ComplexSite

START_S = 1_768_867_200  # midnight on 20 January 2026
# Two half hours of each meter: its import, then its export.
METERS = {"A": ([10, 1], [0, 6]), "B": ([4, 2], [1, 3]), "C": ([3, 0], [5, 2])}


def site(arrangement, *rules, checks=(), **changes):
    channels = [
        {"ref": f"{meter}{way[0]}", "direction": way, "feeder": meter}
        for meter in METERS
        for way in ("import", "export")
    ]
    document = {
        "site": {"name": "Works", "arrangement": arrangement},
        "channel": [*({**one, **changes.get(one["ref"], {})} for one in channels), *checks],
        "rule": [{"name": str(n), **rule} for n, rule in enumerate(rules)],
    }
    return msgspec.convert(document, ComplexSite)


def run(described, **others):
    readings = {m + way: Series.of(START_S, 1800, *METERS[m]) for m in METERS for way in "ie"}
    return settle(described, readings | others)


def first(settlement, rule=0):
    series = settlement.totals[str(rule)]
    return series.import_kwh[:2].tolist(), series.export_kwh[:2].tolist()


GROSS = {"import": "Ai + Bi", "export": "Ae + Be"}
EXAMPLES = {
    "off-site-totalisation": (GROSS, [14, 3], [1, 9]),
    "on-site-totalisation": ({"import": "Ai", "export": "Ae"}, [10, 1], [0, 6]),
    "embedded-customer": ({"import": "Ai \u2013 Ci"}, [7, 1], [0, 0]),
    "feed-through": ({"import": "Ai + Bi - Ce"}, [9, 1], [0, 0]),
    "feed-through-two-voltages": ({"import": "Ai + Bi - 1.02 * Ce"}, [8.9, 0.96], [0, 0]),
    "feed-through-generation": ({"net": "(Ae - Ai) + (Be - Bi) + (Ce)"}, [8, 0], [0, 8]),
    "separate-meter-points": ({"import": "Ai+Bi+Ci", "export": "Ae+Be+Ce"}, [17, 3], [6, 11]),
    "network-flows": ({"net": "(Ae + Be) - (Ai + Bi)"}, [13, 0], [0, 6]),
}


@pytest.mark.parametrize("arrangement", EXAMPLES)
def test_the_eight_arrangements(arrangement):
    rule, imports, exports = EXAMPLES[arrangement]
    assert first(run(site(arrangement, rule))) == (imports, exports)


def test_a_landlord_and_its_customer_add_up_to_the_boundary():
    found = run(site("embedded-customer", {"import": "Ai - Ci"}, {"import": "Ci"}))
    assert (first(found, 0)[0], first(found, 1)[0]) == ([7, 1], [3, 0])


@pytest.mark.parametrize(
    "name", ["off-site-totalisation", "on-site-totalisation", "separate-meter-points"]
)
@pytest.mark.parametrize("rule", [{"net": "Ae - Ai"}, {"import": "Ai - Ae"}, {"export": "Ae + Ai"}])
def test_netting_is_refused_where_the_text_forbids_it(name, rule):
    with pytest.raises(DataError, match=r"forbids netting|allows no net"):
        run(site(name, rule))


@pytest.mark.parametrize(
    ("described", "message"),
    [
        (site("network-flows", {"net": "Ai - Ae"}), "Change the sign of Ai"),
        (site("feed-through", {"import": "Ai + Ce"}), "Subtract it"),
        (site("other", {"import": "Ai + x"}), '"x" is not a main channel'),
        (site("other", {}), "give either net"),
        (site("other", GROSS, Bi={"ref": "Ai"}), "given twice"),
        (site("other", GROSS, Ci={"check_for": "Ae"}), "main import channel"),
        (site("embedded-customer", {"import": "Ai"}, Ai={"loss_factor": 1.1}), "private network"),
    ],
)
def test_a_site_that_cannot_be_right_is_refused(described, message):
    with pytest.raises(DataError, match=message):
        run(described)


def test_an_import_rule_below_zero_is_told():
    found = run(site("feed-through", {"import": "Ai - Ce"}))
    assert first(found) == ([5, 0], [0, 0])
    assert any("less than nothing" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("recorded_as", "factor"),
    [("energy", 1), ("pulses", 0.5), ("register", 10), ("secondary", 4000)],
)
def test_constants_and_losses(recorded_as, factor):
    meter = {"pulse_multiplier": 0.5, "register_constant": 10, "loss_factor": 1.05}
    meter |= {"ct_ratio": "200/5", "vt_ratio": "11000/110", "recorded_as": recorded_as}
    found = run(site("other", {"import": "Ai"}, Ai=meter))
    assert first(found)[0] == pytest.approx([10.5 * factor, 1.05 * factor])


class TestCheckMeters:
    def day(self, main, check, **changes):
        spare = {"ref": "1", "direction": "import", "check_for": "Ai"}
        described = site("other", {"import": "Ai"}, checks=[spare], Ai=changes)
        found = run(described, **{"Ai": main, "1": Series.of(START_S, 1800, check)})
        day = found.as_json()["rules"][0]["days"][0]
        return day["import_kwh"][:3], day["quality"][:3], " ".join(found.warnings)

    def test_one_stands_in_with_the_main_meters_losses_and_a_gap_is_never_zero(self):
        main = Series.of(START_S, 1800, [10, None, None])
        kwh, quality, _ = self.day(main, [10, 20, None], loss_factor=1.1)
        assert (kwh, quality) == ([11, 22, None], ["actual", "check meter", "missing"])

    def test_half_a_period_is_incomplete(self):
        kwh, quality, _ = self.day(Series.of(START_S, 900, [5, 5, 5, None]), [10, 11])
        assert (kwh[:2], quality[1]) == ([10, 11], "check meter")

    def test_a_disagreement_is_told_until_the_main_meter_is_declared_faulty(self):
        main, check = Series.of(START_S, 1800, [10, 2, 10]), [10.1, 10, 10]
        kwh, _, told = self.day(main, check)
        assert kwh == [10, 2, 10]
        assert 'disagrees with channel "Ai" in 1 period' in told
        faulty = [{"start": "2026-01-20T00:30:00Z", "end": "2026-01-20T01:00:00Z"}]
        assert self.day(main, check, faulty=faulty)[0] == [10, 10, 10]


@pytest.mark.parametrize(("month", "day", "periods"), [(3, 28, 46), (6, 1, 48), (10, 24, 50)])
def test_days_of_46_48_and_50_periods(month, day, periods):
    start_s = int(datetime(2026, month, day, tzinfo=ZoneInfo("Europe/London")).timestamp())
    readings = {"Ai": Series.of(start_s, 600, np.ones(3 * (96 + periods)))}
    days = settle(site("other", {"import": "Ai"}), readings).as_json()["rules"][0]["days"]
    assert [one["import_kwh"] for one in days] == [[3] * count for count in (48, periods, 48)]


def test_hourly_data_cannot_be_settled():
    with pytest.raises(DataError, match=r'channel "Ai": intervals of 60 min'):
        run(site("other", GROSS), Ai=Series.of(START_S, 3600, [1, 2]))


def test_a_rule_becomes_weights():
    assert parse_rule("-(a - b) + 2 * (c - d / 4) + a*3") == {"a": 2, "b": 1, "c": 2, "d": -0.5}


@pytest.mark.parametrize(
    "text",
    ["", "5", "a +", "a b", "(a", "a)", "a * b", "a / 0", "1 / a", "a + 1", "a - a", "a ** 2",
     "abs(a)", "__import__('os')", "a.b", "(" * 30 + "a" + ")" * 30, "a+" * 1000 + "a"],
    ids=lambda text: text[:20],
)  # fmt: skip
def test_anything_but_a_weighted_sum_is_refused(text):
    with pytest.raises(DataError):
        parse_rule(text)


def test_the_form_has_the_rule_each_feeder_and_both_outstations():
    details = {"ct_ratio": "200/5", "secondary_outstation_id": "OS-2", "meter_id": "<b>7"}
    form = form_report(site("network-flows", {"net": "Ae - Ai"}, Ai=details))
    for words in ("Ae - Ai", "8.4.8a: data sources, secondary", "8.4.8b: C", "200/5", "OS-2"):
        assert words in form.text()
    assert "&lt;b&gt;7" in form.html()

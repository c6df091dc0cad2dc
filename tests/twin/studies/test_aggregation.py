import pytest

from gridwarden_twin.config.retention import Retention
from gridwarden_twin.runtime.retention import prune
from tests.histories import LONG_DAY_S, feeder, interval

ROUTE = "/sites/works/aggregation"


def channel(ref, direction, meter_id, **more):
    return {"ref": ref, "direction": direction, "meter_id": meter_id, **more}


WORKS = {
    "site": {"name": "Works", "arrangement": "network-flows"},
    "rule": [{"name": "Works", "net": "(b - a) + (d - c)"}],
    "channel": [
        channel("a", "import", "meter"),
        channel("b", "export", "meter"),
        channel("c", "import", "east"),
        channel("d", "export", "east"),
        channel("c2", "import", "east-check", check_for="c"),
        channel("d2", "export", "east-check", check_for="d"),
    ],
}


async def test_feeders_are_netted_with_check_meters_standing_in(api):
    gateway = await api.add_site("works")
    await api.call("PUT", ROUTE, WORKS)
    main = [("reading", interval(LONG_DAY_S + 300 * n, 100, minutes=5)) for n in range(36)]
    east = [feeder("east", 0, -40), feeder("east", 1, -160), feeder("east", 3, -9, measured=0.5)]
    east += [feeder("east", 4, -40, measured=0.95)]
    check = [feeder("east-check", 0, -50), feeder("east-check", 2, -20)]
    await gateway.report(records=[*main, *east, *check, ("feeder", {"meter": "../x"})])

    found = await api.get("/sites/works/half-hours?day=2025-10-26")

    [day] = found["rules"][0]["days"]
    assert (day["periods"], api.twin.messages["unreadable_record"]) == (50, 1)
    assert day["import_kwh"][:6] == [30, 0, 40, None, 30, None]
    assert day["export_kwh"][:3] == [0, 30, 0]
    assert day["quality"][:5] == ["actual", "actual", "check meter", "missing", "estimated"]
    assert any('"d2" disagrees with channel "d" in 1 period' in one for one in found["warnings"])
    own = await api.get("/sites/works/readings?start=2025-10-25T00:00:00Z&end=2025-10-27T00:00:00Z")
    assert {one["import_kw"] for one in own["items"]} == {100}  # no feeder is in the site's profile

    await prune(api.twin.database, Retention(history_days=1))
    await gateway.report(records=main)
    pruned = await api.get("/sites/works/half-hours?day=2025-10-26")
    assert pruned["rules"][0]["missing_periods"] == 50


@pytest.mark.sqlite_only
async def test_a_rule_is_checked_before_it_replaces_the_one_that_is_stored(api):
    gateway = await api.add_site("works")
    await gateway.report({"feeder_meters": [{"name": "east", "fault": None}]})
    stored = await api.call("PUT", ROUTE, WORKS)
    assert stored["warnings"] == ['The gateway reports no meter called "east-check".']

    for change, cause in (
        ({"rule": [{"name": "x", "net": "a + b"}]}, "Change the sign of a"),
        ({"rule": [{"name": "x", "net": "(b - a"}]}, ") is needed"),
        ({"channel": [channel("a", "import", "")]}, "meter_id must be"),
        ({"channel": [channel("a", "import", "east", recorded_as="pulses")]}, "sends energy"),
    ):
        assert cause in (await api.problem("PUT", ROUTE, WORKS | change))["detail"]

    assert await api.get(ROUTE) == stored
    await api.call("DELETE", ROUTE)
    problem = await api.problem("GET", "/sites/works/half-hours?day=2025-10-26")
    assert problem["reason"] == "no_aggregation"

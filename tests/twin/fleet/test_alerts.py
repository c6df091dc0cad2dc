import pytest
from prometheus_client.parser import text_string_to_metric_families

from gridwarden_twin.fleet.alerts import raise_offline
from gridwarden_twin.store.schema import sites
from tests.statuses import CLS, STATE_3, SWITCH

UNSAFE = {"fail_safe": {"site": "no"}}
HELD = CLS | STATE_3
STUCK = SWITCH | {"commanded": "open", "faults": ["contact_disagrees"]}


async def kinds(api, query=""):
    return sorted(one["kind"] for one in (await api.get(f"/alerts?{query}"))["items"])


async def test_each_condition_is_raised_once_and_cleared_when_it_has_gone(api):
    gateway = await api.add_site("farm")
    for _ in range(2):
        await gateway.report({"cls": HELD, "switch": STUCK, **UNSAFE})
    assert await kinds(api, "state=any") == ["not_fail_safe", "state_3", "stuck_contactor"]

    await gateway.report(UNSAFE)

    assert await kinds(api) == (await api.get("/sites/farm"))["alerts"] == ["not_fail_safe"]
    assert await kinds(api, "state=cleared&kind=state_3&site=farm") == ["state_3"]
    assert await kinds(api, "state=any&site=other") == []


async def test_an_unknown_time_and_an_exceeded_limit_are_alerts_while_they_last(api):
    gateway = await api.add_site("farm")
    limit = {"source": "envelope", "direction": "export", "value": 1.5, "unit": "kW", "end": None}
    kept = limit | {"source": "other", "binding": False}
    over = limit | {"binding": True, "exceeded": True}
    await gateway.report({"time_known": False, "limits": [kept, over]})
    details = {one["kind"]: one["detail"] for one in (await api.get("/alerts"))["items"]}
    assert details.keys() == {"time_unknown", "limit_exceeded"}
    assert details["limit_exceeded"].endswith(": export 1.5 kW from envelope.")

    await gateway.report({"time_known": True, "limits": [kept]})

    assert await kinds(api) == []


async def test_a_silent_site_is_offline_until_it_reports_or_is_revoked(api):
    back, _ = gateways = [await api.add_site(name) for name in ("back", "gone")]
    for gateway in gateways:
        await gateway.report()
    await raise_offline(api.twin.database)
    assert await kinds(api) == []
    async with api.twin.database.writing() as db:
        await db.execute(sites.update().values(offline_at_s=sites.c.heard_s - 1))
    for _ in range(2):
        await raise_offline(api.twin.database)
    assert await kinds(api) == ["offline", "offline"]

    await back.report()
    await api.call("DELETE", "/sites/gone/gateway")

    assert await kinds(api) == (await api.get("/sites/gone"))["alerts"] == []


async def test_a_setting_that_is_changed_on_site_is_drift_but_one_on_its_way_is_not(api):
    gateway = await api.add_site("farm")
    order = await api.call("PUT", "/sites/farm/settings", {"blci": {"averaging_min": 10}})
    desired = (await gateway.report({"blci": {"averaging_min": 5}})).desired
    assert await kinds(api) == []
    gateway.applied = desired.version
    outcome = "outcome", {"id": order["id"], "state": "applied"}
    await gateway.report({"blci": {"averaging_min": 10}}, [outcome])
    assert await kinds(api, "state=any") == []

    await gateway.report({"blci": {"averaging_min": 30}})
    assert (await api.get("/sites/farm"))["drift"] == ["averaging_min"]
    assert await kinds(api) == ["drift"]

    await gateway.report({"blci": {"averaging_min": 10}})
    assert await kinds(api) == []


@pytest.mark.sqlite_only
async def test_a_refusal_that_comes_after_its_version_leaves_no_drift(api):
    """After a connect, the first report holds the status and keeps its records back."""
    gateway = await api.add_site("farm")
    order = await api.call("PUT", "/sites/farm/settings", {"blci": {"threshold_a": 900}})
    gateway.applied = (await gateway.report()).desired.version
    await gateway.report()
    await gateway.report(records=[("outcome", {"id": order["id"], "state": "refused"})])
    assert await kinds(api) == []


async def test_metrics_count_the_fleet_and_name_routes_by_their_pattern(api):
    await (await api.add_site("farm")).report(UNSAFE)
    await api.post("/sites", {"id": "bare"})
    await api.post("/commands", {"do": "report", "sites": ["farm", "bare"]})
    for route in ("/sites/x", "/sites/y", "/nowhere"):
        await api.problem("GET", route)

    text = await (await api.request("GET", "/metrics")).text()

    figures = {
        (sample.name.removeprefix("gridwarden_"), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert figures.items() >= {
        (("sites", "online"), 1),
        (("sites", "offline"), 0),
        (("sites", "no_gateway"), 1),
        (("alerts", "not_fail_safe"), 1),
        (("deliveries", "pending"), 2),
        (("messages_total", "accepted"), 1),
        (("broker_connected",), 1),
        (("request_seconds_count", "GET /api/v1/sites/{id}", "404"), 2),
        (("request_seconds_count", "unknown", "404"), 1),
    }


@pytest.mark.sqlite_only
async def test_a_worker_without_its_broker_is_live_but_not_ready(api):
    assert (await api.client.get("/api/v1/health")).status == 200
    api.twin.broker_is_connected = False
    assert (await api.client.get("/api/v1/health")).status == 503
    assert (await api.client.get("/api/v1/health/live")).status == 200

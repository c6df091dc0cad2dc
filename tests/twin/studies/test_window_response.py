import time

import pytest
import sqlalchemy as sa

from gridwarden_twin.store.schema import deliveries
from gridwarden_twin.studies.response import measure_due
from tests.histories import (
    DAY_S,
    meter_file,
    past_window,
    responding,
    site_with_load,
    span,
    weekday_s,
)

START_S = weekday_s(14, ahead=False)


async def measured(api, order_id):
    await measure_due(api.twin.database, api.twin.locality)
    found = await api.get(f"/orders/{order_id}/response")
    return found, {one["site"]: one for one in found["items"]}


async def test_a_finished_window_shows_delivery_lateness_and_payback(api):
    loads = {
        "prompt": responding(START_S),
        "tardy": responding(START_S, late_h=0.5),
        "deaf": lambda _: 100,
        "small": lambda _: 30,
    }
    gateways = [await site_with_load(api, name, kw_at, days=25) for name, kw_at in loads.items()]
    await site_with_load(api, "unreached", lambda _: 100)
    await api.post("/sites", {"id": "no-gateway", "feeder": "f1"})
    order_id = await past_window(api, gateways, START_S, 2, import_kw=60)
    assert (await api.get(f"/orders/{order_id}/response"))["waiting"] == 6

    found, sites = await measured(api, order_id)

    figures = ("asked_kw", "delivered_kw", "response", "late_min", "payback_peak_kw", "payback_kwh")
    assert {name: [one[key] for key in figures] for name, one in sites.items()} == {
        "prompt": [40, 40, 1, 0, 20, 20],
        "tardy": [40, 30, 0.75, 30, 20, 20],
        "deaf": [40, 0, 0, None, 0, 0],
        "small": [0, 0, None, None, 0, 0],
        "unreached": [None, None, 0, None, None, None],
        "no-gateway": [None] * 6,
    }
    totals = [found[key] for key in ("measured", "waiting", "delivered_kw", "late_sites")]
    assert totals == [4, 0, 70, 2]
    page = await api.get(f"/orders/{order_id}/response?limit=4")
    rest = await api.get(page["next"].removeprefix("/api/v1"))
    assert ([*page["items"], *rest["items"]], rest["next"]) == (found["items"], None)

    sure = await api.get("/dependable?feeders=f1&confidence_percent=90&common_failure_percent=0")
    # Of nine responses, with the five assumed, three are nothing. So all three fail 3.7% of the
    # time, and only the 0.75 of one is given in a further 3.7%.
    assert (sure["responses"], sure["asked_kw"], sure["dependable_kw"]) == (4, 120, 40)
    assert sure["distribution"] == [[0, 0.33333], [0.75, 0.11111], [1, 0.55556]]
    never = await api.get("/dependable?feeders=f1&confidence_percent=99.9")
    assert (never["dependable_kw"], "no number of sites" in never["notes"][-1]) == (0, True)


@pytest.mark.sqlite_only
async def test_another_windows_day_is_no_part_of_a_baseline(api):
    earlier_s, own = START_S - 7 * DAY_S, responding(START_S)
    rebound = responding(earlier_s, cut_kw=-200, payback_kw=0, usual_kw=0)  # the highest day
    gateway = await site_with_load(api, "mill", lambda at_s: own(at_s) + rebound(at_s), days=25)
    await past_window(api, [gateway], earlier_s, 2, import_kw=60)

    _, sites = await measured(api, await past_window(api, [gateway], START_S, 2, import_kw=60))

    assert (sites["mill"]["baseline_kw"], sites["mill"]["method"]) == (100, "High 5 of 10")


async def test_imported_history_gives_a_new_site_its_baseline(api):
    gateway = await site_with_load(api, "mill", responding(START_S), days=5)
    order_id = await past_window(api, [gateway], START_S, 2, import_kw=60)
    _, sites = await measured(api, order_id)
    assert "a baseline needs 8 working days" in sites["mill"]["notes"][0]
    async with api.twin.database.reading() as db:
        assert await db.scalar(sa.select(deliveries.c.measure_s)) > time.time() + DAY_S

    await api.post("/sites/mill/history", meter_file(START_S - 28 * DAY_S, [100] * 48 * 29))

    _, sites = await measured(api, order_id)
    assert (sites["mill"]["delivered_kw"], sites["mill"]["payback_kwh"]) == (40, 20)


@pytest.mark.sqlite_only
async def test_only_a_window_that_is_over_has_a_response(api):
    await api.add_site("mill")
    window = {"sites": ["mill"], "kind": "restricted", "import_kw": 5, **span(weekday_s(9), 1)}
    found, _ = await measured(api, (await api.post("/windows", window))["id"])
    assert (found["waiting"], found["items"]) == (1, [])
    other = await api.post("/commands", {"sites": ["mill"], "do": "report"})
    assert (await api.problem("GET", f"/orders/{other['id']}/response"))["status"] == 404

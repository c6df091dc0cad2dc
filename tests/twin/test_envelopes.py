"""Envelope files through the API."""

from datetime import UTC, datetime, timedelta

import pytest
import sqlalchemy as sa

from gridwarden_twin.imports import envelope_order
from gridwarden_twin.orders.limits import PACKED, unpack_steps
from gridwarden_twin.store.schema import deliveries
from gridwarden_twin.studies.locality import Locality

MIB = 2**20


def day(ahead=1):
    return (datetime.now(UTC) + timedelta(days=ahead)).date()


def sheet(ahead=1, **by_site):
    """Each site's export limits, for the half hours from midnight."""
    header = ["site", "date", "limit", *range(1, max(map(len, by_site.values())) + 1)]
    rows = [[site, day(ahead), "export_kw", *values] for site, values in by_site.items()]
    return "\n".join(",".join(map(str, row)) for row in (header, *rows)).encode()


async def stored_kw(api):
    async with api.twin.database.reading() as db:
        rows = await db.execute(sa.select(deliveries.c.site_id, deliveries.c.own_fields))
    return {site: [one.levels.export_kw for one in unpack_steps(own[PACKED])] for site, own in rows}


@pytest.fixture
async def sites(api):
    return {name: await api.add_site(name, feeder="f1") for name in ("farm", "mill")}


async def test_one_file_is_one_order_with_each_sites_own_steps(api, sites):
    file = sheet(farm=[3.5, 0], mill=[20, "", 10])
    tried = await api.post("/imports/envelope?dry_run=true", file)
    assert not await stored_kw(api)

    sent = await api.post("/imports/envelope?default_export_kw=0", file)

    assert await stored_kw(api) == {"farm": [3.5, 0], "mill": [20, 10]}
    for answer in (tried, sent):
        assert (answer["sites"], answer["steps"], answer["end"]) == (
            2,
            4,
            f"{day()}T01:30:00+00:00",
        )
        assert answer["ranges"] == [
            {"direction": "export", "unit": "kW", "lowest": 0, "highest": 20}
        ]
    [order] = (await api.get("/orders"))["items"]
    assert (order["id"], order["body"]["source"]) == (sent["id"], "envelope")
    assert order["body"]["default"] == {"export_kw": 0}
    assert order["by"] == (await api.get("/me"))["name"]


async def test_one_unknown_site_refuses_the_whole_file(api, sites):
    refusal = await api.problem("POST", "/imports/envelope", sheet(farm=[1, 2], barn=[1, 2]))
    assert refusal["status"] == 400
    assert 'line 3: there is no site called "barn"' in refusal["detail"]
    assert not await stored_kw(api)


@pytest.mark.sqlite_only
async def test_times_with_no_offset_are_in_the_twins_zone(api, sites):
    api.twin.locality = Locality("Africa/Johannesburg")
    sent = await api.post("/imports/envelope", sheet(2, farm=[1, 2]))
    assert sent["start"] == f"{day(2)}T00:00:00+02:00"
    assert "Africa/Johannesburg" in " ".join(sent["assumed"])


@pytest.mark.sqlite_only
async def test_only_an_envelope_may_be_larger_than_10_mb(api, sites, monkeypatch):
    """It is read in another process, and a repeat of it is still known."""
    monkeypatch.setattr(envelope_order, "read_envelope", None)
    padded, key = sheet(farm=[1, 2]) + (b"\n" + b" " * 100_000) * 110, {"Idempotency-Key": "k"}
    assert len(padded) > 10 * MIB

    sent = await api.call("POST", "/imports/envelope", padded, headers=key)

    assert await stored_kw(api) == {"farm": [1, 2]}
    assert await api.call("POST", "/imports/envelope", padded, headers=key) == sent
    assert (await api.get("/audit"))["items"][-1]["body"]["bytes"] == len(padded)
    assert (await api.problem("POST", "/imports/sites", padded))["status"] == 413
    assert (await api.problem("POST", "/imports/envelope", bytes(64 * MIB + 1)))["status"] == 413

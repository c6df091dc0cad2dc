"""Orders stored by the first release stand as they did, and no switch moves."""

import json
import time

import pytest
import sqlalchemy as sa

from gridwarden_twin.runtime.home import connect
from gridwarden_twin.store.revisions import tables_at, upgrade
from tests.statuses import status
from tests.twins import twin_api

OFF = {"position": "open", "commanded": "open", "cause": "utility", "holds": ["utility"]}
WINDOW = {"kind": "restricted", "start": "2999-01-01T00:00:00Z", "end": "2999-01-01T01:00:00Z"}
# id, body, whether it was still listed, and whether it had been cancelled
STORED = [
    ("lifted", {"do": "disconnect"}, False, False),
    ("lifting", {"do": "reconnect"}, False, False),
    ("holding", {"do": "disconnect"}, False, False),
    ("replaced", {"do": "configure", "blci": {"open_min": 20}}, False, False),
    ("setting", {"do": "configure", "blci": {"open_min": 10}}, True, False),
    ("unundone", {"do": "configure", "blci": {"averaging_min": 5}}, False, True),
    ("window", {"do": "window", "id": "window", "import_kw": 9, **WINDOW}, False, True),
    ("message", {"do": "message", "text": "Hello.", "kind": "text"}, False, True),
    ("undoing", {"do": "cancel_window", "id": "window"}, False, False),
]


def fill(db):
    upgrade(db, "0001")
    tables, now_s = {table.name: table for table in tables_at(db, "0001")}, time.time()
    site = {"id": "farm", "name": "", "gateway": 0, "run": b"", "sequence": 0, "twin_key": 1}
    site |= {"streams": "{}", "reported_version": 8, "desired_version": 8, "alerts": ""}
    site |= {"heard_s": now_s, "offline_at_s": now_s + 3600}
    reported = {"time": WINDOW["start"], **status(0, switch=OFF)}
    db.execute(sa.insert(tables["sites"]), site | {"status": json.dumps(reported)})
    for id, body, listed, was_cancelled in STORED:
        order = {"id": id, "kind": body["do"], "body": json.dumps(body), "party": "utility"}
        order |= {
            "by": "admin",
            "issued_s": now_s - 9000,
            "cancelled_s": now_s * was_cancelled or None,
        }
        order["expires_s"] = now_s + (-8000 if body["do"].endswith("connect") else 9000)
        db.execute(sa.insert(tables["orders"]), order)
        delivery = {"order_id": id, "site_id": "farm", "as_group": False, "state": "applied"}
        db.execute(sa.insert(tables["deliveries"]), delivery | {"listed": listed})


@pytest.fixture(params=["sqlite", "postgresql"])
async def upgraded(request, tmp_path):
    url = (
        await request.getfixturevalue("postgres").new_database()
        if request.param != "sqlite"
        else None
    )
    async with connect(tmp_path, url) as database, database.writing() as db:
        await db.run_sync(fill)
    async with twin_api(tmp_path, url) as api:
        yield api


async def test_each_stored_order_has_its_true_effect(upgraded):
    listed = (await upgraded.get("/sites/farm/orders"))["items"]
    assert {one["order"]["id"]: one["effect"] for one in listed} == {
        **dict.fromkeys(["lifted", "lifting", "replaced", "undoing"], "ended"),
        **dict.fromkeys(["holding", "setting", "unundone", "message"], "in_force"),
        "window": "withdrawn",
    }
    assert (await upgraded.get("/orders/window"))["cancelled_by"] == "undoing"
    assert (await upgraded.get("/sites/farm"))["desired"] == {
        "version": 8,
        "blci": {"open_min": 10},
    }


async def test_a_new_gateway_is_sent_the_hold_and_the_setting_that_a_withdrawal_uncovers(upgraded):
    await upgraded.call("DELETE", "/orders/setting")
    gateway = await upgraded.enrol("farm")
    sent = (await gateway.report()).desired.instructions
    assert [one.id for one in sent] == ["holding", "replaced"]

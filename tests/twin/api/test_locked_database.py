"""Another program holds SQLite's write lock."""

import asyncio
import sqlite3
from contextlib import closing

import pytest
import sqlalchemy as sa

from gridwarden_twin.store import database
from tests.support import until
from tests.twins import twin_api

ORDER = {"do": "disconnect", "sites": ["farm"]}


@pytest.fixture
async def api(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "LOCK_ATTEMPT_S", 0.05)
    monkeypatch.setattr(database, "LOCK_PATIENCE_S", 0.2)
    async with twin_api(tmp_path) as api:
        await api.post("/sites", {"id": "farm"})
        yield api


@pytest.fixture
def other(api, tmp_path):
    with closing(sqlite3.connect(tmp_path / "twin.db", isolation_level=None)) as other:
        yield other


@pytest.fixture
async def attempts(api):
    """It gains an entry each time that the twin finds the database locked."""
    failures = []
    async with api.twin.database.reading() as db:
        sa.event.listen(db.sync_engine, "handle_error", failures.append)
    return failures


async def test_health_and_orders_say_503_until_the_lock_goes(api, other):
    before = await api.tables()
    other.execute("BEGIN EXCLUSIVE")
    for problem in (
        await api.problem("GET", "/health"),
        await api.problem("POST", "/commands", ORDER, headers={"Idempotency-Key": "k"}),
    ):
        assert problem["status"] == 503
        assert "locked by another process. Nothing was changed." in problem["detail"]
    assert await api.get("/health/live")
    assert await api.tables() == before

    other.execute("ROLLBACK")

    assert (await api.get("/health"))["database"]
    assert (await api.call("POST", "/commands", ORDER, headers={"Idempotency-Key": "k"}))["sites"]


async def test_the_waits_of_a_queue_do_not_add_up(api, other, attempts):
    other.execute("BEGIN IMMEDIATE")
    asking = [api.problem("POST", "/commands", ORDER) for _ in range(30)]
    asking += [api.problem("GET", "/health") for _ in range(30)]
    assert {problem["status"] for problem in await asyncio.gather(*asking)} == {503}
    assert len(attempts) < len(asking)


async def test_a_brief_lock_is_ridden_out(api, other, attempts, monkeypatch):
    monkeypatch.setattr(database, "LOCK_PATIENCE_S", 60)
    other.execute("BEGIN IMMEDIATE")
    sending = asyncio.create_task(api.post("/commands", ORDER))
    await until(lambda: len(attempts) > 1)
    other.execute("ROLLBACK")
    assert (await sending)["sites"] == 1


async def test_the_twins_own_long_write_fails_neither_health_nor_an_order(api, monkeypatch):
    monkeypatch.setattr(database, "LOCK_PATIENCE_S", 0)
    async with api.twin.database.writing():
        sending = asyncio.create_task(api.post("/commands", ORDER))
        assert (await api.get("/health"))["database"]
    assert (await sending)["sites"] == 1

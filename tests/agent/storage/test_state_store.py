import asyncio
import sqlite3
from contextlib import asynccontextmanager, closing

import pytest

from gridwarden_agent.link.batching import Batcher
from gridwarden_agent.storage import state_store as module
from gridwarden_agent.storage.outbox import Outbox
from gridwarden_agent.storage.state_store import StateStore
from tests.support import until

TRIP = {"type": "switch"}


@pytest.fixture(autouse=True)
def _quick_retries(monkeypatch):
    monkeypatch.setattr(module, "RETRY_S", 0.01)


@asynccontextmanager
async def keeping(folder):
    state_store = StateStore(folder, 100)
    task = asyncio.create_task(state_store.run())
    try:
        yield state_store
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)
        await state_store.on_disk(lambda: None)
        state_store.close()


async def bodies_after_a_restart(folder):
    async with keeping(folder) as state_store:
        state_store.commit({})
        await state_store.written.wait()
        return [record.body for record in state_store.outbox.oldest()]


def full_disk(*_):
    raise sqlite3.OperationalError("database or disk is full")


async def test_an_event_that_reached_the_outbox_is_not_entered_again(tmp_path):
    async with keeping(tmp_path) as state_store:
        state_store.add("event", TRIP)
        state_store.commit({})
        await state_store.written.wait()
    assert await bodies_after_a_restart(tmp_path) == [TRIP]
    assert await bodies_after_a_restart(tmp_path) == [TRIP]


async def test_a_cut_between_the_counters_and_the_outbox_loses_no_event(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Outbox, "add", full_disk)
        async with keeping(tmp_path) as state_store:
            state_store.add("event", TRIP)
            state_store.commit({})
            await until((tmp_path / "counters.json").exists)
    assert await bodies_after_a_restart(tmp_path) == [TRIP]
    assert await bodies_after_a_restart(tmp_path) == [TRIP]


async def test_records_wait_in_memory_for_a_disk_that_is_full(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "MOST_UNWRITTEN", 3)
    async with keeping(tmp_path) as state_store:
        with monkeypatch.context() as patch:
            patch.setattr(Outbox, "add", full_disk)
            for number in range(3):
                state_store.add("sample", {"n": number})
            state_store.add("event", TRIP)
            state_store.commit({})
            await until((tmp_path / "counters.json").exists)
        await state_store.written.wait()
        assert [one.body for one in state_store.outbox.oldest()] == [
            {"n": 0},
            {"n": 1},
            {"n": 2},
            TRIP,
        ]
        assert state_store.lost == 0


async def test_readings_give_way_to_events_in_memory_too(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "MOST_UNWRITTEN", 2)
    async with keeping(tmp_path) as state_store:
        for kind in ["sample"] * 5 + ["event"] * 5:
            state_store.add(kind, {})
        state_store.commit(None)
        await state_store.written.wait()
        assert [one.kind for one in state_store.outbox.oldest()] == ["sample"] * 2 + ["event"] * 2
        assert state_store.lost == 6


async def test_a_damaged_outbox_is_set_aside(tmp_path):
    (tmp_path / "outbox.db").write_bytes(b"not a database" * 100)
    async with keeping(tmp_path) as state_store:
        assert "set aside" in state_store.outbox_fault
        assert (tmp_path / "damaged-outbox.db").read_bytes() == b"not a database" * 100
        assert state_store.outbox.waiting == 0


async def test_later_damage_does_not_overwrite_the_outbox_that_was_first_set_aside(tmp_path):
    for content in (b"first", b"second", b"third"):
        (tmp_path / "outbox.db").write_bytes(content * 100)
        await bodies_after_a_restart(tmp_path)
    kept = {path.name: path.read_bytes()[:5] for path in tmp_path.glob("damaged-*.db")}
    assert kept == {"damaged-outbox.db": b"first", "damaged-again-outbox.db": b"third"}


async def test_an_outbox_that_cannot_be_opened_is_kept_in_memory(tmp_path):
    (tmp_path / "outbox.db").mkdir()
    assert await bodies_after_a_restart(tmp_path) == []
    async with keeping(tmp_path) as state_store:
        assert "in memory" in state_store.outbox_fault
        state_store.add("event", TRIP)
        state_store.commit(None)
        await until(state_store.written.is_set)
        assert [record.body for record in state_store.outbox.oldest()] == [TRIP]


async def test_whichever_page_of_the_outbox_is_damaged_records_are_kept_again(tmp_path):
    with closing(Outbox(tmp_path / "whole.db", 100)) as outbox:
        outbox.add([("event", TRIP)] * 40, "")
    whole = (tmp_path / "whole.db").read_bytes()
    for at in range(0, len(whole), 512):
        (folder := tmp_path / str(at)).mkdir()
        (folder / "outbox.db").write_bytes(whole[:at] + b"\xff" * 512 + whole[at + 512 :])
        async with keeping(folder) as state_store:
            state_store.outbox.add([("event", {"type": "started"})], "")
            assert state_store.outbox.oldest()[-1].body == {"type": "started"}


async def test_a_record_that_cannot_be_decoded_stops_neither_the_start_nor_the_rest(tmp_path):
    with closing(Outbox(tmp_path / "outbox.db", 100)) as outbox:
        outbox.add([("event", TRIP)] * 2, "")
    with closing(sqlite3.connect(tmp_path / "outbox.db")) as database, database:
        for table in ("waiting", "history"):
            database.execute(f"UPDATE {table} SET body = x'c1' WHERE number = 1")
    async with keeping(tmp_path) as state_store:
        assert list(state_store.recent_events) == [TRIP]
        sent = Batcher(tmp_path / "parked").choose(state_store.outbox.oldest())
        assert [one.body["type"] for one in sent] == ["record_parked", "switch"]

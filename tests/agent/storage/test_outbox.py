import sqlite3
from contextlib import closing

import pytest

from gridwarden_agent.storage import outbox as module
from gridwarden_agent.storage.outbox import BATCH_BYTES, Outbox
from gridwarden_control import InputError
from gridwarden_protocol.messages import MOST_RECORDS


@pytest.fixture
def outbox(tmp_path):
    with closing(Outbox(tmp_path / "outbox.db", most_records=10)) as outbox:
        yield outbox


def entries(kind, numbers):
    return [(kind, {"n": number}) for number in numbers]


def held(outbox):
    return [(record.kind, record.body) for record in outbox.oldest()]


def test_a_record_stays_until_it_is_acknowledged_even_across_a_restart(outbox, tmp_path):
    outbox.add(entries("event", range(5)), "a")
    outbox.acknowledge(outbox.oldest()[1].number)
    outbox.close()
    with closing(Outbox(tmp_path / "outbox.db", 10)) as again:
        assert held(again) == entries("event", [2, 3, 4])
        assert (again.waiting, again.stream, again.batch_id) == (3, outbox.stream, "a")


def test_an_outbox_put_back_from_an_old_copy_loses_no_new_record(outbox):
    outbox.add(entries("event", [0]), "a")
    outbox.acknowledge(50)
    outbox.acknowledge(50)
    outbox.add(entries("event", [1]), "b")
    assert (held(outbox), outbox.waiting) == (entries("event", [0, 1]), 2)
    assert [record.number for record in outbox.oldest()] == [51, 52]


def test_a_number_is_never_used_twice(outbox):
    outbox.add(entries("event", [0]), "a")
    outbox.acknowledge(1)
    outbox.add(entries("event", [1]), "b")
    assert [record.number for record in outbox.oldest()] == [2]


def test_f6_when_it_is_full_the_oldest_readings_go_and_are_counted(outbox):
    outbox.add(entries("event", [0]) + entries("sample", range(12)) + entries("outcome", [0]), "a")
    assert held(outbox) == [
        *entries("event", [0]),
        *entries("sample", range(4, 12)),
        *entries("outcome", [0]),
    ]
    assert (outbox.waiting, outbox.dropped) == (10, 4)


def test_events_outlast_the_limit_on_records(outbox):
    outbox.add(entries("event", range(30)), "a")
    assert (held(outbox), outbox.dropped) == (entries("event", range(30)), 0)


def test_f3_even_events_and_history_have_a_cap(outbox, monkeypatch):
    monkeypatch.setattr(module, "MOST_EVENTS", 20)
    monkeypatch.setitem(module.HISTORY, "event", 3)
    outbox.add(entries("event", range(30)), "a")
    assert (held(outbox), outbox.dropped) == (entries("event", range(10, 30)), 10)
    assert outbox.history("event", 100) == [{"n": 27}, {"n": 28}, {"n": 29}]


def test_history_outlasts_the_acknowledgement(outbox):
    outbox.add(entries("event", range(3)), "a")
    outbox.acknowledge(3)
    assert outbox.history("event", 2) == [{"n": 1}, {"n": 2}]


def test_f8_a_batch_is_bounded_in_number_and_in_size(outbox):
    outbox.add(entries("event", range(1000)), "a")
    assert len(outbox.oldest()) == MOST_RECORDS
    outbox.acknowledge(1000)
    outbox.add([("event", {"text": "x" * (BATCH_BYTES // 2)})] * 9, "b")
    assert len(outbox.oldest()) == 2


def test_a_newer_format_is_refused_and_left_as_it_is(tmp_path):
    path = tmp_path / "outbox.db"
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 2")
    before = path.read_bytes()
    with pytest.raises(InputError, match="newer Gridwarden"):
        Outbox(path, 10)
    assert path.read_bytes() == before

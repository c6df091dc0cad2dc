"""What a release on trial may do to the saved state, and what the one before then finds."""

import sqlite3
from contextlib import closing

import msgspec
import pytest

from gridwarden_agent.storage.counters import Counters, PersistentState
from gridwarden_agent.storage.outbox import Outbox
from gridwarden_agent.updates.installation import copy_counters, guard_state
from gridwarden_control import InputError
from tests.control.harness import cls_site


def save(folder, applied):
    kept = PersistentState(core=cls_site().controller.snapshot(), applied=applied)
    Counters(folder / "counters.json").save(msgspec.to_builtins(kept))


def applied(folder):
    return Counters(folder / "counters.json").loaded.applied


@pytest.fixture
def state(tmp_path):
    save(tmp_path, 7)
    copy_counters(tmp_path)
    return tmp_path


def test_what_was_counted_during_a_failed_trial_is_kept(state):
    save(state, 8)
    with closing(Outbox(state / "outbox.db", 100)) as outbox:
        outbox.add([("event", {"type": "during the trial"})], "")
    guard_state(state, is_on_trial=False)
    with closing(Outbox(state / "outbox.db", 100)) as outbox:
        assert (applied(state), outbox.waiting) == (8, 1)


@pytest.mark.parametrize("left", [b'{"format": 99}', b"rubbish"])
def test_counters_that_the_old_release_cannot_read_are_put_back(state, left):
    (state / "counters.json").write_bytes(left)
    guard_state(state, is_on_trial=False)
    assert applied(state) == 7


def test_a_release_that_cannot_read_the_counters_does_not_start_from_nothing(state):
    (state / "counters.json").write_bytes(b"rubbish")
    with pytest.raises(InputError, match="cannot read the counters"):
        guard_state(state, is_on_trial=True)
    assert applied(state) == 7


def test_an_outbox_in_a_newer_format_is_kept_aside_and_does_not_stop_the_old_release(state):
    with closing(sqlite3.connect(state / "outbox.db")) as database:
        database.execute("PRAGMA user_version = 99")
    guard_state(state, is_on_trial=False)
    Outbox(state / "outbox.db", 100).close()
    assert (state / "newer-outbox.db").exists()

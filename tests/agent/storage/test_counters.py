import json
import os

import msgspec
import pytest

from gridwarden_agent.storage.counters import Counters, PersistentState
from gridwarden_control import InputError


@pytest.fixture
def path(tmp_path):
    """Saved twice, with `applied` at 1 and then at 2."""
    path = tmp_path / "counters.json"
    counters = Counters(path)
    for applied in (1, 2):
        counters.save(msgspec.to_builtins(PersistentState(applied=applied)))
    return path


def test_a_first_start_is_no_fault(tmp_path):
    counters = Counters(tmp_path / "counters.json")
    assert (counters.loaded, counters.fault) == (PersistentState(), None)


def test_the_last_save_is_loaded(path):
    counters = Counters(path)
    assert (counters.loaded.applied, counters.fault) == (2, None)


def test_f1_a_value_that_json_cannot_hold_leaves_the_file_whole(path):
    with pytest.raises(TypeError):
        Counters(path).save({"applied": object()})
    assert Counters(path).loaded.applied == 2


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_power_cut_during_a_save_leaves_the_save_before_it(path, step, monkeypatch):
    def cut(*_):
        raise SystemExit

    with monkeypatch.context() as patch, pytest.raises(SystemExit):  # noqa: PT012
        patch.setattr(os, step, cut)
        Counters(path).save(msgspec.to_builtins(PersistentState(applied=3)))
    counters = Counters(path)
    assert (counters.loaded.applied, counters.fault) == (2, None)


def test_f2_a_file_that_is_torn_anywhere_gives_the_copy_before_it_and_a_fault(path):
    whole = path.read_bytes()
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        counters = Counters(path)
        assert counters.loaded.applied == 1
        assert "the copy before them" in counters.fault
        assert path.with_suffix(".damaged").read_bytes() == whole[:length]


def test_a_flipped_bit_is_never_taken_for_a_value(path):
    whole = path.read_bytes()
    for at in range(len(b'{"format":1'), len(whole)):
        for bit in (0x01, 0x02, 0x80):
            path.write_bytes(whole[:at] + bytes([whole[at] ^ bit]) + whole[at + 1 :])
            counters = Counters(path)
            assert counters.loaded == PersistentState(applied=1 if counters.fault else 2)


def test_with_both_copies_lost_it_starts_from_nothing_and_says_so(path):
    path.write_bytes(b"\0" * 100)
    path.with_suffix(".previous").write_text("[" * 100_000)
    counters = Counters(path)
    assert counters.loaded == PersistentState()
    assert "from nothing" in counters.fault


def test_a_newer_format_is_refused_and_left_as_it_is(path):
    newer = json.dumps({"format": 2, "tables": "in some other shape"})
    path.write_text(newer)
    with pytest.raises(InputError, match="newer Gridwarden"):
        Counters(path)
    assert path.read_text() == newer


def test_a_save_that_fails_after_damage_keeps_the_only_good_copy(path, monkeypatch):
    def full(*_):
        raise OSError

    path.write_text("{")
    with monkeypatch.context() as patch, pytest.raises(OSError):  # noqa: PT011, PT012
        patch.setattr(os, "fsync", full)
        Counters(path).save(msgspec.to_builtins(PersistentState(applied=3)))
    counters = Counters(path)
    assert (counters.loaded.applied, bool(counters.fault)) == (1, True)

"""The launcher as a process, with a few lines in place of the agent."""

import resource
import signal
import subprocess
import sys

import pytest

from gridwarden_firmware import image, launcher, slot
from gridwarden_firmware.launcher import Trial
from tests.releases import ReleaseRepository, toy

SAY = """import os, signal, time
print(os.path.basename(os.environ["GRIDWARDEN_SLOT"]), flush=True)
def notify(text): os.write(int(os.environ["GRIDWARDEN_PULSE_FD"]), text.encode())
"""
PASS = """folder = os.path.dirname(os.environ["GRIDWARDEN_SLOT"])
os.symlink("b", folder + "/next"); os.replace(folder + "/next", folder + "/current")
"""
PULSE = "while True: notify('WATCHDOG=1'); time.sleep(0.02)"


@pytest.fixture
def on_trial(tmp_path):
    """Slot a holds a sound release, and slot b this one."""

    def prepare(agent, limit_s=600, hang_s=600):
        repo = ReleaseRepository(tmp_path)
        repo.publish("1", toy(SAY))
        repo.publish("2", toy(SAY + agent))
        slots = repo.install("1", tmp_path / "software")
        idle, _, sha256 = image.fill(slots, repo.bundle("2"))
        slot.mark_ready(idle, sha256)
        slots.record(Trial("b", limit_s, hang_s, []))
        return slots

    return prepare


def start(slots, **options):
    command = [sys.executable, "-I", "-S", launcher.__file__, slots.folder, "site.toml"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options)


def started(slots, **options):
    return start(slots, **options).communicate(timeout=120)[0].split()


@pytest.mark.parametrize("agent", ["sys.exit(1)", "pass", "sys.exit(75)", "os.abort()"])
def test_a_release_that_ends_gets_three_starts_and_then_the_old_one_is_back(on_trial, agent):
    slots = on_trial(agent, hang_s=60)
    assert started(slots, cwd=slots.folder) == ["b", "b", "b", "a"]
    assert slots.trial.why.startswith("It ended with status")
    assert started(slots) == ["a"]


@pytest.mark.parametrize(
    ("agent", "limits", "why"),
    [
        ("time.sleep(600)", {"hang_s": 0.05}, "It hung."),
        ("notify('READY=1'); time.sleep(600)", {"hang_s": 0.1}, "It hung."),
        (PULSE, {"limit_s": 0.2}, "It did not prove itself in time."),
    ],
)
def test_a_release_that_hangs_or_never_proves_itself_is_ended(on_trial, agent, limits, why):
    slots = on_trial(agent, **limits)
    assert started(slots)[-1] == "a"
    assert (slots.trial.starts, slots.trial.why) == (3, why)


def test_a_release_that_has_passed_is_kept_even_when_it_later_fails(on_trial):
    slots = on_trial(PASS + "sys.exit(3)")
    process = start(slots)
    assert (process.communicate()[0].split(), process.returncode) == (["b"], 3)
    assert (slots.current.name, slots.trial) == ("b", None)


def test_a_start_is_counted_before_it_is_made_so_power_cuts_cannot_prolong_a_trial(on_trial):
    slots = on_trial("os.kill(os.getppid(), signal.SIGKILL)")
    assert [started(slots) for _ in range(4)] == [["b"], ["b"], ["b"], ["a"]]


def test_a_disk_that_takes_no_write_starts_the_proven_release(on_trial):
    slots = on_trial("pass")
    no_writes = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))  # noqa: E731
    assert started(slots, preexec_fn=no_writes) == ["a"]


@pytest.mark.parametrize("record", [b"", b"\0\0\0", b"[]", b'{"slot": "b"}'])
def test_a_damaged_record_of_the_trial_starts_the_proven_release(on_trial, record):
    slots = on_trial("pass")
    (slots.folder / "trial.json").write_bytes(record)
    assert started(slots) == ["a"]


def test_a_lost_link_to_the_current_slot_still_starts_a_whole_release(on_trial):
    slots = on_trial("pass")
    for name in ("current", "a/ready"):
        (slots.folder / name).unlink()
    assert started(slots) == ["b"]


def test_a_stop_reaches_the_agent_and_nothing_is_started_after_it(on_trial):
    leave = "signal.signal(signal.SIGTERM, lambda *_: sys.exit(print('safe')))\n"
    process = start(on_trial(leave + "print('up', flush=True)\n" + PULSE))
    assert [process.stdout.readline() for _ in range(2)] == ["b\n", "up\n"]
    process.send_signal(signal.SIGTERM)
    assert (process.communicate()[0], process.returncode) == ("safe\n", 0)

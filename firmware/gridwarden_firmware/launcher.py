"""Starts the agent from one of two slots, and goes back if a new release fails its trial.

Usage: python3 launcher.py FOLDER SITE

This file is installed apart from both slots and no update replaces it, so it uses only the
standard library. What it shares with every release, past and future, is FOLDER:

    a/, b/       the slots. One counts only while it holds `ready`, which is written last.
    current      a link to the slot that has proved itself
    trial.json   present from the switch until the outcome is known

The agent drives an update, and the launcher only chooses which slot to start:

1. The agent fills the idle slot, writes trial.json, and exits with `START_AGAIN`.
2. The launcher finds the trial, counts a start in that file, and starts the idle slot.
3. Once the new agent has shown that it is healthy, it points `current` at its own slot. That one
   rename passes the trial.
4. If instead it exits, hangs or runs out of time, the launcher notes why and tries again. After
   `MOST_STARTS` it starts `current`, whose agent reports the rollback and removes trial.json.

A rollback therefore undoes nothing, since `current` never moved. Each start is counted on disk
before it is made, so a power cut at any point leads to another counted start or to the old release.

The agent sends its sd_notify messages to the launcher, which passes them on to systemd and kills an
agent that falls silent. Outside a trial, the launcher exits with the agent and systemd restarts it.
"""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

FORMAT = 1  # of trial.json
SLOT_VARIABLE = "GRIDWARDEN_SLOT"
PULSE_VARIABLE = "GRIDWARDEN_PULSE_FD"
START_AGAIN = 75  # the exit status of an agent that has stopped for a switch
MOST_STARTS = 3
HANG_S = 15.0
SLOW_PHASE = 3  # starting, reloading and stopping may be silent for this many times as long
LOOK_EVERY_S = 0.1
KEEP_ALIVE_S = 5


class Trial(NamedTuple):
    slot: str
    limit_s: float  # for each start
    hang_s: float
    expects: list[str]  # what the release must show; only agents read this
    starts: int = 0
    why: str = "It could not be started."


class Slots:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self._both = self.folder / "a", self.folder / "b"
        self._link = self.folder / "current"
        self._trial_path = self.folder / "trial.json"

    @property
    def current(self) -> Path | None:
        linked_first = sorted(self._both, key=lambda slot: slot != self._link.resolve())
        return next(filter(is_ready, linked_first), None)

    @property
    def idle(self) -> Path:
        return next(slot for slot in self._both if slot != self.current)

    @property
    def trial(self) -> Trial | None:
        """One that has not been passed. A record that cannot be read, or is newer, is no trial."""
        with suppress(OSError, ValueError, TypeError, KeyError):
            fields = json.loads(self._trial_path.read_bytes())
            trial = Trial(*(fields[name] for name in Trial._fields))
            if fields.get("format", FORMAT) <= FORMAT and trial.slot == self.idle.name:
                return trial
        return None

    def record(self, trial: Trial) -> None:
        write_durably(self._trial_path, json.dumps({"format": FORMAT} | trial._asdict()).encode())

    def forget_trial(self) -> None:
        self._trial_path.unlink(missing_ok=True)
        sync_folder(self.folder)

    def make_current(self, slot: Path) -> None:
        draft = self._link.with_suffix(".new")
        draft.unlink(missing_ok=True)
        draft.symlink_to(slot.name)
        draft.replace(self._link)
        self.forget_trial()


def is_ready(slot: Path) -> bool:
    return (slot / "ready").exists()


def write_durably(path: Path, content: bytes) -> None:
    draft = path.with_name(f"{path.name}.new")
    with draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    handle = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def python_in(slot: Path, python: str = sys.executable) -> tuple[list[str], dict[str, str]]:
    """The start of a command, and an environment, that see this slot's packages and no others."""
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("PYTHON", "NOTIFY_SOCKET", "WATCHDOG_", PULSE_VARIABLE))
    }
    own = {"PYTHONPATH": str(slot / "lib"), SLOT_VARIABLE: str(slot)}
    return [python, "-S", "-P", "-m"], inherited | own


def tell_systemd(message: str) -> None:
    """As sd_notify(3). It never waits, and does nothing where systemd is not listening."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        address = "\0" + address[1:] if address.startswith("@") else address
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.sendto(message.encode(), socket.MSG_DONTWAIT, address)


class AgentProcess:
    """One start of the agent. What it would tell systemd, it tells the launcher."""

    def __init__(self, slot: Path, site: str, hang_s: float) -> None:
        self._listener, agents_end = socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._listener.settimeout(LOOK_EVERY_S)
        command, environment = python_in(slot)
        with agents_end:
            self.process = subprocess.Popen(
                [*command, "gridwarden_cli", "agent", site],
                env=environment | {PULSE_VARIABLE: str(agents_end.fileno())},
                pass_fds=[agents_end.fileno()],
                start_new_session=True,
            )
        self._hang_s = hang_s
        self._heard_s, self._kept_alive_s = time.monotonic(), 0.0
        self._is_cycling = False
        self.status = ""

    def listen(self) -> None:
        try:
            message = self._listener.recv(4096).decode(errors="replace")
        except TimeoutError:
            # Starts and stops may outlast systemd's watchdog, and have a deadline here instead.
            if not self._is_cycling and time.monotonic() - self._kept_alive_s > KEEP_ALIVE_S:
                self._kept_alive_s = time.monotonic()
                tell_systemd("WATCHDOG=1")
            return
        if message.startswith("STATUS="):
            self.status = message.removeprefix("STATUS=")
        else:
            self._heard_s = time.monotonic()
            self._is_cycling = message in ("READY=1", "WATCHDOG=1")
        if message != "STOPPING=1":  # the service goes on when the agent stops for a switch
            tell_systemd(message)

    @property
    def is_hung(self) -> bool:
        allowed_s = self._hang_s * (1 if self._is_cycling else SLOW_PHASE)
        return time.monotonic() - self._heard_s > allowed_s

    def end(self) -> int:
        """Ends whatever is left of it, such as a download."""
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self._listener.close()
        return self.process.wait()


class Launcher:
    def __init__(self, folder: Path, site: str) -> None:
        self._slots = Slots(folder)
        self._site = site
        self._signals: list[int] = []
        self._stop_by_s: float | None = None

    def run(self) -> int:
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, self._on_signal)
        while self._stop_by_s is None:
            trial = self._count_start()
            slot = self._slots.idle if trial else self._slots.current
            if slot is None:
                _say(f"{self._slots.folder} holds no release. Run `gridwarden install`.")
                return 2
            status, why = self._watch(slot, trial)
            if trial and self._slots.current != slot:
                _say(f"Start {trial.starts} of {MOST_STARTS} on trial has failed. {why}")
                with suppress(OSError):
                    self._slots.record(trial._replace(why=why))
            elif status != START_AGAIN:
                if status:
                    _say(why)
                return status if status >= 0 else 128 - status
        return 0

    def _count_start(self) -> Trial | None:
        """A start that cannot be counted is not given, or a full disk would allow any number."""
        trial = self._slots.trial
        if trial and trial.starts < MOST_STARTS and is_ready(self._slots.idle):
            why = "It was cut short, by a loss of power or a kill."
            trial = trial._replace(starts=trial.starts + 1, why=why)
            with suppress(OSError):
                self._slots.record(trial)
                return trial
        return None

    def _watch(self, slot: Path, trial: Trial | None) -> tuple[int, str]:
        """Returns the agent's exit status, and why it ended."""
        agent = AgentProcess(slot, self._site, trial.hang_s if trial else HANG_S)
        due_s = time.monotonic() + trial.limit_s if trial else None
        kill_at_s, why = None, ""
        while agent.process.poll() is None:
            agent.listen()
            now_s = time.monotonic()
            while self._signals and (agent.status or self._stop_by_s):  # SIGHUP would kill a start
                agent.process.send_signal(self._signals.pop(0))
            if due_s and now_s > due_s:
                due_s = None
                if self._slots.current != slot:
                    why = f"It did not prove itself in time. {agent.status}".strip()
                    kill_at_s = now_s + SLOW_PHASE * HANG_S
                    agent.process.terminate()
            if agent.is_hung or any(at_s and now_s > at_s for at_s in (kill_at_s, self._stop_by_s)):
                why = why or "It hung."
                break
        status = agent.end()
        return status, why or f"It ended with status {status}."

    def _on_signal(self, number: int, _frame: object) -> None:
        self._signals.append(number)
        if number != signal.SIGHUP:
            self._stop_by_s = self._stop_by_s or time.monotonic() + SLOW_PHASE * HANG_S
            tell_systemd("STOPPING=1")


def _say(text: str) -> None:
    with suppress(OSError):  # the log may be on the disk that is full
        os.write(2, f"Launcher: {text}\n".encode())


if __name__ == "__main__":
    sys.exit(Launcher(Path(sys.argv[1]), sys.argv[2]).run())

"""Does all of the agent's waiting on the disk, so that the cycle does none."""

import asyncio
import logging
import secrets
import sqlite3
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from gridwarden_agent.storage import recovery
from gridwarden_agent.storage.counters import Counters, Entry
from gridwarden_agent.storage.outbox import READING_KINDS
from gridwarden_control.saved import Snapshot
from gridwarden_protocol.messages import Json

T = TypeVar("T")
log = logging.getLogger(__name__)

RETRY_S = 1
HUNG_AFTER_S = 10
MOST_UNWRITTEN = 2500
RECENT_EVENTS = 200


class StateStore:
    def __init__(self, state_dir: Path, most_records: int) -> None:
        self._counters = Counters(state_dir / "counters.json")
        self.state = self._counters.loaded
        self.fault_at_start = self._counters.fault
        self._outbox_path, self._most_records = state_dir / "outbox.db", most_records
        self.outbox, self.outbox_fault = recovery.open_outbox(self._outbox_path, most_records)
        self._damage: str | None = None
        unwritten = self.state.batch if self.state.batch_id != self.outbox.batch_id else []
        self._unwritten = list(unwritten)
        self._batch_id, self.state.batch = self.state.batch_id, []
        self.recent_events: deque[Json] = deque(maxlen=RECENT_EVENTS)
        with suppress(sqlite3.Error):
            self.recent_events += self.outbox.history("event", RECENT_EVENTS)
        self._thread = ThreadPoolExecutor(1, "disk")
        self._unsaved: dict[str, Any] | None = None
        self._save_fault: str | None = None
        self._busy_since_s: float | None = None
        self._work = asyncio.Event()
        self.lost = 0
        self.written = asyncio.Event()
        self.on_records: Callable[[list[Entry]], None] = lambda _: None
        self.on_outbox_fault: Callable[[], None] = lambda: None

    @property
    def is_hung(self) -> bool:
        since_s = self._busy_since_s
        return since_s is not None and time.monotonic() - since_s > HUNG_AFTER_S

    @property
    def fault(self) -> str | None:
        """Why the last save failed. One that is only late has not failed: see `is_hung`."""
        return self._save_fault

    @property
    def is_saved(self) -> bool:
        return self._unsaved is None

    def add(self, kind: str, body: Json) -> None:
        if kind == "event":
            self.recent_events.append(body)
        # Readings may fill only half of the room, so that they never crowd out an event.
        if len(self._unwritten) < MOST_UNWRITTEN * (1 if kind in READING_KINDS else 2):
            self._unwritten.append((kind, body))
        else:
            self.lost += 1

    def commit(self, core: Snapshot | None) -> None:
        """Hands over what was added. With `core`, the counters are saved first."""
        if core is not None:
            self.state.core = core
            self._unsaved = msgspec.to_builtins(self.state)
        if self._unsaved or self._unwritten:
            self.written.clear()
            self._work.set()

    async def on_disk(self, work: Callable[..., T], *arguments: object) -> T:
        outbox = self.outbox
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, work, *arguments)
        except sqlite3.Error as error:
            if recovery.is_damage(error) and outbox is self.outbox:
                self._damage = str(error)
                self._work.set()
            raise

    async def run(self) -> None:
        while True:
            await self._work.wait()
            self._work.clear()
            self._busy_since_s = time.monotonic()
            if self._damage:
                self.outbox, self.outbox_fault = await self.on_disk(self._replace, self._damage)
                self._damage = None
                self.on_outbox_fault()
            entries = list(self._unwritten)
            saved = await self._save(entries)
            posted = await self._post(entries)
            self._busy_since_s = None
            if not (saved and posted):
                await asyncio.sleep(RETRY_S)
                self._work.set()
            elif not self._work.is_set():
                self.written.set()

    def close(self) -> None:
        self._thread.submit(self.outbox.close)
        self._thread.shutdown(wait=self._busy_since_s is None)

    def _replace(self, cause: str) -> recovery.Opened:
        """A disk that does it twice is failing, and would lose the next outbox as well."""
        self.outbox.close()
        if self.outbox_fault:
            return recovery.in_memory(self._most_records, cause)
        return recovery.set_aside(self._outbox_path, self._most_records, cause)

    async def _save(self, entries: list[Entry]) -> bool:
        if (state := self._unsaved) is None:
            return True
        batch_id = secrets.token_hex(8)
        try:
            await self.on_disk(
                self._counters.save, state | {"batch_id": batch_id, "batch": entries}
            )
        except OSError as error:
            self._save_fault = f"The counters cannot be saved: {error.strerror}."
            return False
        except Exception as error:  # the agent must live on, to hold the site safe
            if not self._save_fault:
                log.exception("The counters cannot be saved.")
            self._save_fault = f"The counters cannot be saved: {type(error).__name__}."
            return False
        self._batch_id, self._save_fault = batch_id, None
        if self._unsaved is state:
            self._unsaved = None
        return True

    async def _post(self, entries: list[Entry]) -> bool:
        if not entries:
            return True
        try:
            await self.on_disk(self.outbox.add, entries, self._batch_id)
        except Exception as error:  # whatever it was, it must not stop the control of the site
            log.error("Records cannot be written to the outbox: %s.", error)
            return False
        del self._unwritten[: len(entries)]
        self.on_records(entries)
        return True

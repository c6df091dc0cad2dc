"""The record of the hand-overs that the gateway has carried out.

It has a file of its own, so that it outlasts lost counters and an update that is rolled back.
"""

import math
from contextlib import suppress
from pathlib import Path

import msgspec

from gridwarden_agent.storage.outbox import Outbox
from gridwarden_agent.storage.stamps import Cutoff
from gridwarden_control import InputError
from gridwarden_control.parsing import parse_time_s
from gridwarden_protocol.formats import decode_stored
from gridwarden_protocol.messages import Json
from gridwarden_provisioning.files import write_atomically

FORMAT = 1
TIME_FIELDS = {"event": "time", "reading": "start"}


class HandedOver(msgspec.Struct, frozen=True):
    """The customer is shown nothing from before `time_s`, nor any history up to `last_hidden`."""

    time_s: float = 0.0
    ids: list[str] = []
    latest: Cutoff | None = None
    stream: bytes = b""  # of the outbox that `last_hidden` counts in
    last_hidden: dict[str, int] = {}
    format: int = FORMAT

    def hidden_up_to(self, kind: str, stream: bytes) -> int:
        return self.last_hidden.get(kind, 0) if stream == self.stream else 0


class HandoverFile:
    def __init__(self, state_dir: Path) -> None:
        self._path = state_dir / "handover.json"

    def exists(self) -> bool:
        return self._path.exists()

    def read(self) -> HandedOver:
        """One that cannot be read still hides whatever happened before it was written."""
        with suppress(OSError, ValueError, InputError):
            return decode_stored(self._path.read_bytes(), HandedOver, FORMAT)
        with suppress(OSError):
            return HandedOver(self._path.stat().st_mtime)
        return HandedOver()

    def write(self, record: HandedOver) -> None:
        write_atomically(self._path, msgspec.json.encode(record))


def customers_history(outbox: Outbox, file: HandoverFile, kind: str, most: int) -> list[Json]:
    """The present customer's events or readings, oldest first. Call it on the disk's thread."""
    record = file.read()
    found = outbox.history(kind, most, after=record.hidden_up_to(kind, outbox.stream))
    if not record.time_s:
        return found
    return [one for one in found if entry_time_s(one, TIME_FIELDS[kind]) >= record.time_s]


def entry_time_s(entry: Json, field: str) -> float:
    try:
        return parse_time_s(entry[field])
    except (KeyError, InputError):
        return -math.inf

"""Chooses the records for each report, so that no one record can hold up the rest."""

import logging
import time
from pathlib import Path

import msgspec

from gridwarden_agent.link.reporter import as_sample
from gridwarden_agent.storage.outbox import DAMAGED
from gridwarden_control import Event
from gridwarden_protocol.messages import MOST_RECORDS, Record
from gridwarden_provisioning.files import write_atomically

log = logging.getLogger(__name__)

LARGEST_RECORD = 64 * 1024
# A record below this is no larger than a status, so it is not what a link chokes on.
SUSPECT_BYTES = 2048
MOST_FAILURES = 5
MOST_PARKED = 20


class Batcher:
    """A batch has failed when the twin answers a later report, and still lacks it."""

    def __init__(self, parking: Path) -> None:
        self._parking = parking
        self._most = MOST_RECORDS
        self._first_sent: int | None = None
        self._was_cut_short = False
        self._failures = 0  # of the oldest record, sent by itself

    def choose(self, oldest: list[Record]) -> list[Record]:
        """It may write to the disk."""
        batch = [
            self._park(record) if self._is_hopeless(record) else record
            for record in oldest[: self._most]
        ]
        self._most, self._first_sent = len(batch) or 1, batch[0].number if batch else None
        self._was_cut_short = len(batch) < len(oldest)
        return batch

    def answered(self, stored_up_to: int) -> None:
        first, self._first_sent = self._first_sent, None
        if first is None:
            return
        if stored_up_to >= first:
            self._most = min(2 * self._most, MOST_RECORDS) if self._was_cut_short else MOST_RECORDS
            self._failures = 0
        elif self._most > 1:
            self._most //= 2
        else:
            self._failures += 1

    def _is_hopeless(self, record: Record) -> bool:
        if record.kind == DAMAGED:
            return True
        if record.kind == "sample":
            return as_sample(record) is None
        largest = SUSPECT_BYTES if self._failures >= MOST_FAILURES else LARGEST_RECORD
        return len(msgspec.msgpack.encode(record)) > largest

    def _park(self, record: Record) -> Record:
        """The record stays on site, and an event that says so takes its number."""
        content = msgspec.msgpack.encode(record)
        try:
            self._parking.mkdir(exist_ok=True)
            write_atomically(self._parking / f"{record.number:020}.msgpack", content)
            for old in sorted(self._parking.iterdir())[:-MOST_PARKED]:
                old.unlink()
        except OSError as error:
            log.error("A record cannot be sent, nor kept in %s: %s.", self._parking, error.strerror)
        fields = {"kind": record.kind, "bytes": len(content)}
        return Record(record.number, "event", Event(time.time(), "record_parked", fields).as_json())

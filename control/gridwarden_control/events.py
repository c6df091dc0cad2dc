"""What happened, and whether it must reach the disk."""

from datetime import UTC, datetime, tzinfo
from typing import Any

import msgspec

from gridwarden_control.clock import Clock


def iso_time(wall_s: float, zone: tzinfo = UTC) -> str:
    moment = datetime.fromtimestamp(round(wall_s, 3), zone)
    return moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds")


class Event(msgspec.Struct, frozen=True):
    time_s: float
    type: str
    fields: dict[str, Any]

    def as_json(self, zone: tzinfo = UTC) -> dict[str, Any]:
        return {"time": iso_time(self.time_s, zone), "type": self.type, **self.fields}


class Journal:
    """Collects the events of one step."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.events: list[Event] = []
        self.must_save = False

    def note(self, type: str, /, **fields: Any) -> None:
        """An event that changes nothing that a restart needs."""
        self.events.append(Event(self._clock.wall_s, type, fields))

    def record(self, type: str, /, **fields: Any) -> None:
        """An event that comes with a change to the saved state."""
        self.note(type, **fields)
        self.must_save = True

"""What a timetable holds, whichever form it came in."""

from datetime import UTC, datetime
from typing import Annotated, Literal, NamedTuple

from msgspec import Meta

from gridwarden_analytics.zones import zone_named
from gridwarden_control import InputError
from gridwarden_control.parsing import Strict
from gridwarden_protocol.messages import Json

MOST_SLOTS = 20_000


class FileOptions(Strict, frozen=True, kw_only=True):
    """What the file itself may leave open."""

    timezone: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    encoding: str | None = None
    sheet: Annotated[str, Meta(max_length=100)] | None = None


class Slot(NamedTuple):
    place: str
    start_s: float
    end_s: float
    stage: int | None
    fields: Json  # its own targets and limits, where it has any


def true_time_s(shown: datetime, timezone: str | None) -> float:
    """A time with no offset is the named zone's, unless its clocks skip or repeat it."""
    if shown.tzinfo:
        return shown.timestamp()
    if not timezone:
        raise InputError(
            f"{shown:%Y-%m-%d %H:%M} has no UTC offset. "
            "Name the timetable's timezone, such as Africa/Johannesburg."
        )
    local = shown.replace(tzinfo=zone_named(timezone))
    if local.astimezone(UTC) != local.replace(fold=1).astimezone(UTC):
        raise InputError(
            f"the clocks change at {shown:%Y-%m-%d %H:%M} in {timezone}. Add its offset, as +01:00."
        )
    return local.timestamp()

"""What a person can say about an envelope file, where the file itself does not."""

from datetime import date, timedelta, tzinfo
from typing import Annotated, Literal

from msgspec import Meta

from gridwarden_analytics.meter.dates import written_date
from gridwarden_analytics.zones import local_day
from gridwarden_control import InputError
from gridwarden_control.limits.timetable import Levels
from gridwarden_control.parsing import Strict
from gridwarden_control.readings import Direction
from gridwarden_control.settings import Amperes, Kilowatts, Name

FileUnit = Literal["kW", "A", "W", "MW"]
Short = Annotated[str, Meta(max_length=100)]
Day = Annotated[
    str,
    Meta(
        pattern=r"^(today|tomorrow|[0-9]{4}-[0-9]{2}-[0-9]{2})\Z",
        description="today, tomorrow, or a date like 2026-01-31",
    ),
]
USUAL_SOURCE = "envelope"


class EnvelopeOptions(Strict, frozen=True, kw_only=True):
    """`timezone` is the twin's unless it is given. `stamps` says which edge a lone time marks."""

    source: Name = USUAL_SOURCE
    direction: Direction | None = None
    unit: FileUnit | None = None
    timezone: Short | None = None
    day: Day | None = None
    step_min: Annotated[int, Meta(ge=1, le=1440)] | None = None
    stamps: Literal["start", "end"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: Short | None = None
    default_import_kw: Kilowatts | None = None
    default_export_kw: Kilowatts | None = None
    default_import_a: Amperes | None = None
    default_export_a: Amperes | None = None
    clear_default: bool = False

    def default(self) -> Levels | None:
        """None keeps the source's last one."""
        levels = Levels(*(getattr(self, f"default_{name}") for name in Levels._fields))
        if self.clear_default and levels.as_fields():
            raise InputError("a default is given, and is also to be cleared. Keep one.")
        return levels if self.clear_default or levels.as_fields() else None


def day_named(day: Day, zone: tzinfo, now_s: float) -> date:
    if day in ("today", "tomorrow"):
        return local_day(now_s, zone) + timedelta(days=day == "tomorrow")
    if named := written_date(day).day("ymd"):
        return named
    raise InputError(f"day = {day} is not a date in this century.", "day")

"""Everything that the core keeps through a power cut."""

from typing import Any

import msgspec

from gridwarden_control.blci.load_control import BlciState
from gridwarden_control.clock import ClockState
from gridwarden_control.cls.scheme import ClsState
from gridwarden_control.limits.in_force import SourceState
from gridwarden_control.limits.sources import unpack
from gridwarden_control.recorder import RecorderState

Snapshot = dict[str, Any]


class Saved(msgspec.Struct):
    running: bool = False  # true in a saved copy means that the stop was not a clean one
    boot_id: str = ""
    unclean_starts_s: list[float] = []  # and stalls, on the monotonic clock of that boot
    clock: ClockState = msgspec.field(default_factory=ClockState)
    cls: ClsState = msgspec.field(default_factory=ClsState)
    blci: BlciState = msgspec.field(default_factory=BlciState)
    recorder: RecorderState = msgspec.field(default_factory=RecorderState)
    sources: SourceState = msgspec.field(default_factory=SourceState)


def snapshot(saved: Saved) -> Snapshot:
    """A copy made of JSON's own types."""
    copy: Snapshot = msgspec.json.decode(msgspec.json.encode(saved))
    return copy


def restore(copy: Snapshot) -> Saved:
    """Raises ValueError for anything that `snapshot` could not have made."""
    try:
        saved = msgspec.convert(copy, Saved)
    except msgspec.ValidationError as error:
        raise ValueError(str(error)) from None
    for packed in saved.sources.timetables.values():
        unpack(packed)
    return saved

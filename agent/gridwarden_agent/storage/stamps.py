"""Whether a credential was made before or after a hand-over, on a gateway whose clock may be wrong.

A credential is stamped with the machine's own two clocks, uncorrected. When a hand-over arrives the
true time is known, so its age is too, and that gives what those clocks read when it was ordered.
"""

import time
from contextlib import suppress
from pathlib import Path

import msgspec

from gridwarden_control import Now

BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
# Clocks are read at different moments, so recorded times are not quite in order.
TOLERANCE_S = 2


class Stamp(msgspec.Struct, frozen=True):
    """`monotonic_s` means something only within the boot that `boot_id` names."""

    wall_s: float
    boot_id: str = ""
    monotonic_s: float = 0.0


class Cutoff(msgspec.Struct, frozen=True):
    """A hand-over, as the gateway received it. Its two times are true ones."""

    id: str
    token_sha256: str  # the earlier customer's, if the twin knew it
    time_s: float
    received_s: float
    received: Stamp
    battery_clock: bool

    @property
    def clock_ahead_s(self) -> float:
        return self.received.wall_s - self.received_s

    def precedes(self, made: Stamp) -> bool:
        """False where the clocks leave doubt, since a phone can be paired again."""
        received, age_s = self.received, self.received_s - self.time_s
        if made.boot_id and made.boot_id == received.boot_id:
            return made.monotonic_s >= received.monotonic_s - age_s
        if made.boot_id and received.monotonic_s >= age_s:  # it was ordered during this boot
            return False
        # A battery clock keeps its error through a power cut. One without falls further behind.
        error_s = self.clock_ahead_s if self.battery_clock else max(0.0, self.clock_ahead_s)
        return self.time_s + error_s <= made.wall_s <= received.wall_s

    def covers(self, recorded_s: float) -> bool:
        """Whether a time that the gateway recorded is surely between the order and its arrival."""
        earliest_s = self.time_s + max(0.0, self.clock_ahead_s)
        return earliest_s <= recorded_s <= self.received_s + TOLERANCE_S


def stamp_now() -> Stamp:
    return Stamp(time.time(), boot_id(), time.monotonic())


def new_cutoff(id: str, token_sha256: str, time_s: float, now: Now, battery_clock: bool) -> Cutoff:
    """`now` must be trusted. A time in the future is taken as now."""
    return Cutoff(id, token_sha256, min(time_s, now.wall_s), now.wall_s, stamp_now(), battery_clock)


def boot_id() -> str:
    with suppress(OSError):
        return BOOT_ID.read_text("ascii").strip()
    return ""

"""The time, and whether it can be trusted."""

import ctypes
import logging
import math
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

import msgspec

from gridwarden_control import Now

log = logging.getLogger(__name__)

EARLIEST_S = 1_767_225_600  # 2026: a clock before this has lost its battery
LONGEST_ROUND_TRIP_S = 30
LONGEST_DELAY_S = 120
CLOSE_ENOUGH_S = 2
LARGEST_STEP_S = 60
STEP_MUST_LAST_S = 3600
ASK_KERNEL_S = 10
TIME_ERROR = 5


def has_network_time() -> bool:
    if sys.platform != "linux":
        return False
    only_read = ctypes.create_string_buffer(512)  # a struct timex with no mode bits set
    return 0 <= int(ctypes.CDLL(None).adjtimex(only_read)) < TIME_ERROR


class Correction(msgspec.Struct):
    """What to add to the machine's clock. The rest shows whether that has been set since."""

    add_s: float = 0.0
    boot_id: str = ""
    monotonic_s: float = 0.0
    wall_s: float = 0.0


class Step(NamedTuple):
    """A large change of the time that has not yet been followed."""

    offset_s: float
    since_s: float
    is_twins: bool


class WallClock:
    """Believes network time first, then the twin, then a battery clock that has not gone back.

    An offset is a time less the monotonic clock, so it changes only when that time is stepped.
    `correction` is changed in place, and `on_correction` is then called to have it saved.
    """

    def __init__(
        self,
        battery_clock: bool,
        floor_s: float,
        correction: Correction | None = None,
        boot_id: str = "",
    ) -> None:
        self._correction = correction = correction or Correction()
        self._boot_id = boot_id
        self.on_correction: Callable[[], None] = lambda: None
        monotonic_s, wall_s = _read_clocks()
        self._machine_offset_s = wall_s - monotonic_s
        floor_s = max(floor_s, EARLIEST_S)
        if wall_s + correction.add_s < floor_s or self._was_set_while_stopped(monotonic_s):
            correction.add_s = 0.0
        self._battery_is_good = battery_clock and wall_s + correction.add_s >= floor_s
        self._offset_s: float | None = None  # of the time that is trusted
        if self._battery_is_good:
            self._offset_s = self._machine_offset_s + correction.add_s
        self._note_correction(correction.add_s, monotonic_s)
        self._has_agreed = False
        self._step: Step | None = None
        self._asked_s = -math.inf
        self._synchronised = False

    def now(self) -> Now:
        monotonic_s, wall_s = _read_clocks()
        was_set = abs(wall_s - monotonic_s - self._machine_offset_s) > CLOSE_ENOUGH_S
        if was_set or monotonic_s - self._asked_s > ASK_KERNEL_S:
            self._asked_s, self._synchronised = monotonic_s, has_network_time()
        if was_set or self._synchronised:
            self._machine_offset_s = wall_s - monotonic_s
            self._correct_by(0.0, monotonic_s)
        if self._synchronised:
            self._offset_s, self._step = self._machine_offset_s, None
            return Now(monotonic_s, wall_s)
        if self._battery_is_good and (was_set or (self._step and not self._step.is_twins)):
            self._follow(self._machine_offset_s, monotonic_s, is_twins=False)
        if self._offset_s is None:
            return Now(monotonic_s, wall_s, False)
        return Now(monotonic_s, monotonic_s + self._offset_s)

    def hear_twin(self, twin_s: float, round_trip_s: float) -> None:
        """The twin read its clock at some moment in the round trip, so that bounds the error."""
        if round_trip_s > LONGEST_ROUND_TRIP_S:
            return
        now, estimate_s = self.now(), twin_s + round_trip_s / 2
        offset_s = estimate_s - now.monotonic_s
        if now.trusted and abs(estimate_s - now.wall_s) <= CLOSE_ENOUGH_S + round_trip_s / 2:
            self._step = None
        elif self._synchronised or not self._follow(offset_s, now.monotonic_s, is_twins=True):
            return
        assert self._offset_s is not None
        self._has_agreed = True
        self._correct_by(self._offset_s - self._machine_offset_s, now.monotonic_s)

    def is_put_in_doubt_by(self, twin_s: float) -> bool:
        """By a message of unknown age, which cannot set the time but may show it to be wrong."""
        is_checked = self._has_agreed or self._synchronised
        return not is_checked and abs(twin_s - self.now().wall_s) > LONGEST_DELAY_S

    def _follow(self, offset_s: float, monotonic_s: float, is_twins: bool) -> bool:
        """Once the twin has been agreed with, a large step must last before it is believed."""
        by_s = 0.0 if self._offset_s is None else offset_s - self._offset_s
        if self._has_agreed and abs(by_s) > LARGEST_STEP_S:
            step = self._step
            if step is None or abs(offset_s - step.offset_s) > LARGEST_STEP_S:
                whose = "twin's" if is_twins else "machine's"
                log.warning("The %s clock moved by %.0f s. It must last an hour.", whose, by_s)
                step = self._step = Step(offset_s, monotonic_s, is_twins)
            if monotonic_s - step.since_s < STEP_MUST_LAST_S:
                return False
        self._offset_s, self._step = offset_s, None
        return True

    def _correct_by(self, add_s: float, monotonic_s: float) -> None:
        add_s = add_s if abs(add_s) > CLOSE_ENOUGH_S else 0.0
        if abs(add_s - self._correction.add_s) > CLOSE_ENOUGH_S:
            self._note_correction(add_s, monotonic_s)
            self.on_correction()

    def _note_correction(self, add_s: float, monotonic_s: float) -> None:
        saved = self._correction
        saved.add_s, saved.boot_id, saved.monotonic_s = add_s, self._boot_id, monotonic_s
        saved.wall_s = monotonic_s + self._machine_offset_s

    def _was_set_while_stopped(self, monotonic_s: float) -> bool:
        """Within one boot, the monotonic clock shows whether the error has been put right."""
        saved = self._correction
        if saved.boot_id != self._boot_id or monotonic_s < saved.monotonic_s:
            return False
        moved_s = self._machine_offset_s - (saved.wall_s - saved.monotonic_s)
        return abs(moved_s - saved.add_s) < abs(moved_s)


def _read_clocks() -> tuple[float, float]:
    """A stall between the two readings must not pass for the clock being set."""
    while True:
        monotonic_s, wall_s = time.monotonic(), time.time()
        if time.monotonic() - monotonic_s < CLOSE_ENOUGH_S / 2:
            return monotonic_s, wall_s

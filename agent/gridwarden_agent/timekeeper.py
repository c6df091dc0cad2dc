"""The time, and whether it can be trusted."""

import ctypes
import sys
import time

from gridwarden_control import Now

EARLIEST_S = 1_767_225_600  # 2026: a clock before this has lost its battery
LONGEST_ROUND_TRIP_S = 30
CLOSE_ENOUGH_S = 2
ASK_KERNEL_S = 10
TIME_ERROR = 5


def has_network_time() -> bool:
    if sys.platform != "linux":
        return False
    only_read = ctypes.create_string_buffer(512)  # a struct timex with no mode bits set
    return 0 <= int(ctypes.CDLL(None).adjtimex(only_read)) < TIME_ERROR


class Timekeeper:
    """Believes network time first, then the twin, then a battery clock that has not gone back."""

    def __init__(self, battery_clock: bool, floor_s: float) -> None:
        self._battery_is_good = battery_clock and time.time() >= max(floor_s, EARLIEST_S)
        self._twin_offset_s: float | None = None
        self._asked_s = -float("inf")
        self._synchronised = False

    def now(self) -> Now:
        monotonic_s, wall_s = time.monotonic(), time.time()
        if monotonic_s - self._asked_s > ASK_KERNEL_S:
            self._asked_s, self._synchronised = monotonic_s, has_network_time()
        if not self._synchronised and self._twin_offset_s is not None:
            return Now(monotonic_s, monotonic_s + self._twin_offset_s)
        return Now(monotonic_s, wall_s, self._synchronised or self._battery_is_good)

    def hear_twin(self, twin_s: float, round_trip_s: float) -> None:
        """The twin read its clock at some moment in the round trip, so that bounds the error."""
        now, estimate_s = self.now(), twin_s + round_trip_s / 2
        agrees = now.trusted and abs(estimate_s - now.wall_s) <= CLOSE_ENOUGH_S + round_trip_s / 2
        if round_trip_s <= LONGEST_ROUND_TRIP_S and not agrees:
            self._twin_offset_s = estimate_s - now.monotonic_s

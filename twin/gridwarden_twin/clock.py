"""The twin's time. Nothing else in the twin reads the machine's wall clock.

While a worker runs, its time follows the machine's clock through small steps only. After a jump it
carries on by the monotonic clock, until `timekeeping.watch` moves it. Outside a run, as in a
command on the host, it is the machine's clock.
"""

import secrets
import time
from dataclasses import dataclass, field
from typing import NamedTuple

LARGEST_STEP_S = 60


class Jump(NamedTuple):
    by_s: float  # the machine's clock less the twin's time
    since_s: float  # on the monotonic clock


@dataclass
class Run:
    offset_s: float  # the twin's time less the monotonic clock
    moved_s: float = 0.0  # how much of the workers' shared `moved_s` is in that offset
    doubted_s: float = 0.0
    jump: Jump | None = None
    unreported_s: float = 0.0  # the latest jump, which may be over before anyone looks
    id: str = field(default_factory=lambda: secrets.token_hex(4))

    def now_s(self) -> float:
        monotonic_s, wall_s = time.monotonic(), time.time()
        by_s = wall_s - monotonic_s - self.offset_s
        if abs(by_s) <= LARGEST_STEP_S:
            self.offset_s, self.jump = wall_s - monotonic_s, None
            return wall_s
        if self.jump is None or abs(by_s - self.jump.by_s) > LARGEST_STEP_S:
            self.jump, self.unreported_s = Jump(by_s, monotonic_s), by_s
        return monotonic_s + self.offset_s


run: Run | None = None


def now_s() -> float:
    return run.now_s() if run else time.time()


def doubted_s() -> float:
    """The length of a gap between runs that may be a wrong clock, or 0. It may be negative."""
    return run.doubted_s if run else 0.0


def surely_past_s() -> float:
    """Whatever ended before this has ended, even if the gap that is doubted never happened."""
    return now_s() - max(0.0, doubted_s())


def begin(time_s: float | None = None) -> Run:
    """Starts a run at this time, or else at the machine's."""
    global run
    run = Run((time.time() if time_s is None else time_s) - time.monotonic())
    return run


def end() -> None:
    global run
    run = None

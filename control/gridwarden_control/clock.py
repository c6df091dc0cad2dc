"""Site time: run time that carries on across restarts, and that no wall clock can step."""

from typing import NamedTuple

import msgspec

MOST_GAPS = 200  # forgetting an old gap only makes the past seem more recent, which is safe
# A longer stop is a clock that was wrong on one side of it, such as one that began in 1970.
LONGEST_STOP_S = 10 * 365 * 86_400
STEP_S = 2.0
TICK_S = 0.001


class Now(NamedTuple):
    monotonic_s: float
    wall_s: float
    trusted: bool = True


class ClockState(msgspec.Struct):
    run_s: float = 0.0
    wall_offset_s: float | None = None  # wall time less run time, when last trusted
    stopped_at_s: float | None = None  # the first stop whose length is not yet known
    gaps: list[tuple[float, float]] = []  # (run time of a stop, its length)


class Clock:
    """Timers keep the `now_s` at which they began, and ask how long it has been `since`.

    The length of a stop may be learnt long after the restart. It is added only to timers that
    began before the stop, so learning the time never shortens a lockout that began after it.
    """

    def __init__(self, state: ClockState, now: Now) -> None:
        self._state = state
        if state.stopped_at_s is None and state.wall_offset_s is not None:
            state.stopped_at_s = state.run_s
        self.now_s = state.run_s + TICK_S
        self._origin_s = now.monotonic_s - self.now_s
        self.step_s = 0.0
        self.wall_s = now.wall_s
        self.stepped_at_start_s = self.tick(now)

    @property
    def knows_date(self) -> bool:
        return self._state.wall_offset_s is not None

    @property
    def is_settled(self) -> bool:
        """Whether the date is known, and every stop has been accounted for."""
        return self.knows_date and self._state.stopped_at_s is None

    def tick(self, now: Now) -> float:
        """Moves on to `now`. Returns how far the wall clock was stepped, if it was."""
        state = self._state
        run_s = max(self.now_s, now.monotonic_s - self._origin_s)
        self.step_s = run_s - self.now_s
        self.now_s = state.run_s = run_s
        if now.trusted:
            self.wall_s = now.wall_s
            return self._follow(now.wall_s - run_s)
        self.wall_s = now.wall_s if state.wall_offset_s is None else run_s + state.wall_offset_s
        return 0.0

    def since(self, then_s: float) -> float:
        elapsed_s = self.now_s - then_s
        for stopped_at_s, length_s in reversed(self._state.gaps):
            if stopped_at_s < then_s:
                break
            elapsed_s += length_s
        return round(elapsed_s, 4)  # so that rounding never decides "more than 15 s"

    def _follow(self, offset_s: float) -> float:
        state = self._state
        jump_s = 0.0 if state.wall_offset_s is None else offset_s - state.wall_offset_s
        state.wall_offset_s = offset_s
        stopped_at_s, state.stopped_at_s = state.stopped_at_s, None
        if stopped_at_s is not None and 0 < jump_s < LONGEST_STOP_S:
            state.gaps = [*state.gaps, (stopped_at_s, jump_s)][-MOST_GAPS:]
            return 0.0
        return jump_s if abs(jump_s) > STEP_S else 0.0


class Timer:
    """How long a condition has held without a break."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._began_s: float | None = None

    def has_held(self, condition: bool, for_s: float) -> bool:
        if not condition:
            self._began_s = None
            return False
        if self._began_s is None:
            self._began_s = self._clock.now_s
        return self._clock.since(self._began_s) >= for_s

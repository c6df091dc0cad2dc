"""What the workers share about the time, and the rules for it. There is no I/O here.

The twin's time moves by more than it has run in two ways: a start finds the clock far from where
the last run left it, or a jump is followed. A move of over a day is a gap. The gap is remembered
for a while, so that the clock can be recognised if it comes back.
"""

from typing import NamedTuple

import msgspec

from gridwarden_control.durations import DAY_S, HOUR_S
from gridwarden_control.events import iso_time
from gridwarden_twin.clock import LARGEST_STEP_S

LONGEST_PLAIN_MOVE_S = DAY_S
JUMP_MUST_LAST_S = HOUR_S
DOUBT_LASTS_S = HOUR_S
GAP_REMEMBERED_S = DAY_S
MOST_PRUNED_UNASKED_S = 30 * DAY_S
# Two sound clocks may be a step apart, so this must be well over one.
WORKER_GONE_AFTER_S = 2 * LARGEST_STEP_S


class Gap(msgspec.Struct):
    length_s: float  # negative if the clock went back
    ended_s: float
    doubt_ends_s: float | None


class Worker(msgspec.Struct):
    seen_s: float
    jump_s: float  # 0 while its machine's clock is with the twin's time
    brief_jump_s: float = 0.0  # one since its last look, which may be over


class WrongClockPeriod(NamedTuple):
    """Times from `first_s` to `last_s` were read from a clock that was ahead by `error_s`."""

    first_s: float
    last_s: float
    error_s: float


class Record(msgspec.Struct):
    time_s: float  # when a worker last looked
    moved_s: float = 0.0  # the sum of the jumps that were followed, for other workers to follow
    unconfirmed_s: float = 0.0  # the sum of the gaps that limit pruning
    gap: Gap | None = None
    workers: dict[str, Worker] = {}

    @property
    def doubted_s(self) -> float:
        return self.gap.length_s if self.gap and self.gap.doubt_ends_s is not None else 0.0

    @property
    def unpruned_s(self) -> float:
        """How far pruning stays behind the twin's time until an admin confirms that."""
        return max(0.0, self.unconfirmed_s - MOST_PRUNED_UNASKED_S)

    @property
    def jump_s(self) -> float:
        return max((one.jump_s for one in self.workers.values()), key=abs, default=0.0)

    @property
    def workers_agree(self) -> bool:
        jump_s = self.jump_s
        return all(abs(one.jump_s - jump_s) <= LARGEST_STEP_S for one in self.workers.values())

    def resume(self, now_s: float, is_alone: bool) -> WrongClockPeriod | None:
        """A start that takes the machine's clock as it is."""
        by_s = now_s - self.time_s
        if abs(by_s) > LARGEST_STEP_S or is_alone:
            self.workers = {}
        return self._move(by_s, is_start=True)

    def follow_jump(self) -> WrongClockPeriod | None:
        by_s = self.jump_s
        self.moved_s += by_s
        self.workers = {id: Worker(one.seen_s + by_s, 0.0) for id, one in self.workers.items()}
        return self._move(by_s, is_start=False)

    def comes_back(self, by_s: float) -> bool:
        """Whether a move undoes most of the gap, without going back to before it."""
        if self.gap is None or abs(by_s) <= LARGEST_STEP_S:
            return False
        return -LARGEST_STEP_S <= self.gap.length_s + by_s < abs(self.gap.length_s) / 2

    def see(self, worker_id: str, worker: Worker) -> None:
        self.time_s = now_s = worker.seen_s
        self.workers = {
            id: one for id, one in self.workers.items() if now_s - one.seen_s < WORKER_GONE_AFTER_S
        } | {worker_id: worker}

    def let_time_pass(self) -> None:
        """Doubt does not end while a jump stands, since that may be the clock coming back."""
        if gap := self.gap:
            if gap.doubt_ends_s is None:
                self.gap = gap if self.time_s < gap.ended_s + GAP_REMEMBERED_S else None
            elif self.time_s >= gap.doubt_ends_s and not self.jump_s:
                gap.doubt_ends_s = None
        if not self.doubted_s and not self.unpruned_s:
            self.unconfirmed_s = 0.0

    def confirm(self) -> None:
        self.gap, self.unconfirmed_s = None, 0.0

    def alerts(self) -> dict[str, str]:
        standing, confirm = {}, "`gridwarden fleet clock confirm`"
        brief_s = max((one.brief_jump_s for one in self.workers.values()), key=abs, default=0.0)
        if jump_s := self.jump_s or brief_s:
            standing["clock_jump"] = (
                f"The clock of the twin's machine has jumped {_distance(jump_s)}. The twin "
                "carries on from its earlier time until the jump has lasted an hour on every "
                f"worker. If the new time is right, an admin can run {confirm}."
            )
        if self.gap and self.doubted_s:
            standing["clock_gap"] = (
                f"The twin started at {iso_time(self.gap.ended_s // 1)}, with its clock "
                f"{_distance(self.doubted_s)} since its last run. For an hour it prunes nothing, "
                "makes no expiry final, holds rollouts, and moves no gateway's clock across the "
                f"gap. If the time is right, an admin can run {confirm}."
            )
        if self.unpruned_s:
            standing["pruning_held"] = (
                f"The twin's time has moved {_distance(self.unconfirmed_s)}, and it prunes only "
                f"30 days' worth of that. If the time is right, an admin can run {confirm}."
            )
        return standing

    def _move(self, by_s: float, is_start: bool) -> WrongClockPeriod | None:
        period, gap, length_s = None, self.gap, by_s
        if gap and gap.doubt_ends_s is not None:  # only running counts towards the hour
            gap.doubt_ends_s += by_s
        if gap and self.comes_back(by_s):
            # How long the twin was stopped is not known, so expiries err on the early side.
            period = WrongClockPeriod(gap.ended_s, self.time_s, gap.length_s if is_start else -by_s)
            length_s, self.gap = gap.length_s + by_s, None
            self.unconfirmed_s = max(0.0, self.unconfirmed_s - gap.length_s)
        self.time_s += by_s
        if abs(length_s) > LONGEST_PLAIN_MOVE_S:
            self.unconfirmed_s += length_s
            is_doubted = is_start or period or self.doubted_s
            doubt_ends_s = self.time_s + DOUBT_LASTS_S if is_doubted else None
            self.gap = Gap(length_s + self.doubted_s, self.time_s, doubt_ends_s)
        return period


def _distance(by_s: float) -> str:
    size_s, way = abs(by_s), "ahead" if by_s > 0 else "back"
    if size_s >= 2 * DAY_S:
        return f"{size_s / DAY_S:,.0f} days {way}"
    return f"{size_s / HOUR_S:.1f} h {way}" if size_s >= HOUR_S else f"{size_s:.0f} s {way}"

"""The timetables that the gateway stores, and the limits that they give at any time."""

import base64
import math
import zlib
from bisect import bisect_right
from collections.abc import Iterator

import msgspec

from gridwarden_control.clock import Clock
from gridwarden_control.commands import MOST_SOURCES, MOST_STORED_STEPS, SetLimits, check_limits
from gridwarden_control.durations import HOUR_S
from gridwarden_control.errors import Refused
from gridwarden_control.events import Journal, iso_time
from gridwarden_control.limits.limit import Limit, lowest
from gridwarden_control.limits.timetable import Levels, Timetable
from gridwarden_control.readings import DIRECTIONS, Direction

LOOK_UP_EVERY_S = 60
# A clock that is wrong for less than this, and comes back, finds every step still stored.
DROP_AFTER_S = 2 * HOUR_S


def pack(timetable: Timetable) -> str:
    """Saved state is copied at every save, and one string is far cheaper than 1,344 steps."""
    return base64.b64encode(zlib.compress(msgspec.json.encode(timetable))).decode()


def unpack(packed: str) -> Timetable:
    """Raises ValueError for anything that `pack` could not have made."""
    try:
        return msgspec.json.decode(zlib.decompress(base64.b64decode(packed)), type=Timetable)
    except (zlib.error, msgspec.DecodeError) as error:
        raise ValueError(f"a stored timetable cannot be read: {error}") from None


class Track:
    """One source's limits in one direction."""

    def __init__(self, source: str, direction: Direction, timetable: Timetable) -> None:
        self.direction = direction
        self._source = source
        self._default = timetable.default
        self._steps = [step for step in timetable.steps if step.levels.towards(direction)]

    def since(self, time_s: float) -> Iterator[Limit]:
        """Those that end after that time, in order of start. The default fills each gap."""
        first = bisect_right(self._steps, time_s, key=lambda step: step.end_s)
        for step in self._steps[first:]:
            if time_s < step.start_s:
                yield from self._limits(self._default, time_s, step.start_s)
            yield from self._limits(step.levels, step.start_s, step.end_s)
            time_s = step.end_s
        yield from self._limits(self._default, time_s, None)

    def lowest_since(self, time_s: float) -> tuple[list[Limit], float]:
        """The lowest of all that has not ended by then, and until when that stays so."""
        found = lowest(self.since(time_s))
        open_ended = [limit._replace(start=None, end=None) for limit in found]
        return open_ended, min((limit.end_s for limit in found), default=math.inf)

    def _limits(self, levels: Levels, start_s: float, end_s: float | None) -> Iterator[Limit]:
        for unit, value in levels.towards(self.direction).items():
            yield Limit(self._source, self.direction, value, unit, start_s, end_s, steers_only=True)


class Sources:
    def __init__(self, packed: dict[str, str], clock: Clock, journal: Journal) -> None:
        self._packed = packed
        self._clock = clock
        self._journal = journal
        self._timetables = {source: unpack(text) for source, text in packed.items()}
        self._tracks = {name: tracks_of(name, table) for name, table in self._timetables.items()}
        self.revision = 0
        self._near: list[Limit] = []
        self._near_for: tuple[int, bool] | None = None
        self._near_span_s = 0.0, 0.0
        self._first_end_s = math.inf
        self._marks_s: dict[str, tuple[float, float]] = {}  # a run time, and the wall time then

    @property
    def tracks(self) -> list[Track]:
        return [track for source in sorted(self._tracks) for track in self._tracks[source]]

    def obey(self, command: SetLimits, again: bool) -> None:
        check_limits(command)
        source, ended_s = command.source, self.earliest_s
        before = self._timetables.get(source, Timetable()).since(ended_s)
        steps, default = [one.step for one in command.steps], command.default
        base = Timetable() if command.whole else before
        after = base.updated(steps, None if default is None else default.levels).since(ended_s)
        if len(after.steps) > MOST_STORED_STEPS:
            raise Refused(
                "too_many_steps",
                f"The source {source} would hold {len(after.steps)} steps, and a site stores "
                f"{MOST_STORED_STEPS} for each. Send the later ones nearer their time.",
            )
        if after != Timetable() and source not in self._timetables:
            self._make_room()
        self._store(source, after)
        if after != before:
            self._journal.record(
                "limits_changed",
                source=source,
                steps=len(after.steps),
                until=iso_time(max(one.end_s for one in after.steps)) if after.steps else None,
                default=after.default.as_fields(),
                again=again,
            )

    def near(self, ahead_s: float) -> list[Limit]:
        """At least every limit that applies between now and that far ahead."""
        if not self._timetables:
            return []
        clock, now_s = self._clock, self.earliest_s
        if now_s >= self._first_end_s:  # so that a restart with no clock knows that it has ended
            self._journal.must_save, self._near_for = True, None
        from_s, until_s = self._near_span_s
        until_s -= ahead_s if clock.is_settled else 0.0
        if self._near_for != (self.revision, clock.is_settled) or not from_s <= now_s < until_s:
            self._drop_ended()
            self._look_up(now_s, now_s + ahead_s + LOOK_UP_EVERY_S)
        return self._near

    @property
    def earliest_s(self) -> float:
        """The time; or until the clock is settled, the earliest that it can be."""
        return self._clock.wall_s if self._clock.knows_date else 0.0

    def _look_up(self, now_s: float, until_s: float) -> None:
        self._near, is_settled = [], self._clock.is_settled
        if is_settled:
            for track in self.tracks:
                for limit in track.since(now_s):
                    if limit.start_s > until_s:
                        break
                    self._near.append(limit)
        else:  # any step that has not ended may be the one in force
            found = [track.lowest_since(now_s) for track in self.tracks]
            self._near = [limit for limits, _ in found for limit in limits]
            until_s = min((end_s for _, end_s in found), default=math.inf)
        self._first_end_s = min((limit.end_s for limit in self._near), default=math.inf)
        self._near_for, self._near_span_s = (self.revision, is_settled), (now_s, until_s)

    def _drop_ended(self) -> None:
        """Drops what had ended some hours ago and still has, from one source at a time."""
        run_s, wall_s = self._clock.now_s, self.earliest_s
        for source, timetable in self._timetables.items():
            then_s, wall_then_s = self._marks_s.setdefault(source, (run_s, wall_s))
            if run_s - then_s >= DROP_AFTER_S:
                del self._marks_s[source]
                self._store(source, timetable.since(min(wall_s, wall_then_s)))
                return

    def _make_room(self) -> None:
        for source, timetable in list(self._timetables.items()):
            if len(self._timetables) < MOST_SOURCES:
                return
            if timetable.since(self.earliest_s) == Timetable():
                self._store(source, Timetable())
        if len(self._timetables) >= MOST_SOURCES:
            raise Refused(
                "too_many_sources",
                f"The site already holds limits from {MOST_SOURCES} sources: "
                f"{', '.join(sorted(self._timetables))}. Use one of them, or withdraw one.",
            )

    def _store(self, source: str, timetable: Timetable) -> None:
        if timetable == self._timetables.get(source, Timetable()):
            return
        if timetable == Timetable():
            del self._timetables[source], self._packed[source], self._tracks[source]
            self._marks_s.pop(source, None)
        else:
            self._timetables[source], self._packed[source] = timetable, pack(timetable)
            self._tracks[source] = tracks_of(source, timetable)
        self.revision += 1


def tracks_of(source: str, timetable: Timetable) -> list[Track]:
    return [Track(source, direction, timetable) for direction in DIRECTIONS]

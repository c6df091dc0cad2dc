"""From the times in an envelope file to each step's true start and end.

A run is the times of one limit at one site, in the file's order. Only a whole run shows how long
a step with no end lasts, or which of two 01:30s is the later. Most sites share theirs, so each run
is worked out once.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection
from datetime import datetime, time, timedelta, tzinfo
from functools import cache
from itertools import pairwise
from typing import Literal, NamedTuple, TypeVar

from gridwarden_analytics.meter.stamps import period_length_s
from gridwarden_analytics.zones import midnight_s
from gridwarden_control import InputError
from gridwarden_control.durations import DAY_S, HOUR_S
from gridwarden_twin.imports.envelope.clock import (
    Period,
    Spelling,
    When,
    Written,
    true_times_s,
)
from gridwarden_twin.imports.envelope.options import EnvelopeOptions

T = TypeVar("T")
Run = tuple[When, ...]
Span = tuple[float, float]
Fault = str  # it counts only where the file has a limit for that time
HALF_HOUR_S, QUARTER_HOUR_S = 1800, 900
DAY = timedelta(days=1)


class Layout(NamedTuple):
    """What the headings say of the times."""

    edge: Literal["start", "end"] | None
    has_ends: bool
    may_be_periods: bool
    is_wide: bool


class Timing:
    def __init__(
        self, layout: Layout, zone: tzinfo, options: EnvelopeOptions, notes: list[str]
    ) -> None:
        self._layout, self._zone, self._options, self._notes = layout, zone, options, notes
        self._length_s = 60 * options.step_min if options.step_min else None
        self.uses_zone = False

    def spans(self, runs: Collection[Run]) -> dict[Run, list[Span | Fault]]:
        whens = dict.fromkeys(when for run in runs for when in run)
        spelling = Spelling(whens, self._layout.has_ends, self._options, self._notes)
        if self._layout.may_be_periods and spelling.are_periods(whens):
            spans = self._of_periods({when: _tried(spelling.period, when) for when in whens})
            return {run: [spans[when] for when in run] for run in runs}
        written = {when: _tried(spelling.written, when) for when in whens}
        read = [one for one in written.values() if isinstance(one, Written)]
        self.uses_zone = any(one.time.moment.tzinfo is None for one in read)
        by_run = {run: self._with_late_midnights([written[when] for when in run]) for run in runs}
        if any(one.end for one in read):
            return self._with_ends(by_run)
        return self._without_ends(by_run)

    def _of_periods(self, periods: dict[When, Period | Fault]) -> dict[When, Span | Fault]:
        """They count from local midnight, so a day has 46 or 50 when the clocks change."""
        self.uses_zone, last = True, defaultdict[object, int](int)
        for period in periods.values():
            if isinstance(period, Period):
                last[period.day] = max(last[period.day], period.number)
        length_s = self._length_s or _period_length_s(max(last.values(), default=0))
        self._notes.append(f"Periods last {length_s // 60} min, from midnight (--step-min).")

        def span(period: Period) -> Span:
            start_s, end_s = (midnight_s(day, self._zone) for day in (period.day, period.day + DAY))
            count = (end_s - start_s) // length_s
            if period.number > count or last[period.day] == DAY_S // length_s < count:
                raise InputError(
                    f"{period.day} has {count} periods in {self._zone}, and the file has "
                    f"{last[period.day]}. Mend that, or check --timezone."
                )
            return start_s + (period.number - 1) * length_s, start_s + period.number * length_s

        return {when: _tried(span, period) for when, period in periods.items()}

    def _with_late_midnights(self, run: list[Written | Fault]) -> list[Written | Fault]:
        """A day's last time may be 00:00 for 24:00. Other headings must not pass midnight."""
        seen = set[Written | Fault]()  # a row that is repeated is a fault of another kind
        for n, (before, one) in enumerate(pairwise(run), 1):
            seen.add(before)
            if isinstance(before, Fault) or isinstance(one, Fault) or one.time.is_dated:
                continue
            earlier, moment = (each.time.moment.replace(tzinfo=None) for each in (before, one))
            if earlier.date() != moment.date() or earlier - moment < DAY / 2:
                continue
            following = [each for each in run[n + 1 : n + 2] if isinstance(each, Written)]
            ends_day = not following or following[0].time.moment.date() != moment.date()
            is_late = ends_day and moment.time() == time() and earlier.hour == 23
            if is_late and not (one.end or self._layout.edge == "start"):
                run[n] = one._replace(time=one.time._replace(moment=one.time.moment + DAY))
            elif self._layout.is_wide and one not in seen:
                run[n] = "the times pass midnight here. Write each heading with its date."
        return run

    def _times_s(self, run: list[Written | Fault], are_ends: bool) -> list[float | Fault]:
        """A time that the clocks repeat must be there twice, and the first is the earlier."""
        moments = [one.time.moment for one in run if isinstance(one, Written)]
        count, seen = Counter(moments), Counter[datetime]()

        def time_s(one: Written) -> float:
            times_s = true_times_s(moment := one.time.moment, self._zone, are_ends)
            if not times_s[1:]:
                return times_s[0]
            if count[moment] != 2 or moments[0].timestamp() > moments[-1].timestamp():
                raise InputError(
                    f"the clocks of {self._zone} show {moment:%Y-%m-%d %H:%M} twice. Give it "
                    "twice, in order of time, or add its offset, as +01:00."
                )
            seen[moment] += 1
            return times_s[seen[moment] - 1]

        return [_tried(time_s, one) for one in run]

    def _with_ends(self, runs: dict[Run, list[Written | Fault]]) -> dict[Run, list[Span | Fault]]:
        starts_s = {run: self._times_s(written, False) for run, written in runs.items()}
        every_start_s = {start_s for run_s in starts_s.values() for start_s in run_s}

        @cache
        def span(one: Written | Fault, start_s: float | Fault) -> Span | Fault:
            if isinstance(start_s, Fault):
                return start_s
            if isinstance(end_s := _tried(lambda one: self._end_s(one, start_s), one), Fault):
                return end_s
            short_s = -end_s % QUARTER_HOUR_S
            if short_s in (1, 60) and not start_s % QUARTER_HOUR_S and end_s not in every_start_s:
                self._notes.append("An end such as 23:59 is taken to include that minute.")
                end_s += short_s
            return start_s, end_s

        return {run: list(map(span, runs[run], starts_s[run])) for run in runs}

    def _end_s(self, one: Written, start_s: float) -> float:
        """One with no date of its own, and before the start, is on the next day."""
        if not one.end:
            raise InputError("it has no end, and other steps have. Add it.")
        start, end = one.time.moment, one.end.moment
        end = end if end.tzinfo else end.replace(tzinfo=start.tzinfo)
        may_be_later = not one.end.is_dated and (end != start or end.time() == time())
        for moment in (end, end + DAY)[: 1 + may_be_later]:
            for end_s in true_times_s(moment, self._zone, is_end=True):
                if end_s > start_s:
                    return end_s
        raise InputError("its end must be after its start.")

    def _without_ends(
        self, runs: dict[Run, list[Written | Fault]]
    ) -> dict[Run, list[Span | Fault]]:
        are_ends = self._edge(runs.values()) == "end"
        times_s = {run: self._times_s(written, are_ends) for run, written in runs.items()}
        gaps_s = {run: _gaps_s(run_s) for run, run_s in times_s.items()}
        length_s = self._length_s or min(set[float]().union(*gaps_s.values()), default=0)
        self._notes.append(
            f"Each step lasts {length_s / 60:g} min (--step-min), and "
            f"{'ends' if are_ends else 'starts'} at its time (--stamps)."
        )

        def span(time_s: float) -> Span:
            return (time_s - length_s, time_s) if are_ends else (time_s, time_s + length_s)

        spans = {run: [_tried(span, time_s) for time_s in run_s] for run, run_s in times_s.items()}
        for run, own_s in gaps_s.items():
            has_faults = any(isinstance(one, Fault) for one in spans[run])
            if not (self._length_s or has_faults or _shows_length(own_s, length_s)):
                fault = "the times do not show how long a step lasts. Add ends, or give --step-min."
                spans[run] = [fault] * len(run)
        return spans

    def _edge(self, runs: Collection[list[Written | Fault]]) -> str:
        said = {self._layout.edge, self._options.stamps} - {None}
        if len(said) > 1:
            raise InputError(f"its times are each step's {self._layout.edge}. Leave out --stamps.")
        if said:
            return str(said.pop())
        times = [one.time for run in runs for one in run if isinstance(one, Written)]
        moments = sorted({one.moment.replace(tzinfo=None) for one in times})
        if len(moments) < 3 or moments[-1].time() != time():
            return "start"
        step = min(later - earlier for earlier, later in pairwise(moments))
        is_one_step_in = (moments[0] - step).time() == time()
        if times[0].is_dated and not is_one_step_in:
            return "start"
        if is_one_step_in and not times[0].is_dated:
            return "end"
        raise InputError(
            f"its times run from {moments[0]:%H:%M} to midnight, so each could be the start of a "
            "step or its end. Say which with --stamps start or --stamps end."
        )


def _tried(read: Callable[..., T], given: object) -> T | Fault:
    """A fault is passed on as it is."""
    try:
        return given if isinstance(given, Fault) else read(given)
    except InputError as error:
        return str(error)


def _period_length_s(last: int) -> int:
    if 23 <= last <= 25:
        raise InputError(
            f"its periods run to {last}, so they could be hours or half hours. "
            "Say which with --step-min 60 or --step-min 30."
        )
    return period_length_s(last) if last > 50 else HALF_HOUR_S


def _gaps_s(times_s: list[float | Fault]) -> set[float]:
    in_order = sorted({one for one in times_s if not isinstance(one, Fault)})
    return {later - earlier for earlier, later in pairwise(in_order)}


def _shows_length(gaps_s: set[float], length_s: float) -> bool:
    """Short steps may have gaps between them. Long ones could each last until the next."""
    if not length_s or min(gaps_s, default=length_s) != length_s:
        return False
    return len(gaps_s) < 2 or (length_s <= HOUR_S and not any(gap % length_s for gap in gaps_s))

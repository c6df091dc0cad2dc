"""The sites of a study, each with its settings and its load at the same time on like days."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Annotated, NamedTuple

import msgspec
from msgspec import Meta

from gridwarden_analytics.response.baseline import ENOUGH, FURTHEST_DAYS, PAYBACK_S
from gridwarden_analytics.zones import local_day
from gridwarden_control import InputError
from gridwarden_control.blci.windows import span_with_notice
from gridwarden_control.commands import Moment
from gridwarden_control.durations import DAY_S, HOUR_S
from gridwarden_control.parsing import parse_time_s
from gridwarden_control.readings import Direction
from gridwarden_control.settings import BlciSettings
from gridwarden_twin import clock
from gridwarden_twin.config.locality import Locality
from gridwarden_twin.fleet.history import Span
from gridwarden_twin.fleet.targets import Targets, named_sites
from gridwarden_twin.store.database import Db, Row
from gridwarden_twin.studies.loads import Block, load_blocks
from gridwarden_twin.studies.trial import Load, without_own_limits
from gridwarden_twin.studies.windows import windows_in

MOST_SITE_HOURS = 100_000
# Unless more are asked for, a large study takes fewer days, so that it answers in seconds.
USUAL_DAYS, USUAL_SITE_DAYS = 5, 2000
STEP_S = 300
UNRATED_KW = 1_000_000


class StudyWindow(Targets, frozen=True, kw_only=True):
    """It is studied on the last `days` like days with readings, or on those `before` a date.

    `days` is 5, or fewer for a preview of more than 400 sites.
    """

    start: Moment
    end: Moment
    short_notice: bool = False
    days: Annotated[int, Meta(ge=1, le=20)] | None = None
    before: Annotated[date, Meta(description="a date like 2027-01-31")] | None = None

    def days_for(self, site_count: int) -> int:
        return self.days or min(USUAL_DAYS, USUAL_SITE_DAYS // max(1, site_count))

    def span(self) -> Span:
        """When it would run, after the warning that the customer is owed."""
        start_s, end_s = parse_time_s(self.start) // 1, parse_time_s(self.end) // 1
        if not 60 <= end_s - start_s <= DAY_S:
            raise InputError("end must be from a minute to 24 hours after start.", "end")
        if self.before and self.before.year <= 1970:
            raise InputError("before must be a date after 1970.", "before")
        now_s = clock.now_s() // 1
        span = Span(*span_with_notice("restricted", start_s, end_s, now_s, self.short_notice))
        if span.start_s >= span.end_s:
            raise InputError("it would end before the hour's warning does. Move it later.", "end")
        return span


class LeftOut(msgspec.Struct):
    site: str
    reason: str


@dataclass
class StudiedSite:
    row: Row
    blci: BlciSettings
    loads: list[Load] = field(default_factory=list)  # newest first
    days: list[date] = field(default_factory=list)
    interval_min: int = 0  # the longest
    has_imports: bool = False

    @property
    def id(self) -> str:
        return str(self.row.id)


class StudiedSites(NamedTuple):
    span: Span
    found: list[StudiedSite]
    left_out: list[LeftOut]
    locality: Locality

    @property
    def steps(self) -> int:
        return math.ceil(self.span.length_s / STEP_S)

    def notes(self) -> list[str]:
        """What a reader must know before trusting the figures."""
        if not self.found:
            return ["No site could be studied."]
        days = sorted({day for one in self.found for day in one.days})
        lengths = sorted(Counter(one.interval_min for one in self.found).items())
        means = ", ".join(f"{minutes} min at {count:,} site(s)" for minutes, count in lengths)
        most_days = max(len(one.days) for one in self.found)
        doubts = {
            "have history that is coarser than their averaging time, so a peak that would trip "
            "them can be hidden": lambda one: one.interval_min > one.blci.averaging_min,
            f"have fewer than {most_days} like days": lambda one: len(one.days) < most_days,
            "are studied on imported meter data": lambda one: one.has_imports,
            "have never reported, so a switch with the default settings is assumed": (
                lambda one: not one.row.status
            ),
            "steer devices to stay under a limit. That is not modelled, so they may trip less": (
                lambda one: bool((one.row.status or {}).get("devices"))
            ),
        }
        counts = {words: sum(map(holds, self.found)) for words, holds in doubts.items()}
        return [
            f"The load is that of {len(days)} like day(s), from {days[0]} to {days[-1]}.",
            f"It is recorded as means over {means}. Swings within an interval are not seen.",
            *(f"{count:,} site(s) {words}." for words, count in counts.items() if count),
            str(self.locality),
        ]


async def studied_sites(
    db: Db, window: StudyWindow, way: Direction, locality: Locality
) -> StudiedSites:
    span, rows = window.span(), await named_sites(db, window)
    days = window.days_for(len(rows))
    if len(rows) * days * span.length_s / HOUR_S > MOST_SITE_HOURS:
        raise InputError(
            f"sites x days x hours may be at most {MOST_SITE_HOURS:,}. Lower days.", "days"
        )
    found = [StudiedSite(row, blci) for row in rows if (blci := _settings(row))]
    await _find_loads(db, found, list(_like_days(span, window, locality)), days, way)
    reasons = {row.id: "It has no load switch." for row in rows}
    reasons |= {one.id: f"No like day in {FURTHEST_DAYS} has readings." for one in found}
    found = [one for one in found if one.loads]
    for one in found:
        del reasons[one.id]
    return StudiedSites(span, found, [LeftOut(*pair) for pair in reasons.items()], locality)


def _settings(row: Row) -> BlciSettings | None:
    if not row.status:
        return BlciSettings(rated_kw=row.rated_kw or UNRATED_KW)
    known = {*BlciSettings.__struct_fields__}  # a newer gateway may have more
    reported = {name: one for name, one in (row.status.get("blci") or {}).items() if name in known}
    try:
        return without_own_limits(msgspec.convert(reported, BlciSettings))
    except msgspec.ValidationError:
        return None


def _like_days(span: Span, window: StudyWindow, locality: Locality) -> Iterator[tuple[date, Span]]:
    """Newest first, each with the same time on the local clock."""
    own = locality.method(span.start_s)
    start, now_s = datetime.fromtimestamp(span.start_s, own.zone), clock.now_s()
    before = window.before or min(start.date(), local_day(now_s, own.zone) + timedelta(1))
    for day in (before - timedelta(back) for back in range(1, FURTHEST_DAYS + 1)):
        start_s = datetime.combine(day, start.timetz()).timestamp()
        is_like = locality.method(start_s).is_working(day) == own.is_working(start.date())
        if is_like and start_s + span.length_s <= now_s:
            yield day, Span(start_s, start_s + span.length_s)


async def _find_loads(
    db: Db, found: list[StudiedSite], like: list[tuple[date, Span]], days: int, way: Direction
) -> None:
    if not like:
        return
    all_days = Span(like[-1][1].start_s - PAYBACK_S, like[0][1].end_s)
    windows = await windows_in(db, [one.id for one in found], all_days)
    for day, span in like:
        # Load under an earlier limit, or paying one back, is not the site's usual load.
        disturbed = Span(span.start_s - PAYBACK_S, span.end_s)
        wanting = [
            one
            for one in found
            if len(one.loads) < days
            and not any(sent.span.overlaps(disturbed) for sent in windows[one.id])
        ]
        recorded = await load_blocks(db, [one.id for one in wanting], span) if wanting else {}
        for one in wanting:
            _add_day(one, day, span, recorded[one.id], way)


def _add_day(site: StudiedSite, day: date, span: Span, found: list[Block], way: Direction) -> None:
    """The last value holds through a short gap."""
    covered_s = sum(
        (min(one.end_s, span.end_s) - max(one.start_s, span.start_s)) * one.measured
        for one in found
    )
    if covered_s >= ENOUGH * span.length_s:
        edges_s = [0.0, *(one.start_s - span.start_s for one in found[1:]), span.length_s]
        kw = [one.import_kw if way == "import" else one.export_kw for one in found]
        site.loads.append(Load(edges_s, kw))
        site.days.append(day)
        longest_min = round(max(one.end_s - one.start_s for one in found) / 60)
        site.interval_min = max(site.interval_min, longest_min)
        site.has_imports |= any(one.is_imported for one in found)

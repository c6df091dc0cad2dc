"""An envelope file, read as the steps of each site. Any fault refuses all of it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import tzinfo
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from msgspec import structs

from gridwarden_analytics.meter.cells import read_rows
from gridwarden_analytics.zones import iso, zone_named
from gridwarden_control import InputError
from gridwarden_control.durations import DAY_S
from gridwarden_control.limits.timetable import Levels, Step
from gridwarden_control.parsing import shown
from gridwarden_twin.imports.envelope.cells import Cells, Faults, Series, place
from gridwarden_twin.imports.envelope.columns import Columns, is_header
from gridwarden_twin.imports.envelope.options import EnvelopeOptions, day_named
from gridwarden_twin.imports.envelope.spans import Fault, Span, Timing
from gridwarden_twin.imports.site_ids import SiteIds

MOST_SITES = 20_000


class Envelope(NamedTuple):
    steps: dict[str, list[Step]]  # by site, in order of start
    blank_before: dict[str, Span]  # the time that a site leaves blank before its first step
    zone: tzinfo
    assumed: list[str]
    unused_columns: list[str]


class _Limit(NamedTuple):
    span: Span
    line: int
    heading: str
    value: float


def read_envelope(
    content: bytes, options: EnvelopeOptions, known: Iterable[str], fleet_zone: str, now_s: float
) -> Envelope:
    """`known` has the ids of the twin's sites."""
    notes, faults, site_ids = list[str](), Faults(), SiteIds(known)
    columns, cells = _open(content, options, notes)
    zone = _zone(in_file := columns.zone(), options.timezone, fleet_zone)
    if options.day:
        options = structs.replace(options, day=str(day_named(options.day, zone, now_s)))
    by_site = cells.by_site(site_ids, faults)
    columns.rows.clear()  # a large file's rows take as much memory as its steps will
    faults.refuse()
    if len({site_id for site_id, _ in by_site}) > MOST_SITES:
        raise InputError(f"a file may name at most {MOST_SITES:,} sites. Split it.")
    timing = Timing(cells.layout, zone, options, notes)
    spans = timing.spans(dict.fromkeys(tuple(series.whens) for series in by_site.values()))
    steps = _Steps(zone, now_s, columns.is_wide, faults)
    for (site_id, name), series in by_site.items():
        steps.add(site_id, name, series, spans[tuple(series.whens)])
    faults.refuse()
    if timing.uses_zone and not options.timezone:
        whose = "as the file says" if in_file else "the twin's time zone"
        notes.append(f"Times with no offset are in {zone}, {whose} (--timezone).")
    for written, site_id in list(site_ids.mended.items())[:1]:
        notes.append(
            f"Ids that became numbers are matched to sites: {shown(written)} is {site_id}."
        )
    in_order = steps.by_site(keep_blank=options.default() is not None)
    assumed = [*dict.fromkeys(notes), *steps.notes()]
    return Envelope(in_order, steps.blank_before(), zone, assumed, columns.unused)


def named(site_ids: list[str]) -> str:
    more = len(site_ids) - 5
    return ", ".join(site_ids[:5]) + f" and {more:,} more" * (more > 0)


def _open(content: bytes, options: EnvelopeOptions, notes: list[str]) -> tuple[Columns, Cells]:
    """No encoding need be named: ids, times and numbers are the same in every code page."""
    rows, separator = read_rows(content, options.sheet, verbatim=True, is_header=is_header)
    columns = Columns(rows)
    return columns, Cells(columns, separator, options, notes)


def _zone(in_file: tzinfo | None, option: str | None, fleet_zone: str) -> tzinfo:
    if in_file and option and str(in_file) != option:
        raise InputError(f"it says that its times are in {in_file}. Leave out --timezone.")
    return in_file or zone_named(option or fleet_zone)


class _Steps:
    """Checks each site's limits, and joins those that share a span into one step."""

    def __init__(self, zone: tzinfo, now_s: float, is_wide: bool, faults: Faults) -> None:
        self._zone, self._now_s, self._is_wide, self._faults = zone, now_s, is_wide, faults
        self._levels = defaultdict[str, dict[Span, Levels]](dict)
        self._with = cache(lambda levels, name, value: levels._replace(**{name: value}))
        self._counts = Counter[str]()
        self._last_ended: _Limit | None = None
        self._blank_sites: list[str] = []
        self._blanks: dict[str, Span] = {}  # from a site's first blank to its last

    def add(self, site_id: str, name: str, series: Series, spans: list[Span | Fault]) -> None:
        limits, levels, none = sorted(self._limits(series, spans)), self._levels[site_id], Levels()
        if None in series.values:
            self._note_blanks(site_id, series, spans)
        for earlier, later in pairwise(limits):
            if later.span[0] < earlier.span[1]:
                verb = "repeats" if later.span == earlier.span else "overlaps"
                self._faults.add(
                    place(later.line, later.heading),
                    f"{site_id}'s {name} from {iso(later.span[0], self._zone)} {verb} "
                    f"{place(earlier.line, earlier.heading)}. Give each moment one limit.",
                )
                break
        for limit in limits:
            if limit.span[1] > self._now_s:
                levels[limit.span] = self._with(levels.get(limit.span, none), name, limit.value)
            elif limit.span[1] > self._now_s - DAY_S:  # today's file, sent again
                self._counts["ended"] += 1
                self._last_ended = limit
            else:
                self._refuse_past(limit)

    def by_site(self, keep_blank: bool) -> dict[str, list[Step]]:
        if not any(self._levels.values()):
            if self._last_ended:
                self._refuse_past(self._last_ended)
            self._faults.refuse()
            raise InputError("every limit in it is blank. Write 0 where nothing may flow.")
        self._blank_sites = [site_id for site_id, levels in self._levels.items() if not levels]
        return {
            site_id: [Step(*span, one) for span, one in sorted(levels.items())]
            for site_id, levels in self._levels.items()
            if levels or keep_blank
        }

    def blank_before(self) -> dict[str, Span]:
        found = {}
        for site_id, (start_s, end_s) in self._blanks.items():
            end_s = min([end_s, *(span[0] for span in self._levels[site_id])])
            if (start_s := max(start_s, self._now_s)) < end_s:
                found[site_id] = start_s, end_s
        return found

    def notes(self) -> Iterator[str]:
        if count := self._counts["blank"]:
            yield f"Blank cells, which set no limit: {count:,}."
        if count := self._counts["ended"]:
            yield f"Limits that have already ended, and are left out: {count:,}."
        if names := self._blank_sites:
            yield f"Sites that get no step: {named(names)}."

    def _note_blanks(self, site_id: str, series: Series, spans: list[Span | Fault]) -> None:
        blank = [span for span, value in zip(spans, series.values, strict=True) if value is None]
        self._counts["blank"] += len(blank)
        edges_s = [edge_s for span in blank if not isinstance(span, Fault) for edge_s in span]
        if edges_s := [*edges_s, *self._blanks.get(site_id, ())]:
            self._blanks[site_id] = min(edges_s), max(edges_s)

    def _limits(self, series: Series, spans: list[Span | Fault]) -> Iterator[_Limit]:
        for line, when, value, span in zip(*series, spans, strict=True):
            heading = when.time if self._is_wide else ""
            if value is None:
                continue
            if isinstance(span, Fault):
                self._faults.add(place(line, heading), span)
            else:
                yield _Limit(span, line, heading, value)

    def _refuse_past(self, limit: _Limit) -> None:
        day = iso(limit.span[0], self._zone)[:10]
        fault = f"its step on {day} is wholly in the past. Check the file and its dates."
        self._faults.add(place(limit.line, limit.heading), fault)

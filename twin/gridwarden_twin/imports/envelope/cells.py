"""An envelope file's cells, gathered by site and by limit. Both of its shapes come out alike."""

import re
from collections import defaultdict
from functools import cache
from math import isnan
from typing import NamedTuple, get_args

from gridwarden_analytics.errors import DataError
from gridwarden_analytics.meter.cells import Row
from gridwarden_analytics.meter.numbers import parse_number, settle_decimal
from gridwarden_control import InputError
from gridwarden_control.parsing import shown
from gridwarden_control.settings import Amperes, Kilowatts
from gridwarden_twin.imports.envelope.clock import When
from gridwarden_twin.imports.envelope.columns import Columns, LimitColumn, Quantity, quantity_in
from gridwarden_twin.imports.envelope.options import EnvelopeOptions
from gridwarden_twin.imports.envelope.spans import Layout
from gridwarden_twin.imports.site_ids import SiteIds
from gridwarden_twin.imports.table import MOST_FAULTS_SHOWN, refuse
from gridwarden_twin.spreadsheets import as_written

MOST_LIMITS = 2_000_000  # cells, blank or not
# Not #N/A or NaN: a sum that failed must not pass for no limit.
NO_LIMIT = {"", "-", "\u2013", "\u2014", "none", "no limit", "unlimited"}
KEPT_AS = {"kW": ("kw", 1), "W": ("kw", 0.001), "MW": ("kw", 1000), "A": ("a", 1)}
HIGHEST = {"kw": get_args(Kilowatts)[1].le, "a": get_args(Amperes)[1].le}
CHOICES = {"direction": "export or --direction import", "unit": "kW or --unit A"}
SUMMARY = re.compile(r"(?i)(grand |sub)?totals?:?|sum|average")


class Series(NamedTuple):
    """One limit at one site, in the file's order. A blank is None."""

    lines: list[int]
    whens: list[When]
    values: list[float | None]


class Faults(dict[str, str]):
    """Each with the first place that has it. A wrong id may be on thousands of rows."""

    def add(self, place: str, fault: object) -> None:
        self.setdefault(str(fault), place)
        if len(self) > MOST_FAULTS_SHOWN:
            self.refuse()

    def refuse(self) -> None:
        refuse([f"{place}: {fault}" for fault, place in self.items()])


class Cells:
    def __init__(
        self, columns: Columns, separator: str, options: EnvelopeOptions, notes: list[str]
    ) -> None:
        if len(columns.rows) * len(columns.limits) > MOST_LIMITS:
            raise InputError(f"a file may hold at most {MOST_LIMITS:,} limits. Split it by site.")
        self._columns, self._options, self._notes = columns, options, notes
        numbers = {row.cell(one.number) for row in columns.rows for one in columns.limits}
        fix = "Say which with --decimal point or --decimal comma."
        self._mark = options.decimal or settle_decimal(sorted(numbers), separator, notes, fix)
        self.layout, self._time_columns = _times(columns)
        if "duration" in columns.named and not (self.layout.has_ends or options.step_min):
            heading = shown(columns.header.cells[columns.named["duration"]])
            raise InputError(f"the column {heading} is not read. Add ends, or give --step-min.")

    def by_site(self, site_ids: SiteIds, faults: Faults) -> dict[tuple[str, str], Series]:
        """By the site's id and the limit's name, such as export_kw."""
        columns = self._columns
        found = defaultdict[tuple[str, str], Series](lambda: Series([], [], []))
        site_of, kinds, value_of = cache(site_ids.find), cache(self._kinds), cache(self._value)
        whens = cache(self._whens)
        for row in columns.rows:
            column = None
            try:
                site_id = site_of(row.cell(columns.named["site"]))
                for column, (name, factor), when in zip(
                    columns.limits,
                    kinds(*(row.cell(number) for number in columns.saying)),
                    whens(*("" if n is None else row.cell(n) for n in self._time_columns)),
                    strict=True,
                ):
                    value = value_of(row.cell(column.number), name, factor)
                    series = found[site_id, name]
                    series.lines.append(row.line)
                    series.whens.append(when)
                    series.values.append(value)
            except (InputError, DataError) as error:
                if column or not self._is_remark(row):
                    faults.add(place(row.line, column.time if column else ""), error)
        return dict(found)

    def _is_remark(self, row: Row) -> bool:
        filled = [cell for cell in row.cells if cell]
        is_note = len(filled) == 1 and " " in filled[0]
        if is_remark := is_note or bool(SUMMARY.fullmatch(filled[0])):
            self._notes.append("Lines of totals or remarks are left out.")
        return is_remark

    def _whens(self, *cells: str) -> list[When]:
        when = When(*map(as_written, cells))
        return [when._replace(time=one.time or when.time) for one in self._columns.limits]

    def _kinds(self, *cells: str) -> list[tuple[str, float]]:
        """The name of each column's limit in a row with these cells, and its factor."""
        said = []
        for cell in filter(None, cells):
            if not (quantity := quantity_in(cell)):
                raise InputError(f"{shown(cell)} is not import, export, kW or A.")
            said.append(quantity)
        return [self._kind(column, said) for column in self._columns.limits]

    def _kind(self, column: LimitColumn, said: list[Quantity]) -> tuple[str, float]:
        settled = {}
        for part, in_title in self._columns.in_title()._asdict().items():
            found = {getattr(one, part) for one in (column.quantity, *said)} - {None}
            if in_title and not found:
                found = {in_title}
                self._notes.append(f"The {part} is {in_title}, as the title says.")
            if len(found := (found | {getattr(self._options, part)}) - {None}) > 1:
                raise InputError(f"the {part} is given as {' and as '.join(sorted(found))}.")
            settled[part] = found.pop() if found else None
        if lacking := [part for part, value in settled.items() if not value]:
            raise InputError(
                f"the file does not give its limits' {' or '.join(lacking)}. "
                f"Add {', and '.join(f'--{part} {CHOICES[part]}' for part in lacking)}."
            )
        unit, factor = KEPT_AS[str(settled["unit"])]
        return f"{settled['direction']}_{unit}", factor

    def _value(self, cell: str, name: str, factor: float) -> float | None:
        if cell.lower() in NO_LIMIT:
            return None
        value, highest = parse_number(as_written(cell), self._mark), HIGHEST[name.split("_")[1]]
        if isnan(value):
            raise InputError(f"{shown(cell)} is not a limit. Leave the cell blank to have none.")
        if not 0 <= value * factor <= highest:
            raise InputError(f"{name} = {shown(cell)} must be from 0 to {highest / factor:,.0f}.")
        return round(abs(value) * factor, 6)


def place(line: int, heading: str) -> str:
    return f"line {line}, column {shown(heading)}" if heading else f"line {line}"


def _times(columns: Columns) -> tuple[Layout, list[int | None]]:
    """With the column of each part of a `When`."""
    date, end_date, end = (columns.named.get(role) for role in ("date", "end_date", "end"))
    if columns.is_wide:
        return Layout(None, False, True, True), [date, None, None, None]
    role = next((one for one in ("start", "time", "period") if one in columns.named), None)
    if role is None and end is not None:
        return Layout("end", False, False, False), [date, end, None, None]
    time = columns.named[role] if role else date
    if role is None:  # the columns of dates hold the times too
        date, end_date, end = None, None, end_date
    has_ends = end is not None and role != "period"
    layout = Layout("start" if role == "start" else None, has_ends, role == "period", False)
    return layout, [date, time, end_date, end if has_ends else None]

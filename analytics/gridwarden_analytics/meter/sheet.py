"""Finds the table among the titles, repeated headers and totals around it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby, zip_longest

from gridwarden_analytics.errors import DataError, quoted
from gridwarden_analytics.meter import vocabulary
from gridwarden_analytics.meter.cells import MOST_CELLS, SAMPLE_ROWS, Row
from gridwarden_analytics.meter.dates import is_dated, serial_as_text, unix_s
from gridwarden_analytics.meter.numbers import is_number


@dataclass(frozen=True)
class Sheet:
    titles: list[str]
    headings: list[str]  # empty where a column has none
    rows: list[Row]
    date_column: int
    separator: str

    def cells(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.rows]

    def sample(self, column: int) -> list[str]:
        """Cells that hold something, from all through the file."""
        spread = self.rows[:: len(self.rows) // SAMPLE_ROWS | 1]
        return [cell for row in spread if (cell := row.cell(column))]

    def name(self, column: int) -> str:
        return quoted(self.headings[column]) if self.headings[column] else f"column {column + 1}"

    def column_named(self, name: str) -> int:
        wanted = name.strip().casefold()
        found = [n for n, heading in enumerate(self.headings) if heading.casefold() == wanted]
        if len(found) == 1:
            return found[0]
        if wanted in (str(n + 1) for n in range(len(self.headings))):
            return int(wanted) - 1
        names = ", ".join(map(self.name, range(min(len(self.headings), 15))))
        raise DataError(f"{quoted(name)} is not one column. Give the name or number of: {names}.")

    def where(self, condition: str) -> "Sheet":
        name, _, value = condition.partition("=")
        column = self.column_named(name)
        rows = [row for row in self.rows if row.cell(column).casefold() == value.strip().casefold()]
        if not rows:
            seen = ", ".join(map(quoted, sorted(set(self.sample(column)))[:8]))
            raise DataError(f"no row has {quoted(condition)}. That column holds {seen}.")
        return replace(self, rows=rows)


def find_table(rows: list[Row], separator: str, notes: list[str]) -> Sheet:
    column = _date_column(rows[:SAMPLE_ROWS])
    first = _first_data_row(rows[:SAMPLE_ROWS], column)
    above = [n for n in range(first) if _is_header(rows[n], column)]
    if above:
        top, first = _header_top(rows, above[-1], column), above[-1] + 1
        lines = zip_longest(*(row.cells for row in rows[top:first]), fillvalue="")
        headings = [" ".join(" ".join(parts).split()) for parts in lines]
    else:
        top = first
        headings = [""] * max(len(row.cells) for row in rows[first:])
    if len(headings) * len(rows) > MOST_CELLS:
        raise DataError(f"its table has more than {MOST_CELLS:,} cells. Split it by date.")
    body = list(_body(rows[first:], rows[:first], column, notes))
    check_width(body, headings)
    titles = [" ".join(row.cells) for row in rows[:top]]
    return Sheet(titles, headings, body, column, separator)


def _date_column(rows: list[Row]) -> int:
    """A long number or a count of days is taken as a time only where nothing else is a date."""
    cells = [(n, cell) for row in rows for n, cell in enumerate(row.cells)]
    named = {n for n, cell in cells if vocabulary.says(vocabulary.DATE, cell)}
    kinds = (
        Counter(n for n, cell in cells if is_dated(cell) and unix_s(cell) is None),
        Counter(n for n, cell in set(cells) if unix_s(cell) and (n in named or not named)),
        Counter(n for n, cell in set(cells) if n in named and serial_as_text(cell) != cell),
    )
    most = max(max(counts.values(), default=0) for counts in kinds)
    if not most:
        raise DataError(
            f"no column of dates was found in the first {SAMPLE_ROWS} rows. "
            "Each row needs one, like 2026-01-31 17:00, in a cell of its own."
        )
    return next(n for counts in kinds for n in sorted(counts) if 2 * counts[n] > most)


def _is_data(row: Row, column: int) -> bool:
    return is_dated(serial_as_text(row.cell(column)))


def _first_data_row(rows: list[Row], column: int) -> int:
    """A title may hold a date too, but not many in a row, and it is not shaped like a reading."""
    groups = groupby(range(len(rows)), lambda n: _is_data(rows[n], column))
    runs = [list(run) for dated, run in groups if dated]
    first = max(runs, key=lambda run: min(len(run), 4))[0]

    def is_like_a_reading(row: Row) -> bool:
        timed = row.cell(column)[:1].isdigit() or _is_data(row, column)
        others = (*row.cells[:column], *row.cells[column + 1 :])
        return timed and len(row.cells) == len(rows[first].cells) and any(map(is_number, others))

    return next((n for n in range(first) if is_like_a_reading(rows[n])), first)


def _is_header(row: Row, column: int) -> bool:
    cell = row.cell(column)
    filled = sum(map(bool, row.cells))
    return (
        not (cell[:1].isdigit() or _is_data(row, column))
        and filled > bool(cell)
        and (len(row.cells) > 1)
    )


def _header_top(rows: list[Row], last: int, column: int) -> int:
    """Units may stand on a line of their own, below the names."""
    others = [cell for n, cell in enumerate(rows[last].cells) if cell and n != column]
    only_units = all(len(cell) <= 7 and not any(map(str.isdigit, cell)) for cell in others)
    names_above = last > 0 and len(rows[last - 1].cells) >= len(rows[last].cells)
    dates_named = last > 0 and vocabulary.says(vocabulary.DATE, rows[last - 1].cell(column))
    return last - 1 if only_units and names_above and dates_named else last


def _body(rows: list[Row], top: list[Row], column: int, notes: list[str]) -> Iterator[Row]:
    """Anything that could be a reading is kept, so that a bad date is an error and not a gap."""
    seen, skipped = {row.cells for row in top}, []
    last = next(row for row in reversed(rows) if _is_data(row, column))
    for row in rows:
        if row.cells in seen:  # files joined together
            continue
        cell = row.cell(column)
        if cell[:1].isdigit() or _is_data(row, column):
            yield row
        elif _is_remark(row, below_the_table=row.line > last.line):
            skipped.append(row.line)
        else:
            raise DataError(
                f"line {row.line}: {quoted(cell)} is not a date. Mend or remove the line, "
                "or keep each table in a file of its own."
            )
    if skipped:
        notes.append(
            f"Left out {len(skipped)} line(s) of totals or remarks, from line {skipped[0]}."
        )


def _is_remark(row: Row, below_the_table: bool) -> bool:
    filled = [cell for cell in row.cells if cell]
    if filled[0].startswith("#") or vocabulary.says(vocabulary.SUMMARY, filled[0]):
        return True
    return (below_the_table or len(filled) == 1) and not any(map(is_number, filled))


def check_width(rows: list[Row], headings: list[str]) -> None:
    for row in rows:
        if len(row.cells) > len(headings):
            raise DataError(
                f"line {row.line} has more values than the header has names. Name every column, "
                "and put quotes round any number that holds the separator."
            )

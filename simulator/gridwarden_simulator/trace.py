"""A trace: what a site drew and could generate, or what a test set injected."""

from collections.abc import Iterator
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import NamedTuple

from gridwarden_control import InputError
from gridwarden_control.parsing import parse_time_s, shown, suggest
from gridwarden_simulator.plant import Conditions
from gridwarden_simulator.table import Table

INJECTION = ("l1_a", "l2_a", "l3_a")
PLANT = ("load_kw", "pv_kw")
LARGEST_VALUE = 1e6
LONGEST_DAYS = 400


class Row(NamedTuple):
    time_s: float
    conditions: Conditions


class Trace:
    """Checked whole when opened, then read again as it is used, so its length costs no memory."""

    def __init__(self, path: Path, phases: int) -> None:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: a trace is read twice, so it cannot be a pipe. Use a file.")
        self.path = path
        self._phases = phases
        self.zone: tzinfo = UTC
        self.injects_on = 0  # phases
        self.peak_load_kw = self.peak_pv_kw = 0.0
        start_s = end_s = None
        for end_s, conditions in self:
            start_s = end_s if start_s is None else start_s
            self.peak_load_kw = max(self.peak_load_kw, conditions.load_kw)
            self.peak_pv_kw = max(self.peak_pv_kw, conditions.pv_kw)
        if start_s is None or end_s is None or start_s == end_s:
            raise InputError(f"{path}: a trace needs two rows or more; the last one ends the run.")
        if end_s - start_s > LONGEST_DAYS * 86400:
            raise InputError(f"{path}: it spans more than {LONGEST_DAYS} days. Check its dates.")
        self.start_s, self.end_s = start_s, end_s

    def __iter__(self) -> Iterator[Row]:
        table = Table(self.path, "time")
        self._check_columns(table)
        last: Row | None = None
        for cells in table.rows():
            named = dict(zip(table.columns, cells, strict=True))
            try:
                row = self._row(named, table)
            except InputError as error:
                raise table.error(error) from None
            if last is None:
                self.zone = datetime.fromisoformat(named["time"]).tzinfo or UTC
            elif row == last:
                continue
            elif row.time_s <= last.time_s:
                raise table.error(
                    f"time = {named['time']} is not after the row before. Sort the rows by time."
                )
            yield (last := row)

    def _check_columns(self, table: Table) -> None:
        known = ("time", *PLANT, *INJECTION)
        columns = [column for column in table.columns if column]
        for column in columns:
            if column not in known:
                raise table.error(f"column {shown(column)} is not known. {suggest(column, known)}")
            if columns.count(column) > 1:
                raise table.error(f"column {column} is given twice. Keep one.")
        self.injects_on = max(
            (n for n, name in enumerate(INJECTION, 1) if name in columns), default=0
        )
        if self.injects_on and set(PLANT) & set(columns):
            raise table.error("it has both injected currents and a plant. Keep l1_a or load_kw.")
        if ("l1_a" if self.injects_on else "load_kw") not in columns:
            raise table.error("it needs a load_kw column (a plant) or an l1_a column (injection).")
        if self.injects_on > self._phases:
            raise table.error("the site has one phase. Keep l1_a alone, or set [site] phases = 3.")

    def _row(self, named: dict[str, str], table: Table) -> Row:
        time_s = parse_time_s(named["time"])
        values = {
            column: table.number(column, cell)
            for column, cell in named.items()
            if column not in ("time", "")
        }
        for column, value in values.items():
            least = 0 if column == "pv_kw" else -LARGEST_VALUE
            if not least <= value <= LARGEST_VALUE:
                raise InputError(
                    f"{column} = {value:g} must be from {least:.0f} to {LARGEST_VALUE:.0f}."
                )
        if self.injects_on:
            injected_a = tuple([values.get(column, 0.0) for column in INJECTION[: self._phases]])
            return Row(time_s, Conditions(injected_a=injected_a))
        return Row(time_s, Conditions(values["load_kw"], values.get("pv_kw", 0.0)))

"""A trace: what a site drew and could generate, or what a test set injected."""

import os
import weakref
from collections.abc import Iterator
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from struct import Struct
from tempfile import TemporaryFile
from typing import NamedTuple

from gridwarden_control import InputError
from gridwarden_control.parsing import parse_time_s, shown, suggest
from gridwarden_simulator.plant import Conditions
from gridwarden_simulator.table import Table

INJECTION = ("l1_a", "l2_a", "l3_a")
PLANT = ("load_kw", "pv_kw")
LARGEST_VALUE = 1e6
LONGEST_DAYS = 400
# The time, and the values of either kind of trace.
RECORD = Struct("4d")
BLOCK = 1024 * RECORD.size


class Row(NamedTuple):
    time_s: float
    conditions: Conditions


class Trace:
    """Checked whole when opened, and kept in a temporary file, so its length costs no memory."""

    def __init__(self, path: Path, phases: int) -> None:
        self.path = path
        self._phases = phases
        self.zone: tzinfo = UTC
        self.injects_on = 0  # phases
        self.peak_load_kw = self.peak_pv_kw = 0.0
        self.start_s = self.end_s = 0.0
        self._kept = TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._kept.close)
        for record in self._read(Table(path, "time")):
            self._kept.write(RECORD.pack(*record))
            self.end_s, load_kw, pv_kw, _ = record
            if not self.injects_on:
                self.peak_load_kw = max(self.peak_load_kw, load_kw)
                self.peak_pv_kw = max(self.peak_pv_kw, pv_kw)
        self._kept.flush()
        if self.start_s == self.end_s:
            raise InputError(f"{path}: a trace needs two rows or more; the last one ends the run.")
        if self.end_s - self.start_s > LONGEST_DAYS * 86400:
            raise InputError(f"{path}: it spans more than {LONGEST_DAYS} days. Check its dates.")

    def __iter__(self) -> Iterator[Row]:
        offset = 0
        while block := os.pread(self._kept.fileno(), BLOCK, offset):
            offset += len(block)
            for record in RECORD.iter_unpack(block):
                if self.injects_on:
                    yield Row(record[0], Conditions(injected_a=record[1 : 1 + self._phases]))
                else:
                    yield Row(record[0], Conditions(record[1], record[2]))

    def _read(self, table: Table) -> Iterator[list[float]]:
        self._check_columns(table)
        time_index = table.columns.index("time")
        places = [
            (place, column, table.columns.index(column))
            for place, column in enumerate(INJECTION if self.injects_on else PLANT, 1)
            if column in table.columns
        ]
        last: list[float] = []
        for cells in table.rows():
            time = cells[time_index]
            try:
                record = [parse_time_s(time), 0.0, 0.0, 0.0]
                for place, column, index in places:
                    record[place] = _in_range(column, table.number(column, cells[index]))
            except InputError as error:
                raise table.error(error) from None
            if not last:
                self.start_s, self.zone = record[0], datetime.fromisoformat(time).tzinfo or UTC
            elif record == last:
                continue
            elif record[0] <= last[0]:
                raise table.error(
                    f"time = {time} is not after the row before. Sort the rows by time."
                )
            yield (last := record)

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


def _in_range(column: str, value: float) -> float:
    least = 0 if column == "pv_kw" else -LARGEST_VALUE
    if not least <= value <= LARGEST_VALUE:
        raise InputError(f"{column} = {value:g} must be from {least:.0f} to {LARGEST_VALUE:.0f}.")
    return value

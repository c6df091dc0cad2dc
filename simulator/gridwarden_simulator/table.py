"""Reads CSV as spreadsheets save it, a row at a time."""

import csv
import re
from collections.abc import Iterator
from io import TextIOWrapper
from pathlib import Path
from typing import TextIO

from gridwarden_control import InputError
from gridwarden_control.parsing import shown, text_encoding

LONGEST_LINE = 4096
MOST_TITLE_LINES = 50
SEPARATORS = ",;\t|"
NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]{1,3})?")
COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


def read_lines(path: Path, longest: int = LONGEST_LINE) -> Iterator[tuple[int, str]]:
    """Numbered lines, without those that are blank or start with #."""
    try:
        with path.open("rb") as raw:
            head = raw.peek(4)[:4]
            if head == b"PK\x03\x04":
                raise InputError(
                    f"{path}: this is a workbook or an archive. Save it as plain text."
                )
            # A legacy code page can only touch titles and notes: a number would fail to parse.
            file = TextIOWrapper(raw, text_encoding(head), errors="replace")
            yield from _numbered(file, path, longest)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def _numbered(file: TextIO, path: Path, longest: int) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(iter(lambda: file.readline(longest + 1), ""), 1):
        if len(line) > longest:
            raise InputError(f"{path}: line {number} is longer than {longest} characters.")
        if (text := line.strip(" \n\x1a\ufeff")) and not text.startswith("#"):
            yield number, text


class Table:
    """The header is the first line that has the `key` column. Titles may stand above it."""

    def __init__(self, path: Path, key: str) -> None:
        self._path = path
        self._lines = read_lines(path)
        self._dot_line = self._comma_line = 0
        self.line = 0
        self._separator, self.columns = self._find_header(key)
        self._key, self._key_index = key, self.columns.index(key)
        self._comma_is_decimal = self._separator == ";"

    def rows(self) -> Iterator[list[str]]:
        """Cells, one for each column. `line` is that of the row last given."""
        width = len(self.columns)
        for number, text in self._lines:
            self.line = number
            cells = self._split(text, self._separator)
            if len(cells) != width:
                if any(cells[width:]):
                    raise self.error(f"there are more values than the header's {width} columns.")
                cells = cells[:width] + [""] * (width - len(cells))
            if any(cells) and cells[self._key_index].lower() != self._key:  # files joined together
                yield cells
        self._check_decimal_mark()

    def number(self, column: str, cell: str) -> float:
        cell = cell.replace("\u2212", "-")
        if not cell:
            raise InputError(f"{column} is empty. Give it a value, or remove the row.")
        if not NUMBER.fullmatch(cell):
            raise InputError(f"{column} = {shown(cell)} is not a number. Write it like 1234.5.")
        if "," in cell:
            self._comma_line = self._comma_line or self.line
            self._comma_is_decimal |= not COULD_BE_THOUSANDS.fullmatch(cell)
        elif "." in cell:
            self._dot_line = self._dot_line or self.line
        return float(cell.replace(",", "."))

    def error(self, fault: object) -> InputError:
        return InputError(f"{self._path}: line {self.line}: {fault}")

    def _split(self, text: str, separator: str) -> list[str]:
        if '"' not in text:
            return [cell.strip() for cell in text.split(separator)]
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        return [cell.strip() for cell in cells]

    def _find_header(self, key: str) -> tuple[str, list[str]]:
        for number, text in self._lines:
            self.line = number
            for separator in SEPARATORS:
                columns = [cell.lower() for cell in self._split(text, separator)]
                if key in columns:
                    return separator, columns
            if self.line > MOST_TITLE_LINES:
                break
        raise InputError(
            f'{self._path}: no header with a "{key}" column was found. '
            f"Start the file with a line like {key},load_kw."
        )

    def _check_decimal_mark(self) -> None:
        if self._comma_line and (self._dot_line or not self._comma_is_decimal):
            self.line = self._comma_line
            raise self.error(
                "a comma in a number could mark decimals or thousands here. "
                "Write every number like 1234.5."
            )

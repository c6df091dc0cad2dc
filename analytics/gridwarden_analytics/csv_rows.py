"""Text as spreadsheets save it, a line at a time. It needs no numpy, so `replay` shares it."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator
from io import TextIOWrapper
from pathlib import Path

from gridwarden_analytics.errors import DataError

WORKBOOK_START = b"PK\x03\x04"
LONGEST_ROW = 1_000_000  # characters
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
SWALLOWED_ROW = re.compile(r"\n.{0,200}?\d[-/.:]\d\d.{0,40}?[\t;|,]")


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if the start of the file shows it."""
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), None)
    if not encoding and data[:200].count(0) > len(data[:200]) / 3:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return encoding


def read_lines(path: Path, longest: int) -> Iterator[tuple[int, str]]:
    """Numbered lines of a file or pipe of any length, less those blank or starting with #."""
    try:
        with path.open("rb") as raw:
            head = raw.peek()
            if head.startswith(WORKBOOK_START):
                raise DataError("this is a workbook or an archive. Save it as plain text.")
            # A legacy code page can only touch titles and notes: a number would fail to parse.
            file = TextIOWrapper(raw, wide_encoding(head) or "utf-8-sig", errors="replace")
            for number, line in enumerate(iter(lambda: file.readline(longest + 1), ""), 1):
                if len(line) > longest:
                    raise DataError(f"line {number} is longer than {longest} characters.")
                if (text := line.strip(" \n\x1a\ufeff")) and not text.startswith("#"):
                    yield number, text
    except OSError as error:
        raise DataError(f"cannot be read: {error.strerror}.") from None


def split_line(text: str, separator: str) -> list[str]:
    """The cells of a row that may not run over several lines."""
    cells = next(split_rows([text], separator))[1] if '"' in text else text.split(separator)
    return [cell.strip() for cell in cells]


def split_rows(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """The cells of each row, with the line on which it starts."""
    line, row_length = 1, 0

    def bounded() -> Iterator[str]:
        """The reader makes all of a row's cells before they can be counted."""
        nonlocal row_length
        for one in lines:
            if (row_length := row_length + len(one)) > LONGEST_ROW:
                raise DataError(f"line {line} is longer than {LONGEST_ROW:,} characters.")
            yield one

    reader = csv.reader(bounded(), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if reader.line_num > line and any(map(SWALLOWED_ROW.search, cells)):
                raise csv.Error
            yield line, cells
            line, row_length = reader.line_num + 1, 0
    except csv.Error:
        raise DataError(f"line {line}: a quotation mark is never closed. Remove it.") from None

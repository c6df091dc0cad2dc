"""CSV that a spreadsheet opens safely."""

import csv
import io
import re
from collections.abc import Iterable

FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


def as_csv(rows: Iterable[Iterable[object]]) -> str:
    """All text is quoted, since a spreadsheet set to split at semicolons would find cells in it."""
    out = io.StringIO()
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([_inert(cell) for cell in row] for row in rows)
    return out.getvalue()


def _inert(cell: object) -> object:
    """An apostrophe keeps text from being run as a formula. Numbers keep their sign."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell


def as_written(cell: str) -> str:
    """Without the marks that we, or a spreadsheet, put there to keep it text."""
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell[1:] if _inert(cell[1:]) == cell or re.fullmatch(r"'\d+", cell) else cell

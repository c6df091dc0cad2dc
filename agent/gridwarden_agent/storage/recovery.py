"""Finds an outbox whatever has become of its file, since a site is controlled regardless."""

import sqlite3
from pathlib import Path
from typing import NamedTuple

from gridwarden_agent.storage.outbox import Outbox

DAMAGE = ("SQLITE_CORRUPT", "SQLITE_NOTADB")


class Opened(NamedTuple):
    outbox: Outbox
    fault: str | None = None


def is_damage(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith(DAMAGE)


def open_outbox(path: Path, most_records: int) -> Opened:
    try:
        return Opened(Outbox(path, most_records))
    except sqlite3.OperationalError as error:  # the disk is at fault, and the file may be sound
        return in_memory(most_records, str(error))
    except sqlite3.DatabaseError as error:
        return set_aside(path, most_records, str(error))


def set_aside(path: Path, most_records: int, cause: str) -> Opened:
    """The first and the latest are kept, so that a failing disk is not also filled."""
    try:
        prefix = "damaged-again" if path.with_name(f"damaged-{path.name}").exists() else "damaged"
        for part in path.parent.glob(f"{path.name}*"):
            part.replace(part.with_name(f"{prefix}-{part.name}"))
        outbox = Outbox(path, most_records)
    except (OSError, sqlite3.Error):
        return in_memory(most_records, cause)
    return Opened(outbox, f"The outbox was damaged, and is set aside: {cause}.")


def in_memory(most_records: int, cause: str) -> Opened:
    fault = f"The outbox is in memory until a restart: {cause}."
    return Opened(Outbox(":memory:", most_records), fault)

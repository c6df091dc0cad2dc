"""Bounded reads, writes that are whole after a power cut, and folders that one process owns."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gridwarden_protocol import InputError

PRIVATE = 0o600
FOR_GROUP = 0o640


def read_bounded(path: Path, most_bytes: int, too_large: str) -> bytes:
    """The caller adds the place to an error."""
    try:
        with path.open("rb") as file:
            content = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None
    if len(content) > most_bytes:
        raise InputError(too_large)
    return content


def write_atomically(path: Path, content: bytes, mode: int = PRIVATE) -> None:
    draft = f"{path}.new"  # not a Path, which would intern its name again for each save
    with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    os.replace(draft, path)  # noqa: PTH105
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(mode=0o750, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: the folder cannot be made: {error.strerror}.") from None


@contextmanager
def sole_use(folder: Path, user: str) -> Iterator[None]:
    """The lock is on the folder itself, so it works on a full disk and ends with the process."""
    make_folder(folder)
    try:
        handle = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"{folder}: the folder cannot be opened: {error.strerror}.") from None
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another {user} is using it. Stop that one.") from None
        yield
    finally:
        os.close(handle)

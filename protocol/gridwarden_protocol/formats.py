"""The version that a stored file carries. docs/contributor/compatibility.md lists them."""

from typing import TypeVar

import msgspec

from gridwarden_control import InputError

T = TypeVar("T")


class TooNew(InputError):
    """The file is sound, so whoever catches this must not treat it as damaged."""

    def __init__(self, version: object) -> None:
        super().__init__(
            f"its format ({version}) is from a newer Gridwarden, so it was left as it is. "
            "Install that version."
        )


def check_format(fields: object, newest: int) -> None:
    """Call it before any other check, since a newer format may have changed everything else."""
    match fields:
        case {"format": int(version)} if version > newest:
            raise TooNew(version)


def decode_stored(content: bytes, kind: type[T], newest: int) -> T:
    """From JSON. Raises ValueError for a file that is damaged."""
    try:
        check_format(msgspec.json.decode(content), newest)
        return msgspec.json.decode(content, type=kind)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None

"""Reads TOML as editors save it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from gridwarden_control import InputError
from gridwarden_control.parsing import text_encoding
from gridwarden_provisioning.files import read_bounded

LARGEST_FILE = 1_000_000
TOO_LARGE = "it is larger than 1 MB, so it is not a file of settings."
# tomllib's time and memory grow with the square of the parts in a name like a.b.c.
DEEP_NAME = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\]|\\.)*+"|'[^']*+')[ \t]*+){32}""")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        raw = read_bounded(path, LARGEST_FILE, TOO_LARGE)
        # A legacy code page can only touch comments and paths: every other value is ASCII.
        text = raw.decode(text_encoding(raw), errors="replace")
        # Not splitlines, which would also end a comment at a word processor's line separator.
        lines = re.split(r"\r\n?|\n", text.rstrip("\x1a"))
        for number, line in enumerate(lines, 1):
            if "\ufffd" in line.split("#")[0]:
                raise InputError(f"line {number} is not UTF-8. Save the file as UTF-8.")
            if "\xa0" in re.split("[#\"']", line)[0]:
                raise InputError(f"line {number} has a no-break space. Type a plain one there.")
            if DEEP_NAME.search(line):
                raise InputError(f"line {number} has a name nested over 32 deep. Remove it.")
        return tomllib.loads("\n".join(lines))
    except RecursionError:
        raise InputError("it is nested too deeply to be a file of settings.") from None
    except ValueError as error:
        raise InputError(
            f"not valid TOML: {error}. Text needs plain quotes, and numbers a point and no unit."
        ) from None

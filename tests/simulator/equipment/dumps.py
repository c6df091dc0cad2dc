"""Reads register dumps, whose lines look like `[40000]: 0x5375`."""

import re

from tests.support import measured_data


def parse_dump(text):
    lines = re.findall(r"^\[(\d+)\]:\s*(0x[0-9A-Fa-f]{1,4})\s*$", text, re.MULTILINE)
    return {int(address): int(word, 16) for address, word in lines}


def measured_dump(file_name):
    """A real SunSpec device's registers, for `serve_dump`. Skips the test if they are absent."""
    return parse_dump(measured_data(f"data/sunspec/{file_name}").read_text())

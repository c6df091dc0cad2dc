"""Numbers as they lie in registers."""

import math
import struct
from collections.abc import Sequence

from gridwarden_agent.config.profile import ValueType, WordOrder
from gridwarden_agent.equipment.drivers.faults import Fault

FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f"}
# What devices send for "no value". The top of int32 is Carlo Gavazzi's overflow.
NO_VALUE = {
    "int16": (range(-0x8000, -0x7FFF),),
    "uint16": (range(0xFFFF, 0x10000),),
    "int32": (range(-0x8000_0000, -0x7FFF_FFFF), range(0x7FFF_0000, 0x8000_0000)),
    "uint32": (range(0xFFFF_FFFF, 0x1_0000_0000),),
    "float32": (),
}
LARGEST_FACTOR = 10


def decode(words: Sequence[int], kind: ValueType, order: WordOrder) -> float | None:
    ordered = words if order == "high_first" else words[::-1]
    value: float = struct.unpack(FORMATS[kind], struct.pack(f">{len(words)}H", *ordered))[0]
    return value if _is_value(value, kind) else None


def encode(value: float, kind: ValueType, order: WordOrder) -> list[int]:
    """Rounds towards zero, so a limit is never exceeded, and refuses what would wrap."""
    try:
        stored = value if kind == "float32" else math.trunc(round(value, 6))
        raw = struct.pack(FORMATS[kind], stored)
    except (struct.error, OverflowError, ValueError):
        raw = b""
    if not raw or not _is_value(stored, kind):
        raise Fault(f"{value:g} does not fit a register of type {kind}. Check the profile.")
    words = list(struct.unpack(f">{len(raw) // 2}H", raw))
    return words if order == "high_first" else words[::-1]


def decode_factor(word: int) -> float | None:
    exponent = decode([word], "int16", "high_first")
    return None if exponent is None or abs(exponent) > LARGEST_FACTOR else 10.0**exponent


def decode_text(words: Sequence[int]) -> str:
    raw = struct.pack(f">{len(words)}H", *words).partition(b"\0")[0]
    return "".join(filter(str.isprintable, raw.decode(errors="replace"))).strip()


def _is_value(value: float, kind: ValueType) -> bool:
    return math.isfinite(value) and not any(value in markers for markers in NO_VALUE[kind])

"""Numbers and text as 16-bit registers. Types are named by their `struct` codes."""

import math
import struct

Image = dict[int, int]  # address: register

# "No value", as SunSpec and SMA spell it. "x" is a register of text or of an accumulator.
MARKERS = {
    "h": [0x8000],
    "H": [0xFFFF],
    "i": [0x8000, 0],
    "I": [0xFFFF] * 2,
    "q": [0x8000, 0, 0, 0],
    "Q": [0xFFFF] * 4,
    "f": [0x7FC0, 0],
    "x": [0],
}


def pack(code: str, address: int, *values: float, low_first: bool = False) -> Image:
    """Lays values end to end. NaN becomes the type's marker."""
    words: list[int] = []
    for value in values:
        if math.isnan(value):
            high_first = MARKERS[code]
        else:
            high_first = _words(struct.pack(f">{code}", value if code == "f" else round(value)))
        words += high_first[::-1] if low_first else high_first
    return dict(enumerate(words, address))


def unpack(code: str, address: int, image: Image, *, low_first: bool = False) -> float:
    words = [image[address + offset] for offset in range(len(MARKERS[code]))]
    raw = struct.pack(f">{len(words)}H", *(words[::-1] if low_first else words))
    value: float = struct.unpack(f">{code}", raw)[0]
    return value


def text(address: int, count: int, string: str) -> Image:
    return dict(enumerate(_words(string.encode().ljust(2 * count, b"\0")), address))


def zeros(first: int, last: int) -> Image:
    return dict.fromkeys(range(first, last + 1), 0)


def _words(raw: bytes) -> list[int]:
    return list(struct.unpack(f">{len(raw) // 2}H", raw))

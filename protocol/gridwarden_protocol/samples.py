"""Voltage, current and power on each phase, packed so that a reading takes a few bytes."""

from collections.abc import Sequence
from typing import NamedTuple

from gridwarden_control import Phase
from gridwarden_control.readings import MeterReading
from gridwarden_protocol.columns import pack_rows, unpack_rows

# Counts in a volt, an ampere and a watt.
RESOLUTION = (10, 100, 1)
LEADING_COLUMNS = 3
MOST_PHASES = 3
LARGEST_VALUE = 1e12
LAST_TIME_S = 32_503_680_000  # the year 3000


class Sample(NamedTuple):
    number: int
    time_s: int
    phases: MeterReading


def fits(sample: Sample) -> bool:
    """Whether the other end can unpack it. NaN is no smaller than anything."""
    return (
        0 <= sample.time_s < LAST_TIME_S
        and 1 <= len(sample.phases) <= MOST_PHASES
        and all(abs(value) < LARGEST_VALUE for phase in sample.phases for value in phase)
    )


def pack(samples: Sequence[Sample]) -> bytes:
    return pack_rows([_row(sample) for sample in samples])


def unpack(packed: bytes) -> list[Sample]:
    """Raises ValueError for anything that `pack` could not have made."""
    width = LEADING_COLUMNS + MOST_PHASES * len(RESOLUTION)
    return [_sample(*row) for row in unpack_rows(packed, width)]


def _row(sample: Sample) -> list[int]:
    padded = [*sample.phases, *[Phase(0, 0, 0)] * (MOST_PHASES - len(sample.phases))]
    counts = [round(v * per) for phase in padded for v, per in zip(phase, RESOLUTION, strict=True)]
    return [sample.number, sample.time_s, len(sample.phases), *counts]


def _sample(number: int, time_s: int, phases: int, *counts: int) -> Sample:
    if not (0 <= time_s < LAST_TIME_S and 1 <= phases <= MOST_PHASES and number >= 0):
        raise ValueError("a sample is out of range")
    volt, ampere, watt = RESOLUTION
    reading = [
        Phase(counts[at] / volt, counts[at + 1] / ampere, counts[at + 2] / watt)
        for at in range(0, 3 * phases, 3)
    ]
    return Sample(number, time_s, tuple(reading))

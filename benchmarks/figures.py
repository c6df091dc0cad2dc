"""What a benchmark reports."""

from typing import NamedTuple

MIB = 2**20


class Figure(NamedTuple):
    name: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None

    def __str__(self) -> str:
        line = f"  {self.name:<66}{self.value:>10.4g} {self.unit:<6}"
        if self.at_most is not None:
            return f"{line} {_verdict(self.value <= self.at_most)} at most {self.at_most:g}"
        if self.at_least is not None:
            return f"{line} {_verdict(self.value >= self.at_least)} at least {self.at_least:g}"
        return line.rstrip()


def _verdict(holds: bool) -> str:
    return "meets" if holds else "MISSES"

"""Energy in regular intervals: what every analysis of meter data starts from."""

from dataclasses import dataclass
from enum import IntFlag
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gridwarden_analytics.errors import DataError

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

MOST_INTERVALS = 3_000_000
DAY_S = 86_400


class Flag(IntFlag):
    """Why a value is less than a plain measurement."""

    PARTIAL = 1  # it holds the energy of only part of the interval
    ESTIMATED = 2  # marked so at the source, or spread evenly from a longer interval
    SUBSTITUTED = 4  # taken from a check meter


@dataclass(frozen=True, eq=False)
class Series:
    """Both directions are positive, and NaN where nothing is known. Times count from 1970, UTC."""

    start_s: int
    interval_s: int
    import_kwh: Floats
    export_kwh: Floats
    flags: NDArray[np.uint8]

    @classmethod
    def of(
        cls, start_s: int, interval_s: int, import_kwh: ArrayLike, export_kwh: ArrayLike = 0.0
    ) -> "Series":
        """From plain lists, in which None is a missing value."""
        imports = np.array(import_kwh, dtype=float)
        exports = np.broadcast_to(np.array(export_kwh, dtype=float), imports.shape).copy()
        return cls(start_s, interval_s, imports, exports, np.zeros(len(imports), np.uint8))

    @classmethod
    def of_kw(cls, start_s: int, interval_s: int, net_kw: ArrayLike) -> "Series":
        """From mean power, with import positive."""
        net_kwh = np.array(net_kw, dtype=float) * interval_s / 3600
        return cls.of(start_s, interval_s, np.maximum(net_kwh, 0), np.maximum(-net_kwh, 0))

    def __len__(self) -> int:
        return len(self.flags)

    @property
    def end_s(self) -> int:
        return self.start_s + len(self) * self.interval_s

    @property
    def starts_s(self) -> Floats:
        return np.arange(self.start_s, self.end_s, self.interval_s, dtype=float)

    @property
    def missing(self) -> Mask:
        return np.isnan(self.import_kwh) | np.isnan(self.export_kwh)

    @property
    def net_kw(self) -> Floats:
        """Mean power, with import positive. NaN where the interval is missing or partial."""
        net_kw = (self.import_kwh - self.export_kwh) * 3600 / self.interval_s
        return np.where(self.flagged(Flag.PARTIAL), np.nan, net_kw)

    def flagged(self, flag: Flag) -> Mask:
        return (self.flags & flag.value).astype(bool)

    def between(self, start_s: int, end_s: int) -> "Series":
        """The intervals that this time touches. Those outside the series are missing."""
        first = (start_s - self.start_s) // self.interval_s
        last = -((self.start_s - end_s) // self.interval_s)
        check_length(last - first)
        inside = slice(*np.clip([first, last], 0, len(self)))
        before = min(max(-first, 0), last - first)

        def cut(values: NDArray[Any], outside: float) -> NDArray[Any]:
            result = np.full(last - first, outside, values.dtype)
            result[before : before + inside.stop - inside.start] = values[inside]
            return result

        energies = cut(self.import_kwh, np.nan), cut(self.export_kwh, np.nan)
        start_s = self.start_s + first * self.interval_s
        return Series(start_s, self.interval_s, *energies, cut(self.flags, 0))

    def resampled(self, interval_s: int, origin_s: int = 0) -> "Series":
        """Summed into longer intervals, one of which would start at `origin_s`."""
        if interval_s % self.interval_s or (self.start_s - origin_s) % self.interval_s:
            raise DataError(
                f"intervals of {self.interval_s / 60:g} min do not fit into whole periods of "
                f"{interval_s / 60:g} min. Use data at an interval that does."
            )
        start_s = self.start_s - (self.start_s - origin_s) % interval_s
        whole = self.between(start_s, self.end_s + (origin_s - self.end_s) % interval_s)
        shape = (-1, interval_s // self.interval_s)
        flags = np.bitwise_or.reduce(whole.flags.reshape(shape), axis=1)
        sums = []
        for kwh in (whole.import_kwh.reshape(shape), whole.export_kwh.reshape(shape)):
            known = ~np.isnan(kwh)
            counts = known.sum(axis=1)
            sums.append(np.where(counts > 0, kwh.sum(axis=1, where=known), np.nan))
            flags[(counts > 0) & (counts < shape[1])] |= Flag.PARTIAL.value
        return Series(start_s, interval_s, sums[0], sums[1], flags)


def check_length(intervals: float) -> None:
    if intervals > MOST_INTERVALS:
        raise DataError(
            f"the times span {intervals:,.0f} intervals, and the most is {MOST_INTERVALS:,}. "
            "Look for a wrong date, or take a shorter time."
        )


def mean_of_known(rows: Floats) -> Floats:
    """Down each column. NaN, and no warning, where a column has nothing."""
    counts = np.count_nonzero(~np.isnan(rows), axis=0)
    return np.where(counts > 0, np.nansum(rows, axis=0) / np.maximum(counts, 1), np.nan)


def rounded(value: float | None, digits: int = 3) -> float | None:
    """For JSON, which has no NaN."""
    return round(float(value), digits) + 0.0 if value is not None and np.isfinite(value) else None

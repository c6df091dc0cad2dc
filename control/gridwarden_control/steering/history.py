"""Bounds what a device was doing when the meter took its sample, which is never known exactly."""

from bisect import bisect_right


class History:
    """Storage pushes both ways, so a `sign` of -1 asks about discharge instead of charge."""

    def __init__(self, length_s: float) -> None:
        self._length_s = length_s
        self._times_s: list[float] = []
        self._measured_a: list[float] = []
        self._ordered_a: list[float] = []

    def add(self, now_s: float, measured_a: float, ordered_a: float) -> None:
        self._times_s.append(now_s)
        self._measured_a.append(measured_a)
        self._ordered_a.append(ordered_a)
        while len(self._times_s) > 1 and self._times_s[1] <= now_s - self._length_s:
            del self._times_s[0], self._measured_a[0], self._ordered_a[0]

    def most_a(self, sign: int, seconds: float) -> float:
        """The most that the device reported in that much of the past."""
        later = bisect_right(self._times_s, self._times_s[-1] - seconds)
        values_a = self._measured_a[later - 1 :] if later else self._measured_a
        return max(values_a) if sign > 0 else -min(values_a)

    def least_a(self, sign: int) -> float:
        """Its own reports can be late too, so it may have done as little as it was told."""
        values_a = self._measured_a + self._ordered_a
        return min(values_a) if sign > 0 else -max(values_a)

    def risen_a(self, share_a: float) -> float:
        """How much more it has been given, or has taken, than at some time in the history."""
        return max(share_a - min(self._ordered_a), self._measured_a[-1] - min(self._measured_a))

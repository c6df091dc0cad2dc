"""The meter's mean voltage, current and power over each sample period."""

from gridwarden_control.readings import MeterReading
from gridwarden_protocol.messages import Json


class Sampler:
    def __init__(self, sample_s: int) -> None:
        self._sample_s = sample_s
        self._start_s = 0
        self._totals: list[list[float]] = []
        self._count = 0

    def add(self, wall_s: float, reading: MeterReading | None) -> Json | None:
        """Returns the sample that this moment ends. A period with no reading has none."""
        start_s = max(0, int(wall_s // self._sample_s) * self._sample_s)
        ended = None
        if start_s != self._start_s:
            if self._count:
                means = [[total / self._count for total in phase] for phase in self._totals]
                ended = {"time_s": self._start_s, "phases": means}
            self._start_s, self._totals, self._count = start_s, [], 0
        if reading:
            totals = self._totals or [[0.0, 0.0, 0.0] for _ in reading]
            self._totals = [
                [total + value for total, value in zip(*pair, strict=True)]
                for pair in zip(totals, reading, strict=True)
            ]
            self._count += 1
        return ended

"""Reports voltage outside the statutory band (G100 11.4.2)."""

from gridwarden_control.events import Journal
from gridwarden_control.g100 import VoltageBand
from gridwarden_control.readings import MeterReading, Phase

# A voltage that hovers on a boundary is one event, not one for each reading.
HYSTERESIS = 0.002


class VoltageWatch:
    def __init__(self, band: VoltageBand, nominal_v: float, phases: int, journal: Journal) -> None:
        self._band = band
        self._nominal_v = nominal_v
        self._journal = journal
        self._conditions = ["normal"] * phases

    def update(self, reading: MeterReading) -> None:
        for index, phase in enumerate(reading):
            was = self._conditions[index]
            condition = self._condition(phase, 0.0)
            if condition != was and self._condition(phase, HYSTERESIS) != was:
                self._conditions[index] = condition
                volts = round(phase.voltage_v, 1)
                self._journal.note("voltage", phase=index + 1, condition=condition, voltage_v=volts)

    def _condition(self, phase: Phase, narrowed: float) -> str:
        if phase.is_dead(self._nominal_v):
            return "dead"
        band = self._band
        share = round(phase.voltage_v / self._nominal_v, 6)
        if share + narrowed > band.high:
            return "very_high" if share + narrowed > band.state_2_high else "high"
        if share - narrowed < band.low:
            return "very_low" if share - narrowed < band.state_2_low else "low"
        return "normal"

"""What a meter sees of the plant, through wiring that may be wrong."""

import cmath
import math
import random
from abc import abstractmethod
from collections.abc import Collection
from typing import NamedTuple

from gridwarden_control import Phase
from gridwarden_simulator.equipment.base import Equipment
from gridwarden_simulator.equipment.registers import Image
from gridwarden_simulator.equipment.timeline import Timeline
from gridwarden_simulator.plant import Plant

SUPPLY_HZ = 50.0
SERIAL = 12345678
# A step is the last digit of the coarsest meter's voltage.
JITTER_V, JITTER_HZ, JITTER_STEPS = 0.1, 0.01, range(-2, 3)


class Sample(NamedTuple):
    """Three inputs, wired or not. Current is unsigned, and import is positive."""

    voltage_v: tuple[float, ...]
    current_a: tuple[float, ...]
    power_w: tuple[float, ...]
    reactive_var: tuple[float, ...]
    frequency_hz: float
    import_kwh: float
    export_kwh: float


_UNKNOWN = (math.nan,) * 3
NO_VALUE = Sample(_UNKNOWN, _UNKNOWN, _UNKNOWN, _UNKNOWN, math.nan, math.nan, math.nan)


class Meter(Equipment):
    """Phases and inputs are numbered from 1, as on the terminals."""

    ct_ratio = 1.0
    vt_ratio = 1.0
    phase_order = (1, 2, 3)  # the site's phase on each input
    ct_order = (1, 2, 3)  # the input whose conductor each CT is really around
    reversed_cts: Collection[int] = ()
    open_cts: Collection[int] = ()
    frozen = False
    refresh_s = 0.0
    zero_during_export = False
    no_value = False

    def __init__(self, timeline: Timeline, plant: Plant, seed: int) -> None:
        super().__init__(timeline)
        self._plant = plant
        self._random = random.Random(seed)
        self._jitter = 0
        self._sample: Sample | None = None
        self._sampled_s = -math.inf

    @abstractmethod
    def _show(self, sample: Sample, function: int) -> Image: ...

    def _image(self, function: int) -> Image:
        is_due = self._timeline.now_s >= self._sampled_s + self.refresh_s
        if self._sample is None or (is_due and not self.frozen):
            self._sample, self._sampled_s = self._measure(), self._timeline.now_s
        return self._show(NO_VALUE if self.no_value else self._sample, function)

    def _measure(self) -> Sample:
        # Never the same twice running, so that only a frozen meter repeats itself.
        self._jitter = self._random.choice([step for step in JITTER_STEPS if step != self._jitter])
        site = [*self._plant.meter(), *[Phase(0, 0, 0)] * 2]
        volts, amperes, powers = zip(*[self._input(site, n) for n in (1, 2, 3)], strict=True)
        energy, ratio = self._plant.energy, self.ct_ratio * self.vt_ratio
        return Sample(
            volts,
            amperes,
            tuple(power.real for power in powers),
            tuple(power.imag for power in powers),
            SUPPLY_HZ + self._jitter * JITTER_HZ,
            energy.import_kwh / ratio,
            energy.export_kwh / ratio,
        )

    def _input(self, site: list[Phase], number: int) -> tuple[float, float, complex]:
        """Volts, amperes and complex power, on the secondary side."""
        voltage_phase = self.phase_order[number - 1]
        current_phase = self.phase_order[self.ct_order[number - 1] - 1]
        volts = site[voltage_phase - 1].voltage_v / self.vt_ratio
        volts += self._jitter * JITTER_V if volts else 0.0
        sensed = site[current_phase - 1]
        if number in self.open_cts or (self.zero_during_export and sensed.power_w < 0):
            return volts, 0.0, 0j
        apparent_va = sensed.voltage_v * sensed.current_a
        power = complex(sensed.power_w, math.sqrt(max(0, apparent_va**2 - sensed.power_w**2)))
        # A CT around another phase sees its current a third of a turn away.
        power *= cmath.rect(1, (current_phase - voltage_phase) * math.tau / 3)
        power *= -1 if number in self.reversed_cts else 1
        return volts, sensed.current_a / self.ct_ratio, power / (self.ct_ratio * self.vt_ratio)

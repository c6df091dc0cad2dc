"""Faults of a current transformer, which the meter itself reports as good readings."""

import math
from collections.abc import Mapping

from gridwarden_agent.sitefile import SiteFile
from gridwarden_control.readings import MeterReading

OPEN_AFTER_S = 3
# Devices that carry this share of their rating are never cancelled to the last digit.
CARRYING = 0.02
# With its devices stopped, a site with no standing load cannot show that the CT was mended.
TRY_AGAIN_S = 600
# A change of this share of the devices' rating is a test of which way the meter moves.
TELLING_STEP = 0.08
LONGEST_STEP_S = 30
WRONG_WAY = (-1.6, -0.4)
MOST_WRONG_STEPS = 4


class OpenCircuit:
    def __init__(self, standing_load: bool) -> None:
        self._standing_load = standing_load
        self._since_s: float | None = None

    def found(self, now_s: float, reads_nothing: bool, should_flow: bool) -> bool:
        if self._since_s is not None and reads_nothing:
            lasted_s = now_s - self._since_s
            if lasted_s >= OPEN_AFTER_S and (self._standing_load or lasted_s < TRY_AGAIN_S):
                return True
            if lasted_s < OPEN_AFTER_S and should_flow:
                return False
        self._since_s = now_s if reads_nothing and should_flow else None
        return False


class Reversal:
    """A load can cancel one step of the devices by chance, but not several in a row."""

    def __init__(self, step_a: float) -> None:
        self._step_a = step_a
        self._from = (-math.inf, 0.0, 0.0)
        self._wrong_steps = 0

    def found(self, now_s: float, devices_a: float, meter_a: float) -> bool:
        if self._wrong_steps >= MOST_WRONG_STEPS:
            return True
        since_s, devices_were_a, meter_was_a = self._from
        if now_s - since_s <= LONGEST_STEP_S:
            if abs(devices_a - devices_were_a) <= self._step_a:
                return False
            ratio = (meter_a - meter_was_a) / (devices_a - devices_were_a)
            wrong = WRONG_WAY[0] < ratio < WRONG_WAY[1]
            self._wrong_steps = self._wrong_steps + 1 if wrong else 0
        self._from = now_s, devices_a, meter_a
        return False


class CtWatch:
    """Sets the meter against what the devices say that they are doing."""

    def __init__(self, site_file: SiteFile) -> None:
        site = site_file.site
        self._nominal_v = site.nominal_voltage
        self._standing_load = site_file.meter.standing_load
        self._on_phase = [
            [device for device in site_file.device if phase in device.phase_indexes(site.phases)]
            for phase in range(site.phases)
        ]
        self._ratings_a = [sum(device.rating_a for device in on) for on in self._on_phase]
        self._open = [OpenCircuit(self._standing_load) for _ in self._on_phase]
        self._reversal = [Reversal(TELLING_STEP * rating_a) for rating_a in self._ratings_a]

    def fault(
        self, now_s: float, reading: MeterReading, devices_a: Mapping[str, float], switch_open: bool
    ) -> str | None:
        faults = []
        for index, phase in enumerate(reading):
            flows_a = [
                devices_a.get(device.name, 0.0) * (-1 if device.kind == "generation" else 1)
                for device in self._on_phase[index]
            ]
            carrying = sum(map(abs, flows_a)) > CARRYING * self._ratings_a[index]
            live = not (switch_open or phase.is_dead(self._nominal_v))
            nothing = live and phase.current_a == 0
            if self._open[index].found(now_s, nothing, carrying or self._standing_load):
                faults.append(
                    f"L{index + 1} reads 0 A while current flows. Its CT circuit is open."
                )
            meter_a = phase.power_w / phase.working_voltage_v(self._nominal_v)
            if self._reversal[index].found(now_s, sum(flows_a), meter_a):
                faults.append(
                    f"L{index + 1} moves the wrong way when devices change. Turn its CT round, or "
                    "set reversed_cts, then restart the agent."
                )
        return " ".join(faults) or None

"""What the core is told about the site in each step."""

import math
from collections.abc import Collection, Mapping
from typing import Literal, NamedTuple

Direction = Literal["import", "export"]
DIRECTIONS: tuple[Direction, ...] = ("import", "export")
SIGN: dict[Direction, int] = {"import": 1, "export": -1}

# Below this share of nominal voltage, the supply is dead rather than low.
DEAD_SUPPLY = 0.5


class Phase(NamedTuple):
    """One phase at the connection point. Current is RMS and unsigned; import power is positive."""

    voltage_v: float
    current_a: float
    power_w: float

    def flow_a(self, direction: Direction) -> float:
        """RMS current, positive when the active power flows in this direction."""
        if self.power_w == 0:
            return self.current_a if direction == "import" else -self.current_a
        return math.copysign(self.current_a, self.power_w * SIGN[direction])

    def is_dead(self, nominal_v: float) -> bool:
        return self.voltage_v < DEAD_SUPPLY * nominal_v

    def working_voltage_v(self, nominal_v: float) -> float:
        """A voltage that is safe to divide by."""
        return nominal_v if self.is_dead(nominal_v) else self.voltage_v


MeterReading = tuple[Phase, ...]


def power_kw(reading: MeterReading) -> float:
    return sum([phase.power_w for phase in reading]) / 1000


def is_valid(reading: MeterReading, phases: int) -> bool:
    return len(reading) == phases and math.isfinite(sum(map(sum, reading)))


class Readings(NamedTuple):
    """Only what has arrived since the last step. Whatever is left out was silent."""

    meter: MeterReading | None = None
    # Amperes per phase that each device generates, draws or (storage, signed) charges.
    devices_a: Mapping[str, float] = {}
    isolators_closed: Mapping[str, bool] = {}
    switch_closed: bool | None = None
    # What is wrong with the gateway itself, for as long as it is wrong.
    fault: str | None = None
    # The meter answers, but has repeated itself for so long that it may be frozen.
    meter_is_stale: bool = False
    # Devices that take no orders and may be running, so that their silence is not a stop.
    unsteered: Collection[str] = ()
    # The meter may be reading backwards, so devices go to their safe levels to put it to the test.
    meter_is_suspect: bool = False

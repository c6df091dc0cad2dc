"""A relay's coils and contact on the gateway's own pins."""

from typing import Any

import gpiod
from gpiod.line import Direction, Value

from gridwarden_agent.equipment.faults import Fault


class GpioTerminals:
    """An output is claimed only with its first order, so that starting never moves it."""

    def __init__(self, chip: str) -> None:
        self._chip = chip
        self._lines: dict[int, gpiod.LineRequest] = {}

    async def prepare(self) -> None:
        """Lines that are held stay held: letting go of an output could drop it."""

    async def drive(self, coil: int, on: bool) -> None:
        value = Value.ACTIVE if on else Value.INACTIVE
        line = self._line(coil, direction=Direction.OUTPUT, output_value=value)
        line.set_value(coil, value)

    async def sense(self, contact: int) -> bool:
        return self._line(contact, direction=Direction.INPUT).get_value(contact) == Value.ACTIVE

    def _line(self, offset: int, **settings: Any) -> gpiod.LineRequest:
        if offset not in self._lines:
            try:
                self._lines[offset] = gpiod.request_lines(
                    self._chip, {offset: gpiod.LineSettings(**settings)}, consumer="gridwarden"
                )
            except (OSError, ValueError) as error:
                raise Fault(
                    f"Cannot claim line {offset} of {self._chip}: {error}. "
                    "Check the path, the right to use it, and that no other program holds it."
                ) from None
        return self._lines[offset]

"""Serves registers that were recorded from a real device."""

import time
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager

from gridwarden_simulator.equipment.base import Equipment
from gridwarden_simulator.equipment.registers import Image
from gridwarden_simulator.equipment.tcp import TcpEndpoint
from gridwarden_simulator.equipment.timeline import Timeline


class Dump(Equipment):
    functions = (3,)

    def __init__(self, timeline: Timeline, registers: Mapping[int, int], unit: int) -> None:
        super().__init__(timeline)
        self.unit = unit
        self._registers = dict(registers)

    def _image(self, function: int) -> Image:
        return self._registers


@asynccontextmanager
async def serve_dump(registers: Mapping[int, int], unit: int = 1) -> AsyncIterator[str]:
    """Yields the server's address. A read that touches a gap is refused as an illegal address."""
    timeline = Timeline(time.monotonic, advance=lambda _seconds: None)
    endpoint = TcpEndpoint(timeline)
    await endpoint.plug_in(Dump(timeline, registers, unit))
    try:
        yield endpoint.address
    finally:
        await endpoint.close()

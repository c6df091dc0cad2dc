"""Modbus RTU over a pseudo-terminal, which a client opens as it would a serial port."""

import asyncio
import os
import termios
import time
import tty
from contextlib import suppress

from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU

from gridwarden_simulator.equipment.base import Equipment
from gridwarden_simulator.equipment.timeline import Timeline
from gridwarden_simulator.equipment.transport import Endpoint, Line

# Far more than 3.5 characters, since a busy machine may split a frame.
FRAME_GAP_S = 0.1
OUTPUT_SPEED = 5  # in what tcgetattr returns


class RtuEndpoint(Endpoint):
    """A unit that is absent, or addressed at the wrong baud rate, is silent."""

    def __init__(self, timeline: Timeline, baud: int) -> None:
        super().__init__(timeline)
        self._baud = baud
        self._speed: int = getattr(termios, f"B{baud}")
        self._line = Line(self, FramerRTU(DecodePDU(is_server=True)), self._send)
        self._heard_s = 0.0

    @property
    def address(self) -> str:
        return f"rtu://{self._path}?baud={self._baud}&parity=N"

    async def plug_in(self, equipment: Equipment) -> None:
        self.units[equipment.unit] = equipment
        if not self.lines:
            # We keep the client's end open too, or ours would fail whenever the client left.
            self._ours, self._theirs = os.openpty()
            self._path = os.ttyname(self._theirs)
            tty.setraw(self._theirs)
            os.set_blocking(self._ours, False)
            asyncio.get_running_loop().add_reader(self._ours, self._receive)
            self.lines.add(self._line)

    async def close(self) -> None:
        if self.lines:
            self.lines.clear()
            asyncio.get_running_loop().remove_reader(self._ours)
            os.close(self._ours)
            os.close(self._theirs)

    def _receive(self) -> None:
        with suppress(BlockingIOError):  # a client that opens the port flushes it
            data = os.read(self._ours, 4096)
            if time.monotonic() - self._heard_s > FRAME_GAP_S:
                self._line.unread = b""
            self._heard_s = time.monotonic()
            if termios.tcgetattr(self._theirs)[OUTPUT_SPEED] == self._speed:
                self._line.receive(data)

    def _send(self, frame: bytes) -> None:
        if self.lines:
            with suppress(BlockingIOError):  # nobody is reading, and the bytes are lost
                os.write(self._ours, frame)

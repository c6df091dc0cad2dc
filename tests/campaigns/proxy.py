"""A link on loopback that can be slowed, stalled and cut."""

import asyncio
import math
import time
from contextlib import asynccontextmanager, suppress

from gridwarden_cli.demo.processes import HOST
from gridwarden_protocol.traffic import HEADER_BYTES

SEGMENT_BYTES = 1360


class Proxy:
    """The rate and the delay are each way."""

    def __init__(self, broker_port):
        self._broker_port = broker_port
        self.port = None
        self.bits_per_s, self.delay_s = math.inf, 0
        self.is_down = False
        self.connections = 0
        # Asked about each segment and its way, "up" or "down". It may cut or stall the link.
        self.on_segment = lambda way, size: None
        self._open, self._stalled = set(), set()

    def cut(self):
        for writer in self._open:
            writer.transport.abort()

    def stall(self):
        """The connections that are open stay so, and never carry anything again."""
        self._stalled |= self._open

    async def join(self, from_gateway, to_gateway):
        if self.is_down:
            to_gateway.close()
            return
        from_broker, to_broker = await asyncio.open_connection(HOST, self._broker_port)
        self.connections += 1
        self._open |= {to_gateway, to_broker}
        await asyncio.gather(
            self._carry("up", from_gateway, to_broker), self._carry("down", from_broker, to_gateway)
        )

    async def _carry(self, way, reader, writer):
        in_the_air, free_s = asyncio.Queue(), 0
        landing = asyncio.create_task(self._land(way, in_the_air, writer))
        with suppress(OSError):
            while segment := await reader.read(SEGMENT_BYTES):
                sending_s = 8 * (len(segment) + HEADER_BYTES) / self.bits_per_s
                free_s = max(free_s, time.monotonic()) + sending_s
                in_the_air.put_nowait((free_s + self.delay_s, segment))
        in_the_air.put_nowait(None)
        await landing
        if writer not in self._stalled:
            writer.close()

    async def _land(self, way, in_the_air, writer):
        while flight := await in_the_air.get():
            due_s, segment = flight
            await asyncio.sleep(due_s - time.monotonic())
            if not (writer.is_closing() or writer in self._stalled):
                self.on_segment(way, len(segment))
            if not (writer.is_closing() or writer in self._stalled):
                writer.write(segment)


@asynccontextmanager
async def proxy_to(broker_port):
    proxy = Proxy(broker_port)
    async with await asyncio.start_server(proxy.join, HOST, 0) as server:
        proxy.port = server.sockets[0].getsockname()[1]
        try:
            yield proxy
        finally:
            proxy.is_down = True
            proxy.cut()

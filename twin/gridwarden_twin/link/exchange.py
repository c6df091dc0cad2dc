"""Moves messages between the broker and the database."""

import asyncio
import logging

from gridwarden_protocol.channel import topic
from gridwarden_protocol.mqtt import Broker, MqttTransport
from gridwarden_twin.context import Twin
from gridwarden_twin.link.ingest import ingest
from gridwarden_twin.link.push import due_pushes

log = logging.getLogger(__name__)

BATCH = 500


class Exchange:
    def __init__(self, twin: Twin, broker: Broker, is_shared: bool) -> None:
        self._twin = twin
        reports = topic("+", "up")
        self.transport = MqttTransport(
            broker,
            f"$share/twin/{reports}" if is_shared else reports,
            lambda: log.info("Connected to the broker."),
            keepalive_s=20,
            retry_s=0.2,
            most_waiting=4 * BATCH,
        )

    async def answer_reports(self) -> None:
        """A batch that fails goes unanswered, and so is sent again."""
        for letter in await ingest(self._twin, await self.transport.receive(BATCH)):
            self.transport.send(*letter)

    async def push_desired(self) -> None:
        self._twin.broker_is_connected = self.transport.connected
        while self.transport.connected and (outgoing := await due_pushes(self._twin)) is not None:
            for letter in outgoing:
                self.transport.send(*letter)
            await asyncio.sleep(0)

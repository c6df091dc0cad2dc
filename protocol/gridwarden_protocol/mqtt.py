"""MQTT as a plain pipe. Delivery is judged by signed replies, so everything goes at QoS 0."""

import asyncio
import logging
import random
import secrets
import ssl
import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from gridwarden_protocol.client import HardenedClient
from gridwarden_protocol.traffic import wire_bytes

log = logging.getLogger(__name__)

BACK_OFF = 16
CONNECT_S = 30  # a modem on NB-IoT may first have to wake
CLOSE_S = 2


class Broker(NamedTuple):
    host: str
    port: int
    authority: Path
    certificate: Path
    key: Path


class MqttTransport:
    """paho's thread does all waiting on the network. Its callbacks only hand over to the loop."""

    def __init__(
        self,
        broker: Broker,
        subscription: str,
        on_connect: Callable[[], None],
        *,
        keepalive_s: int,
        retry_s: float,
        most_waiting: int,
    ) -> None:
        self._broker = broker
        self._subscription = subscription
        self._on_connect = on_connect
        self._keepalive_s = keepalive_s
        self._retry_s = retry_s
        self._loop = asyncio.get_running_loop()
        self._tls = ssl.create_default_context(cafile=broker.authority)
        self._tls.load_cert_chain(broker.certificate, broker.key)
        self._client: HardenedClient | None = None
        self._closed_bytes = 0
        self._room = threading.Semaphore(most_waiting)
        self._inbox: deque[tuple[str, bytes]] = deque()
        self._has_post = asyncio.Event()

    @property
    def connected(self) -> bool:
        return self._client is not None and self._client.is_connected()

    @property
    def wire_bytes(self) -> int:
        """Both ways, with every header, over all of its connections."""
        return self._closed_bytes + wire_bytes(self._client.socket() if self._client else None)

    def open(self) -> None:
        # Whoever connects with a client's id disconnects it, so the id must not be guessable.
        client = HardenedClient(
            CallbackAPIVersion.VERSION2,
            secrets.token_hex(11),
            protocol=MQTTProtocolVersion.MQTTv311,
        )
        client.suppress_exceptions = True  # one in a callback would end the thread in silence
        client.connect_timeout = CONNECT_S
        client.tls_set_context(self._tls)
        # paho doubles its wait but adds no jitter, so each client draws a pace of its own.
        pace: Any = random.uniform(0.2, 1) * self._retry_s
        client.reconnect_delay_set(pace, pace * BACK_OFF)
        client.on_socket_close = self._count_connection
        client.on_connect = self._subscribe
        client.on_subscribe = self._announce
        client.on_message = self._hand_over
        client.connect_async(self._broker.host, self._broker.port, self._keepalive_s)
        self._client = client
        client.loop_start()

    async def close(self) -> None:
        if client := self._client:
            self._client = None
            await asyncio.to_thread(client.stop, CLOSE_S)

    def send(self, topic: str, payload: bytes) -> None:
        if self._client and self.connected:
            self._client.publish(topic, payload)

    async def receive(self, most: int) -> list[tuple[str, bytes]]:
        """Waits for one message, and takes any others that are there. Each has its topic."""
        while not self._inbox:
            self._has_post.clear()
            if not self._inbox:  # one may have come just before it was cleared
                await self._has_post.wait()
        arrivals = [self._inbox.popleft() for _ in range(min(most, len(self._inbox)))]
        self._room.release(len(arrivals))
        return arrivals

    def _subscribe(self, client: Client, _data: Any, _flags: Any, outcome: Any, _more: Any) -> None:
        if outcome.is_failure:
            log.warning("The broker refused the connection: %s.", outcome)
        else:
            client.subscribe(self._subscription)

    def _count_connection(self, _client: Client, _data: Any, connection: Any) -> None:
        self._closed_bytes += wire_bytes(connection)

    def _announce(self, *_: Any) -> None:
        self._loop.call_soon_threadsafe(self._on_connect)

    def _hand_over(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        """Waits for room, so that a flood backs up in the socket and not in memory."""
        arrival = message.topic, bytes(message.payload)
        while self._client:
            if self._room.acquire(timeout=0.2):
                self._inbox.append(arrival)
                if not self._has_post.is_set():  # waking the loop for each would slow a worker
                    self._loop.call_soon_threadsafe(self._has_post.set)
                return

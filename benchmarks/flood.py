"""Floods the HTTP port and the MQTT topic of a benchmark's own gateway, for a minute at most."""

import asyncio
import sys
from pathlib import Path

import aiohttp

from gridwarden_protocol.channel import topic
from gridwarden_protocol.envelope import Frame, seal
from gridwarden_protocol.mqtt import MqttTransport
from gridwarden_provisioning.keys import new_key
from gridwarden_twin.auth.keyring import Keyring

CONNECTIONS = 50
MESSAGES_PER_S = 2000
LONGEST_S = 60


async def request(session: aiohttp.ClientSession, url: str) -> None:
    while True:
        async with session.get(f"{url}/api/v1/ciu", headers={"Authorization": "Bearer x"}) as reply:
            await reply.read()


async def publish(pipe: MqttTransport, down: str) -> None:
    """Well formed but signed with the wrong key, which is the dearest kind to refuse."""
    forged = seal(Frame(1, 0, bytes(200)), new_key(), down.encode())
    while True:
        for _ in range(MESSAGES_PER_S // 100):
            pipe.send(down, forged)
        await asyncio.sleep(0.01)


async def flood(url: str, home: str, broker_port: str, site_id: str) -> None:
    assert url.startswith("http://127.0.0.1:")
    broker = Keyring(Path(home)).as_client_of("127.0.0.1", int(broker_port))
    connected = asyncio.Event()
    pipe = MqttTransport(
        broker, topic(site_id, "up"), connected.set, keepalive_s=60, retry_s=1, most_waiting=1000
    )
    pipe.open()
    await connected.wait()
    print("flooding", flush=True)
    async with aiohttp.ClientSession() as session, asyncio.timeout(LONGEST_S):
        requests = [request(session, url) for _ in range(CONNECTIONS)]
        await asyncio.gather(publish(pipe, topic(site_id, "down")), *requests)


asyncio.run(flood(*sys.argv[1:]))

"""The MQTT pipe, through a carrier that misbehaves."""

import asyncio
import ssl
import threading
from contextlib import asynccontextmanager, suppress

import pytest

from gridwarden_agent.config.uplink import UplinkSettings
from gridwarden_cli.demo.processes import HOST
from gridwarden_protocol.client import HardenedClient
from gridwarden_twin.auth.keyring import Keyring
from tests.links import open_pipe
from tests.support import until

CONNECT, SUBSCRIBE, PING = 0x10, 0x82, 0xC0


class ScriptedBroker:
    """Just enough of MQTT to be connected to. It keeps what it is sent."""

    def __init__(self):
        self.writers, self.packets, self.silenced = [], [], []

    def kinds(self):
        return [kind for kind, _ in self.packets]

    async def serve(self, reader, writer):
        self.writers.append(writer)
        with suppress(asyncio.IncompleteReadError, OSError):
            while True:
                kind, size = await reader.readexactly(2)
                self.packets.append((kind, body := await reader.readexactly(size)))
                answers = {
                    CONNECT: b"\x20\x02\0\0",
                    SUBSCRIBE: b"\x90\x03" + body[:2] + b"\0",
                    PING: b"\xd0\0",
                }
                if writer not in self.silenced:
                    writer.write(answers.get(kind, b""))


@asynccontextmanager
async def listening(keyring, serve, tls=None):
    server = await asyncio.start_server(serve, HOST, 0, ssl=tls)
    try:
        yield keyring.as_client_of(*server.sockets[0].getsockname())
    finally:
        server.close()


async def received(pipe):
    """A lost message fails the test, where it would otherwise hang it."""
    return await asyncio.wait_for(pipe.receive(100), 60)


@pytest.fixture
async def broker(tmp_path):
    keyring, scripted = Keyring(tmp_path), ScriptedBroker()
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(*keyring.as_server([], tmp_path)[1:])
    async with listening(keyring, scripted.serve, tls) as scripted.address:
        yield scripted
        for writer in scripted.writers:
            writer.transport.abort()


async def test_f12_an_exception_on_the_network_thread_does_not_end_it(broker, monkeypatch):
    reconnect, faults = HardenedClient.reconnect, [RuntimeError("not an OSError")]

    def fail_once(client):
        if faults:
            raise faults.pop()
        return reconnect(client)

    monkeypatch.setattr(HardenedClient, "reconnect", fail_once)
    async with open_pipe(broker.address, "down") as pipe:
        await until(lambda: pipe.connected)
    assert not faults


async def test_f12_a_packet_that_breaks_a_callback_does_not_stop_the_next(broker):
    async with open_pipe(broker.address, "down") as pipe:
        await until(lambda: SUBSCRIBE in broker.kinds())
        topic_is_not_text = b"\x30\x04\0\x01\xffx"
        broker.writers[0].write(topic_is_not_text + b"\x30\x08\0\x04downok")
        assert await received(pipe) == [("down", b"ok")]


async def test_a_flood_waits_for_room_and_none_of_it_is_lost(broker):
    async with open_pipe(broker.address, "down", most_waiting=4) as pipe:
        await until(lambda: SUBSCRIBE in broker.kinds())
        broker.writers[0].write(b"".join(b"\x30\x07\0\x04down%c" % n for n in range(100)))
        batches = []
        while sum(map(len, batches)) < 100:
            batches.append(await received(pipe))
    assert max(map(len, batches)) <= 4
    assert b"".join(content for batch in batches for _, content in batch) == bytes(range(100))


async def test_f13_a_dead_link_is_noticed_with_nothing_to_send(broker):
    connections = []
    async with open_pipe(broker.address, "down", lambda: connections.append(1), keepalive_s=1):
        await until(lambda: connections)
        broker.silenced += broker.writers
        await until(lambda: len(connections) > 1)
    assert PING in broker.kinds()


async def test_f14_the_keep_alive_is_the_one_set_for_the_sim_and_its_bytes_are_counted(broker):
    pace = UplinkSettings(profile="nb-iot", keepalive_s=1).pace
    async with open_pipe(broker.address, "down", keepalive_s=pace.keepalive_s) as pipe:
        await until(lambda: SUBSCRIBE in broker.kinds())
        before, pings = pipe.wire_bytes, broker.kinds().count(PING)
        await until(lambda: broker.kinds().count(PING) > pings)
        assert pipe.wire_bytes > before > 0
    assert int.from_bytes(broker.packets[0][1][8:10]) == 1
    assert UplinkSettings(profile="nb-iot").pace.keepalive_s == 300


async def test_f8_a_huge_packet_from_the_broker_is_not_read_into_memory(broker):
    async with open_pipe(broker.address, "down", keepalive_s=300):  # or that would end it too
        await until(lambda: SUBSCRIBE in broker.kinds())
        broker.writers[0].write(b"\x30\xff\xff\xff\x7f")
        await until(lambda: len(broker.writers) > 1)


async def test_f5_nothing_is_queued_in_memory_while_the_link_is_down(broker):
    async with open_pipe(broker.address, "down") as pipe:
        pipe.send("up", b"early")
        await until(lambda: SUBSCRIBE in broker.kinds())
        pipe.send("up", b"live")
        await until(lambda: broker.packets[-1][1].endswith(b"live"))
    assert not any(body.endswith(b"early") for _, body in broker.packets)


async def test_clients_that_lose_one_broker_do_not_all_come_back_at_once(broker, monkeypatch):
    waits_s = []
    monkeypatch.setattr(HardenedClient, "reconnect_delay_set", lambda _, s, __: waits_s.append(s))
    for _ in range(3):
        async with open_pipe(broker.address, "down") as pipe:
            await until(lambda: pipe.connected)
    assert len(set(waits_s)) == 3
    assert len({body[12:] for kind, body in broker.packets if kind == CONNECT}) == 3


async def test_a_handshake_that_never_ends_does_not_hold_up_a_stop(tmp_path, monkeypatch):
    monkeypatch.setattr("gridwarden_protocol.mqtt.CLOSE_S", 0.1)
    writers = []
    async with listening(Keyring(tmp_path), lambda _, writer: writers.append(writer)) as address:
        others = set(threading.enumerate())
        async with open_pipe(address, "down", keepalive_s=300):
            await until(lambda: writers)
        stuck = [one for one in set(threading.enumerate()) - others if "paho" in one.name]
        writers[0].transport.abort()
        assert stuck
        await until(lambda: not stuck[0].is_alive())

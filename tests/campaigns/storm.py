"""Simulated gateways, each with a certificate and a connection of its own.

paho takes a thread and three files for each, and fails past file 1,023. So these speak the three
packets of MQTT that they need themselves.
"""

import asyncio
import secrets
import ssl

from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from gridwarden_agent.config.uplink import PACES
from gridwarden_cli.demo.processes import HOST
from gridwarden_protocol.messages import Record, Reply, Report
from gridwarden_protocol.mqtt import BACK_OFF
from tests.twins import QUIET, event

CONNECT, SUBSCRIBE, PUBLISH = 0x10, 0x82, 0x30
PACE = PACES["4g"]
HANDSHAKE_S = 600  # a thousand share this one process


class Returner:
    """Like the agent, it sends what is not acknowledged until it is, and backs off."""

    def __init__(self, site, keyring, folder):
        self.id, self._channel = site.id, site.channel
        certificate = keyring.authority.for_gateway(site.id, 0, site.channel.key.public_key())
        key = site.channel.key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
        (path := folder / "returner.pem").write_bytes(certificate.encode() + key)
        self._tls = ssl.create_default_context(cafile=keyring.as_client_of(HOST, 0).authority)
        self._tls.load_cert_chain(path)
        self._stream = secrets.token_bytes(8)
        self.waiting, self.made, self.attempts = [], 0, 0

    def make_events(self, count):
        numbers = range(self.made, self.made + count)
        self.waiting += [Record(n + 1, *event("mark", n=n)) for n in numbers]
        self.made += count

    async def drain(self, port, chance):
        waits_s = _doubling(pace_s := chance.uniform(0.2, 1) * PACE.retry_s, pace_s * BACK_OFF)
        while self.waiting:
            self.attempts += 1
            try:
                await self._converse(port)
            except (OSError, EOFError):
                await asyncio.sleep(next(waits_s))

    async def _converse(self, port):
        reader, writer = await asyncio.open_connection(
            HOST, port, ssl=self._tls, ssl_handshake_timeout=HANDSHAKE_S
        )
        try:
            writer.write(_packet(CONNECT, _text("MQTT") + b"\4\2\0\0" + _text(secrets.token_hex())))
            await _next_packet(reader)
            writer.write(_packet(SUBSCRIBE, b"\0\1" + _text(self._channel.topic_in) + b"\0"))
            await _next_packet(reader)
            while self.waiting:
                await self._until_answered(reader, writer)
        finally:
            writer.transport.abort()

    async def _until_answered(self, reader, writer):
        hearing = asyncio.create_task(self._hear(reader))
        for patience_s in _doubling(PACE.patience_s, PACE.report_s):
            writer.write(_packet(PUBLISH, _text(self._channel.topic_out) + self._report()))
            await asyncio.wait([hearing], timeout=patience_s)
            if hearing.done():
                break
        await hearing

    def _report(self):
        fields = {"run": self._stream, "stream": self._stream, "applied": 0, "report_s": 60}
        return self._channel.seal(Report(**fields, status=QUIET, records=self.waiting[:10]))

    async def _hear(self, reader):
        count = len(self.waiting)
        while len(self.waiting) == count:
            sealed = (await _next_packet(reader))[len(_text(self._channel.topic_in)) :]
            stored = self._channel.open(sealed, Reply).stored_up_to
            self.waiting = [record for record in self.waiting if record.number > stored]


def _doubling(first_s, most_s):
    while True:
        yield first_s
        first_s = min(2 * first_s, most_s)


def _text(text):
    return len(text).to_bytes(2) + text.encode()


def _packet(kind, body):
    more, low = divmod(len(body), 128)
    return bytes([kind, low + 128, more] if more else [kind, low]) + body


async def _next_packet(reader):
    _, size = await reader.readexactly(2)
    if size >= 128:
        size += 128 * ((await reader.readexactly(1))[0] - 1)
    return await reader.readexactly(size)

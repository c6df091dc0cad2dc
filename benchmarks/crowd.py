"""Thousands of sites, each with its own key and sequence, behind one connection to the broker."""

import asyncio
import random
import secrets
import time
from pathlib import Path

from gridwarden_agent.link.reporter import Reporter
from gridwarden_control.events import iso_time
from gridwarden_protocol.channel import Channel, site_of
from gridwarden_protocol.messages import Record, Reply
from gridwarden_provisioning.keys import as_point, load_or_make_key, new_key
from gridwarden_twin.store.schema import memberships, sites
from tests.links import linked_site

SITES_ON_A_FEEDER = 100
# The one thing that the benchmark adds to the broker's shipped configuration.
ACCESS = "\nuser crowd\ntopic write gw1/+/up\ntopic read gw1/+/down\n"


class Site:
    def __init__(self, site_id: str, twin_key, status: dict) -> None:
        self.id, self.channel = site_id, Channel(site_id, "up", new_key(), twin_key)
        self._reporter, self._status = Reporter(60), status
        self._stream = secrets.token_bytes(8)
        self._applied = self._numbered = 0

    def report(self, kind: str = "sample", body: dict | None = None) -> tuple[str, bytes]:
        """By default, a 4G gateway's minute: one sample, and what has changed in its status."""
        volts, amperes = round(random.gauss(235, 2), 1), round(random.uniform(20, 200), 2)
        kw = round(volts * amperes / 1000, 3)
        phases = [{"voltage_v": volts, "current_a": amperes, "power_kw": kw}] * 3
        now = {"time": iso_time(time.time()), "power_kw": 3 * kw, "phases": phases}
        sample = {"time_s": int(time.time()), "phases": [[volts, amperes, 1000 * kw]] * 3}
        self._numbered += 1
        records = [Record(self._numbered, kind, body or sample)]
        sealed = self.channel.seal(
            self._reporter.compose(self._applied, self._status | now, "", self._stream, records)
        )
        self._reporter.answered(self.channel.sent)
        return self.channel.topic_out, sealed

    def obey(self, sealed: bytes) -> list[tuple[str, bytes]]:
        if not (desired := self.channel.open(sealed, Reply).desired):
            return []
        self._applied = desired.version
        pending = [one.id for one in desired.instructions if one.pending]
        return [self.report("outcome", {"id": id, "state": "applied"}) for id in pending]


async def real_status(folder: Path) -> dict:
    async with linked_site(folder) as link, link.gateway() as gateway:
        return gateway.status_json()


async def enrolled_crowd(database, keyring, count: int, status: dict) -> dict[str, Site]:
    twin_key = keyring.signing[1].key.public_key()
    crowd = [Site(f"site-{n:05}", twin_key, status) for n in range(count)]
    rows = [
        {"id": one.id, "public_key": as_point(one.channel.key.public_key()), "renew_at_s": 4e9}
        | {"feeder": f"feeder-{n // SITES_ON_A_FEEDER}", "rated_kw": 500}
        for n, one in enumerate(crowd)
    ]
    async with database.writing() as db:
        await db.execute(sites.insert(), rows)
        members = [{"site_id": one.id, "group_id": "all"} for one in crowd]
        await db.execute(memberships.insert(), members)
    return {one.id: one for one in crowd}


def admit_crowd(keyring, broker, folder: Path):
    """Returns how the crowd connects."""
    with (broker.folder / "mosquitto.acl").open("a", encoding="ascii") as file:
        file.write(ACCESS)
    key, certificate = folder / "crowd.key", folder / "crowd.pem"
    pem = keyring.authority.for_gateway("crowd", 1, load_or_make_key(key).public_key())
    certificate.write_text(pem, "ascii")
    return keyring.as_client_of(*broker.address)._replace(certificate=certificate, key=key)


async def keep_obeying(pipe, crowd: dict[str, Site]) -> None:
    while True:
        for name, sealed in await pipe.receive(200):
            for letter in crowd[site_of(name)].obey(sealed):
                pipe.send(*letter)
        await asyncio.sleep(0)

"""The embedded broker: nats-server's MQTT listener, with mutual TLS."""

import asyncio
import json
import shutil
import signal
import sysconfig
from contextlib import suppress
from pathlib import Path

import sqlalchemy as sa

from gridwarden_control import InputError
from gridwarden_control.errors import Unreachable
from gridwarden_provisioning.access import ServerFiles, nats_config
from gridwarden_provisioning.files import make_folder, write_atomically
from gridwarden_twin.context import Twin
from gridwarden_twin.runtime.supervisor import Child
from gridwarden_twin.store.schema import sites

READY = "Server is ready"


class EmbeddedBroker:
    def __init__(self, twin: Twin, folder: Path, host: str, port: int, files: ServerFiles) -> None:
        self._twin = twin
        self._address = host, port
        self._files = files
        self._store = folder / "store"
        self._config = folder / "nats.json"
        make_folder(folder)
        self.child = Child("broker", [_program(), "-c", self._config], folder / "broker.log")

    async def start(self) -> None:
        # Nothing depends on the broker's sessions, so none is worth recovering after a crash.
        shutil.rmtree(self._store, ignore_errors=True)
        self.child.log_path.unlink(missing_ok=True)
        await self._write_config()
        self.child.start()
        while READY not in self.child.log_path.read_text("utf-8", "replace"):
            if not self.child.pid:
                raise InputError(f"The broker did not start: {self.child.last_words()}")
            await asyncio.sleep(0.05)

    async def follow_gateways(self) -> None:
        """A reload also cuts off any gateway that is no longer listed."""
        while True:
            await self._twin.gateways_changed.wait()
            self._twin.gateways_changed.clear()
            try:
                await self._write_config()
                self.child.send(signal.SIGHUP)
            except (Unreachable, OSError):
                self._twin.gateways_changed.set()
            await asyncio.sleep(0.2)  # a fleet being enrolled shares its reloads

    async def _write_config(self) -> None:
        async with self._twin.database.reading() as db:
            query = sa.select(sites.c.id, sites.c.gateway).where(sites.c.public_key.is_not(None))
            gateways = [(row.id, row.gateway) for row in await db.execute(query)]
        config = nats_config(*self._address, self._files, self._store, gateways)
        content = json.dumps(config, ensure_ascii=False).encode()
        await asyncio.to_thread(write_atomically, self._config, content)


def _program() -> str:
    with suppress(StopIteration):
        places = (sysconfig.get_path("scripts"), None)
        return next(filter(None, (shutil.which("nats-server", path=place) for place in places)))
    raise InputError("nats-server is missing. In Gridwarden's checkout, run: pip install '.[twin]'")

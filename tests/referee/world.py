"""A real twin and a real agent, joined by a link that loses, delays and reorders at will."""

import sqlite3
from collections import Counter
from contextlib import AsyncExitStack, closing
from types import SimpleNamespace
from typing import NamedTuple
from unittest import mock

import sqlalchemy as sa

from gridwarden_control.parsing import parse_time_s
from gridwarden_protocol import payload
from gridwarden_protocol.envelope import unverified_payload
from gridwarden_protocol.messages import Reply, Report
from gridwarden_twin import clock
from gridwarden_twin.config.retention import Retention
from gridwarden_twin.link.ingest import ingest
from gridwarden_twin.link.push import due_pushes
from gridwarden_twin.orders import issuing
from gridwarden_twin.runtime.retention import prune
from gridwarden_twin.timekeeping import watch
from tests.referee.site import STEP_S, Site
from tests.twins import twin_api

START_S = parse_time_s("2027-03-01T09:00:00+00:00")
UP = "gw1/farm/up"


class Packet(NamedTuple):
    sealed: bytes
    # Going up, what the site was doing as it wrote. Going down, the orders that were then dead.
    context: object


class World(AsyncExitStack):
    """`model` is told which orders the site carried out, and which answers reached the twin."""

    def __init__(self, release, folder, draw, model):
        super().__init__()
        self.release, self.folder, self.draw, self.model = release, folder, draw, model
        self.now_s, self.twin_error_s = START_S, 0
        self.up, self.down = [], []
        self.reported = None  # what the site was doing, as of the status that the twin holds
        self._backup, self._dead_when_sent, self._runs = None, set(), Counter()

    async def open(self):
        clocks = SimpleNamespace(
            monotonic=lambda: self.now_s, time=lambda: self.now_s + self.twin_error_s
        )
        ids = SimpleNamespace(token_hex=lambda size: self.draw.randbytes(size).hex())
        for patched in (
            (clock, "time", clocks),
            (watch, "time", clocks),
            (issuing, "secrets", ids),
        ):
            self.enter_context(mock.patch.object(*patched))
        self.callback(clock.end)
        self.api = await self.enter_async_context(twin_api(self.folder / "twin"))
        self.database = self.api.twin.database
        sa.event.listen(self.database._engine.sync_engine, "checkout", _without_fsync)
        await watch.start(self.database)
        await self.api.post("/sites", {"id": "farm", "groups": ["all"]})
        self.site = self.enter_context(Site(self.release, self.folder, self))
        self.site.on_entries = self._watch_site

    async def enrol(self):
        channel = (await self.api.enrol("farm")).channel
        await self.site.start({"key": channel.key, "twin_key": channel.peer})

    async def pass_time(self, for_s):
        for _ in range(int(for_s // STEP_S)):
            self.now_s += STEP_S
            await self.site.step()
        await watch.look(self.database)

    async def send_report(self):
        self.up.append(Packet(await self.site.report(), self.site.truth()))

    async def send_push(self):
        for _, sealed in await due_pushes(self.api.twin) or ():
            self.down.append(Packet(sealed, self.model.dead(self.now_s)))

    async def deliver_up(self, index=0):
        letter = self.up.pop(index)
        for _, sealed in await ingest(self.api.twin, [(UP, letter.sealed)]):
            self.down.append(Packet(sealed, self.model.dead(self.now_s)))
            if (reply := _read(sealed, Reply)).answers:
                records = _read(letter.sealed, Report).records
                self.model.acknowledged({str(one.body.get("id")) for one in records})
                self.reported = self.reported if reply.wants_all_status else letter.context

    async def deliver_down(self, index=0):
        letter = self.down.pop(index)
        self._dead_when_sent = letter.context
        await self.site.receive(letter.sealed)

    async def exchange(self):
        """One report and its answer, with nothing lost. Returns whether anything was at issue."""
        has_records = self.site.disk.outbox.waiting
        await self.send_report()
        await self.deliver_up(-1)
        reply = _read(self.down[-1].sealed, Reply)
        await self.deliver_down(-1)
        return has_records or reply.desired or reply.wants_all_status or not reply.answers

    async def settle(self):
        self.up, self.down = [], []
        for _ in range(12):
            if not await self.exchange():
                return
        raise AssertionError("The link never goes quiet.")

    async def wipe(self, replace):
        self.site.wipe()
        self._runs.clear()
        await (self.enrol() if replace else self.site.start())
        if replace:  # the backup knows only the earlier gateway's key
            self._backup, self.up = None, []

    def back_up(self):
        with closing(sqlite3.connect(self.folder / "twin/twin.db")) as live:
            self._backup = live.serialize(), self.reported

    @property
    def has_backup(self):
        return self._backup is not None

    async def restore(self):
        content, self.reported = self._backup
        await self.database.close()
        for path in (self.folder / "twin").glob("twin.db*"):
            path.unlink()
        (self.folder / "twin/twin.db").write_bytes(content)
        await self.restart_twin(looks_first=False)

    async def restart_twin(self, error_s=0, looks_first=True):
        if looks_first:
            await watch.look(self.database)
        clock.end()
        self.twin_error_s = error_s
        await watch.start(self.database)
        await prune(self.database, Retention())

    async def effects(self):
        listed = await self.api.get("/sites/farm/orders?limit=1000")
        return {one["order"]["id"]: one for one in listed["items"]}

    def _watch_site(self, entries):
        for kind, body in entries:
            if kind == "event" and body["type"] == "settings_changed" and body["by"] == "utility":
                self.model.settings_arrived(body["blci"])
            elif kind == "outcome" and not self._runs[body["id"]]:
                self._runs[body["id"]] += 1
                is_dead = body["id"] in self._dead_when_sent and body["state"] == "applied"
                assert not is_dead, f"{body['id']} ran, though it was sent after it had gone."
                self.model.answered(body["id"], body["state"], self.now_s)


def _read(sealed, kind):
    return payload.decode(unverified_payload(sealed), kind)


def _without_fsync(connection, *_):
    connection.cursor().execute("PRAGMA synchronous = OFF")

"""The gateway's end of the link. The site never waits for it."""

import asyncio
import logging
import secrets
import sqlite3
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

from gridwarden_agent.credentials import Credentials
from gridwarden_agent.inbox import Inbox
from gridwarden_agent.sitefile import SiteFile
from gridwarden_agent.storage.keeper import Keeper
from gridwarden_agent.timekeeper import Timekeeper
from gridwarden_protocol.channel import Channel
from gridwarden_protocol.envelope import Rejected
from gridwarden_protocol.messages import Json, Record, Reply, Report
from gridwarden_protocol.mqtt import Pipe
from gridwarden_provisioning.enrolment import Enrolled

log = logging.getLogger(__name__)

FIRST_PATIENCE_S, LONGEST_PATIENCE_S = 2, 60
# With no signed reply to this many reports, the connection is made afresh, whatever it claims.
RECONNECT_AFTER_REPORTS = 8
LEAST_GAP_S = 0.1
LONGEST_RECONNECT_S = 15


class Uplink:
    """One report is in flight at a time, so a backlog drains at the pace of the link."""

    def __init__(
        self,
        site_file: SiteFile,
        enrolled: Enrolled,
        keeper: Keeper,
        inbox: Inbox,
        timekeeper: Timekeeper,
    ) -> None:
        self._report_s = site_file.uplink.report_s
        self._keeper = keeper
        self._inbox = inbox
        self._timekeeper = timekeeper
        self._credentials = Credentials(site_file)
        self._channel = Channel(site_file.site.id, "up", enrolled.key, enrolled.twin_key)
        self._pipe = Pipe(
            enrolled.broker,
            self._channel.topic_in,
            self._on_connect,
            keepalive_s=site_file.uplink.keepalive_s,
            longest_retry_s=LONGEST_RECONNECT_S,
            most_waiting=8,
        )
        self._run = secrets.token_bytes(8)
        self._due = asyncio.Event()
        self._answered = asyncio.Event()
        self._in_flight_s: dict[int, float] = {}
        self._just_connected = True
        self._rejected: Counter[str] = Counter()
        keeper.on_records = self._due.set

    def status(self) -> Json:
        connected = self._pipe.connected and not self._just_connected and len(self._in_flight_s) < 2
        return {"connected": connected, "rejected": dict(self._rejected)}

    async def run(self, status: Callable[[], Json]) -> None:
        self._pipe.open()
        try:
            await asyncio.gather(self._listen(), self._report(status))
        finally:
            await self._pipe.close()

    def _on_connect(self) -> None:
        log.info("Connected to the broker.")
        self._just_connected = True
        self._in_flight_s.clear()
        self._due.set()
        self._answered.set()

    async def _report(self, status: Callable[[], Json]) -> None:
        while True:
            await _wait(self._due, self._report_s)
            await asyncio.sleep(LEAST_GAP_S)
            self._due.clear()
            if len(self._in_flight_s) >= RECONNECT_AFTER_REPORTS:
                self._in_flight_s.clear()
                await self._pipe.close()
                self._pipe.open()
            if not self._pipe.connected:
                continue
            patience_s = min(LONGEST_PATIENCE_S, FIRST_PATIENCE_S * 2 ** len(self._in_flight_s))
            await self._send(status)
            if not await _wait(self._answered, patience_s):
                self._due.set()

    async def _send(self, status: Callable[[], Json]) -> None:
        records = await self._oldest_records()
        report = Report(
            run=self._run,
            applied=self._keeper.kept.applied,
            report_s=self._report_s,
            status=status(),
            stream=self._keeper.outbox.stream,
            records=records,
            just_connected=self._just_connected,
            customer_token_sha256=self._credentials.sha256("customer"),
        )
        self._answered.clear()
        self._pipe.send(self._channel.topic_out, self._channel.seal(report))
        self._in_flight_s[self._channel.sent] = time.monotonic()

    async def _oldest_records(self) -> list[Record]:
        """A failed disk must not keep the twin from hearing about it."""
        keeper = self._keeper
        with suppress(TimeoutError, sqlite3.Error):
            if keeper.outbox.waiting and not keeper.is_hung:
                return await asyncio.wait_for(keeper.on_disk(keeper.outbox.oldest), 2)
        return []

    async def _listen(self) -> None:
        while True:
            _, sealed = await self._pipe.inbox.get()
            try:
                await self._hear(self._channel.open(sealed, Reply))
            except Rejected as rejection:
                self._rejected[rejection.reason] += 1
            await asyncio.sleep(0)  # so that a flood leaves the cycle its turn

    async def _hear(self, reply: Reply) -> None:
        if reply.run != self._run:
            raise Rejected("earlier_run")
        sent_s = self._in_flight_s.get(reply.answers)
        if sent_s is not None:
            self._timekeeper.hear_twin(reply.time_s, time.monotonic() - sent_s)
        if reply.desired:
            self._inbox.take(reply.desired)
        outbox = self._keeper.outbox
        with suppress(sqlite3.Error):  # they are then sent again, and the twin knows them
            if outbox.waiting and reply.stream == outbox.stream and not self._keeper.is_hung:
                before = outbox.waiting
                await self._keeper.on_disk(outbox.acknowledge, reply.stored_up_to)
                if 0 < outbox.waiting < before:
                    self._due.set()
        if sent_s is not None:
            self._in_flight_s.clear()
            self._just_connected = False
            self._answered.set()


async def _wait(event: asyncio.Event, timeout_s: float) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(timeout_s):
            await event.wait()
    return event.is_set()

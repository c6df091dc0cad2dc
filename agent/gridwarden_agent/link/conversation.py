"""Reports and replies over one connection, with one key."""

import asyncio
import logging
import sqlite3
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from msgspec import structs

from gridwarden_agent.credentials import Credentials
from gridwarden_agent.link.inbox import Inbox
from gridwarden_agent.link.reporter import Reporter
from gridwarden_agent.link.settings import Pace
from gridwarden_agent.storage.keeper import Keeper
from gridwarden_agent.timekeeper import Timekeeper
from gridwarden_protocol.channel import Channel
from gridwarden_protocol.envelope import Rejected
from gridwarden_protocol.messages import Json, Record, Reply
from gridwarden_protocol.mqtt import Pipe
from gridwarden_provisioning.identity import Enrolled

log = logging.getLogger(__name__)

# With no signed reply to this many reports, the connection is given up, whatever it claims.
MOST_UNANSWERED = 6
LEAST_GAP_S = 0.1
LONGEST_WAIT_FOR_DISK_S = 2


class Parts(NamedTuple):
    """What outlasts any one conversation."""

    site_id: str
    pace: Pace
    keeper: Keeper
    inbox: Inbox
    timekeeper: Timekeeper
    credentials: Credentials
    reporter: Reporter
    status: Callable[[], Json]
    rejected: Counter[str]


class Conversation:
    """One report is in flight at a time, so a backlog drains at the pace of the link."""

    def __init__(self, parts: Parts, enrolled: Enrolled, on_trial: bool = False) -> None:
        self._parts = parts
        self._keeper = parts.keeper
        self._twin_generation = enrolled.twin_generation
        self._on_trial = on_trial
        self._channel = Channel(parts.site_id, "up", enrolled.key, enrolled.twin_key)
        self.pipe = Pipe(
            enrolled.broker,
            self._channel.topic_in,
            self._on_connect,
            keepalive_s=parts.pace.keepalive_s,
            retry_s=parts.pace.retry_s,
            most_waiting=8,
        )
        self.due = asyncio.Event()
        self.csr = ""
        self._answered = asyncio.Event()
        self._in_flight_s: dict[int, float] = {}
        self._is_new = True

    @property
    def is_live(self) -> bool:
        return self.pipe.connected and not self._is_new and len(self._in_flight_s) < 2

    async def report(self) -> None:
        """Returns when the twin has stopped answering."""
        pace = self._parts.pace
        while len(self._in_flight_s) < MOST_UNANSWERED:
            await _wait(self.due, pace.report_s)
            await asyncio.sleep(LEAST_GAP_S)
            self.due.clear()
            if self.pipe.connected:
                patience_s = pace.patience_s * 2 ** len(self._in_flight_s)
                await self._send()
                if not await _wait(self._answered, patience_s):
                    self.due.set()

    async def next_answer(self) -> Reply:
        """Acts on every reply, and returns the next that answers a report."""
        while True:
            [(_, sealed)] = await self.pipe.receive(1)
            try:
                reply = self._channel.open(sealed, Reply)
                if await self._hear(reply):
                    return reply
            except Rejected as rejection:
                self._parts.rejected[rejection.reason] += 1
            await asyncio.sleep(0)  # so that a flood leaves the cycle its turn

    def _on_connect(self) -> None:
        log.info("Connected to the broker.")
        self._is_new = True
        self._parts.reporter.answered(0)
        self._in_flight_s.clear()
        self.due.set()
        self._answered.set()

    async def _send(self) -> None:
        parts = self._parts
        records = [] if self._is_new else await self._oldest_records()  # live state goes first
        customer_sha256 = await asyncio.to_thread(parts.credentials.sha256, "customer")
        report = structs.replace(
            parts.reporter.compose(
                self._keeper.kept.applied, parts.status(), customer_sha256, records
            ),
            twin_key=self._twin_generation,
            csr=self.csr,
            key_is_on_trial=self._on_trial,
        )
        self._answered.clear()
        self.pipe.send(self._channel.topic_out, self._channel.seal(report))
        self._in_flight_s[self._channel.sent] = time.monotonic()

    async def _oldest_records(self) -> list[Record]:
        """A failed disk must not keep the twin from hearing about it."""
        keeper = self._keeper
        with suppress(TimeoutError, sqlite3.Error):
            if keeper.outbox.waiting and not keeper.is_hung:
                reading = keeper.on_disk(keeper.outbox.oldest)
                return await asyncio.wait_for(reading, LONGEST_WAIT_FOR_DISK_S)
        return []

    async def _hear(self, reply: Reply) -> bool:
        parts = self._parts
        if reply.run != parts.reporter.run:
            raise Rejected("earlier_run")
        sent_s = self._in_flight_s.get(reply.answers)
        if sent_s is not None:
            parts.timekeeper.hear_twin(reply.time_s, time.monotonic() - sent_s)
        if reply.desired:
            parts.inbox.take(reply.desired, self._is_new)
        if sent_s is None:
            return False
        is_latest = reply.answers == max(self._in_flight_s)
        parts.reporter.answered(reply.answers if is_latest and not reply.wants_all_status else 0)
        if await self._acknowledge(reply.stored_up_to) or reply.wants_all_status:
            self.due.set()
        self._in_flight_s.clear()
        self._is_new = False
        self._answered.set()
        return True

    async def _acknowledge(self, up_to: int) -> bool:
        """Returns whether a backlog is left that is worth sending at once."""
        keeper, before = self._keeper, self._keeper.outbox.waiting
        with suppress(sqlite3.Error):  # they are then sent again, and the twin knows them
            if before and not keeper.is_hung:
                await keeper.on_disk(keeper.outbox.acknowledge, up_to)
        return keeper.outbox.waiting > 0 and (self._is_new or keeper.outbox.waiting < before)


async def _wait(event: asyncio.Event, timeout_s: float) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(timeout_s):
            await event.wait()
    return event.is_set()

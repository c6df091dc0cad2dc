"""Turns gateways' records into rows."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, Literal

import msgspec
import sqlalchemy as sa

from gridwarden_control import InputError
from gridwarden_control.parsing import parse_time_s
from gridwarden_control.recorder import Interval
from gridwarden_protocol.messages import FeederReading, Json, Record
from gridwarden_protocol.samples import Sample, pack
from gridwarden_twin.history import FEEDER
from gridwarden_twin.link.documents import as_json
from gridwarden_twin.orders import supersede
from gridwarden_twin.store.database import Db
from gridwarden_twin.store.schema import deliveries, events, orders, readings
from gridwarden_twin.webpush.queue import queue_events

# An order of these kinds stays desired once applied, so a gateway that is wiped gets it again.
STANDING = ("window", "message", "configure", "remote_limit")
STAGES = {"limit_warning": "warned", "limit_started": "running", "limit_ended": "finished"}
STAGES |= {"message_read": "read"}


class Outcome(msgspec.Struct):
    id: str
    state: Literal["applied", "refused", "expired"]
    reason: str | None = None
    detail: str | None = None


class _Event(msgspec.Struct):
    time: str
    type: str


_THIS_DELIVERY = (
    deliveries.c.order_id == sa.bindparam("order"),
    deliveries.c.site_id == sa.bindparam("site"),
)
_IS_STANDING = sa.exists().where(
    orders.c.id == deliveries.c.order_id, sa.or_(*(orders.c.kind == kind for kind in STANDING))
)
_SETTLE = (
    deliveries.update()
    # A gateway may repeat that it booked a window, after saying that it came too late to run.
    .where(*_THIS_DELIVERY, deliveries.c.state != "expired")
    .values(listed=deliveries.c.listed & sa.bindparam("applied", type_=sa.Boolean) & _IS_STANDING)
)


class Rows:
    """Everything that one batch of reports adds."""

    def __init__(self, now_s: float) -> None:
        self._now_s = now_s
        self._events: list[Json] = []
        self._readings: list[Json] = []
        self._outcomes: list[Json] = []
        self._applied_at: dict[str, list[str]] = defaultdict(list)
        self._stages: list[Json] = []
        self.unreadable = 0

    def add(self, site_id: str, records: Iterable[Record]) -> None:
        """A record that makes no sense is counted and passed over, or it would block the rest."""
        by_kind: dict[str, list[tuple[float, Interval]]] = defaultdict(list)
        for record in records:
            try:
                if record.kind == "event":
                    self._add_event(site_id, record.body)
                elif record.kind == "outcome":
                    self._add_outcome(site_id, msgspec.convert(record.body, Outcome))
                else:
                    kind, interval = _interval(record)
                    start_s = parse_time_s(interval.start)
                    by_kind[kind].append((start_s, interval))
            except (msgspec.ValidationError, InputError, TypeError, ValueError):
                self.unreadable += 1
        for kind, intervals in by_kind.items():
            times_s, batch = zip(*intervals, strict=True)
            self._add_readings(site_id, kind, times_s, batch)

    def add_samples(self, site_id: str, samples: list[Sample], packed: bytes | None) -> None:
        """`packed` is just these samples, where the caller has that already."""
        if samples:
            times_s = [one.time_s for one in samples]
            self._add_readings(site_id, "sample", times_s, packed or pack(samples))

    async def store(self, db: Db) -> None:
        for statement, rows in (
            (events.insert(), self._events),
            (readings.insert(), self._readings),
            (_SETTLE, self._outcomes),
            (deliveries.update().where(*_THIS_DELIVERY), self._stages),
        ):
            if rows:
                await db.execute(statement, rows)
        if self._applied_at:
            await supersede(db, self._applied_at)
        await queue_events(db, self._events)

    def _add_event(self, site_id: str, body: Json) -> None:
        kind = msgspec.convert(body, _Event).type
        as_json(body)
        self._events.append({"site_id": site_id, "stored_s": self._now_s, "body": body})
        window_id = str(body.get("id"))
        if kind in STAGES and window_id.isalnum():
            self._stages.append({"order": window_id, "site": site_id, "stage": STAGES[kind]})
        elif kind == "limit_expired":
            self._add_outcome(site_id, Outcome(window_id, "expired"))

    def _add_outcome(self, site_id: str, outcome: Outcome) -> None:
        if outcome.id.isalnum():  # as all of the twin's are
            why = {"reason": outcome.reason, "detail": outcome.detail} if outcome.reason else None
            applied = outcome.state == "applied"
            key = {"order": outcome.id, "site": site_id}
            self._outcomes.append(key | {"state": outcome.state, "why": why, "applied": applied})
            if applied:
                self._applied_at[outcome.id].append(site_id)

    def _add_readings(self, site_id: str, kind: str, times_s: Any, batch: object) -> None:
        span = {"first_s": min(times_s), "last_s": max(times_s)}
        body = msgspec.msgpack.encode(batch)
        self._readings.append({"site_id": site_id, "kind": kind, "body": body, **span})


def _interval(record: Record) -> tuple[str, Interval]:
    """With the kind of batch that it is stored in."""
    if record.kind == "feeder":
        reading = msgspec.convert(record.body, FeederReading)
        return FEEDER + reading.meter, reading.interval
    return "reading", msgspec.convert(record.body, Interval)

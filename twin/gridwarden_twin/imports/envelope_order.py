"""From an envelope file to an order that is ready to issue, without stopping the twin."""

import asyncio
from functools import partial
from typing import NamedTuple

import msgspec
import sqlalchemy as sa

from gridwarden_control.events import iso_time
from gridwarden_control.readings import DIRECTIONS
from gridwarden_protocol.messages import Json
from gridwarden_twin import clock
from gridwarden_twin.context import Twin
from gridwarden_twin.imports.envelope import Envelope, read_envelope
from gridwarden_twin.imports.envelope_options import EnvelopeOptions
from gridwarden_twin.orders import Draft
from gridwarden_twin.orders.limits import draft_own_limits
from gridwarden_twin.store.database import Db
from gridwarden_twin.store.schema import sites
from gridwarden_twin.studies.apart import import_apart
from gridwarden_twin.targets import Recipient

# A smaller file is read in less time than a process takes to start.
LARGEST_READ_IN_A_THREAD = 100_000


class LimitRange(msgspec.Struct):
    direction: str
    unit: str
    lowest: float
    highest: float


class Summary(NamedTuple):
    source: str
    steps: int
    start: str
    end: str
    ranges: list[LimitRange]
    assumed: list[str]
    unused_columns: list[str]


class EnvelopeOrder(NamedTuple):
    draft: Draft  # which does not yet say who sends it
    site_ids: list[str]
    summary: Summary


async def prepare_order(twin: Twin, content: bytes, options: EnvelopeOptions) -> EnvelopeOrder:
    given = content, options, twin.locality.timezone, clock.now_s()
    if len(content) > LARGEST_READ_IN_A_THREAD:
        return await import_apart(twin.database, _prepare, *given)
    async with twin.database.reading() as db:
        return await _prepare(db, *given)


async def _prepare(
    db: Db, content: bytes, options: EnvelopeOptions, fleet_zone: str, now_s: float
) -> EnvelopeOrder:
    known = (await db.scalars(sa.select(sites.c.id))).all()
    await db.rollback()  # so that no transaction stays open while the file is read
    envelope = await asyncio.to_thread(read_envelope, content, options, known, fleet_zone, now_s)
    return await asyncio.to_thread(_order, envelope, options)


def _order(envelope: Envelope, options: EnvelopeOptions) -> EnvelopeOrder:
    draft = draft_own_limits(options.source, envelope.steps, options.default(), by="")
    own = {site_id: draft.own_fields(Recipient(site_id, False)) for site_id in envelope.steps}
    picklable = draft._replace(own_fields=partial(_own_fields, own))
    return EnvelopeOrder(picklable, list(own), _summary(envelope, options.source))


def _own_fields(by_site: dict[str, Json | None], recipient: Recipient) -> Json | None:
    return by_site[recipient.site_id]


def _summary(envelope: Envelope, source: str) -> Summary:
    steps = [step for own in envelope.steps.values() for step in own]
    values: dict[tuple[str, str], list[float]] = {}
    for levels in {step.levels for step in steps}:
        for direction in DIRECTIONS:
            for unit, value in levels.towards(direction).items():
                values.setdefault((direction, unit), []).append(value)
    return Summary(
        source,
        len(steps),
        iso_time(min(step.start_s for step in steps), envelope.zone),
        iso_time(max(step.end_s for step in steps), envelope.zone),
        [LimitRange(*kind, min(found), max(found)) for kind, found in sorted(values.items())],
        envelope.assumed,
        envelope.unused_columns,
    )

"""Recorded load, from gateways and from meter files, in the forms that studies need."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import msgspec
import numpy as np
import sqlalchemy as sa

from gridwarden_analytics.series import Flag, Series
from gridwarden_control.durations import HOUR_S
from gridwarden_control.parsing import parse_time_s
from gridwarden_twin.fleet.history import IMPORTED, Span, filled_in
from gridwarden_twin.store.database import Db
from gridwarden_twin.store.schema import readings, sites

LONGEST_INTERVAL_S = HOUR_S
# The share of an interval for which the meter must have answered: to be taken as whole, and at all.
WHOLE, USABLE = 0.99, 0.9


class Block(NamedTuple):
    """An interval, with its mean power while it was measured."""

    start_s: float
    end_s: float
    import_kw: float
    export_kw: float
    measured: float  # the share of it
    is_imported: bool


class _Stored(msgspec.Struct):
    start: str
    minutes: int
    measured_s: float
    import_kwh: float
    export_kwh: float


_decode = msgspec.msgpack.Decoder(list[_Stored]).decode
# Every site has the same times.
_time_s = lru_cache(4096)(parse_time_s)


async def load_blocks(db: Db, site_ids: Sequence[str], span: Span) -> dict[str, list[Block]]:
    """At the connection point, in order. A meter file fills in where the gateway has nothing."""
    own, imported = [await blocks(db, site_ids, kind, span) for kind in ("reading", IMPORTED)]
    return {
        site_id: filled_in(own[site_id], imported[site_id], lambda block: Span(*block[:2]))
        for site_id in site_ids
    }


async def blocks(db: Db, site_ids: Sequence[str], kind: str, span: Span) -> dict[str, list[Block]]:
    found: dict[str, list[Block]] = defaultdict(list)
    for site_id, body in (await db.execute(_batches(site_ids, kind, span))).all():
        for one in _decode(body):
            start_s, length_s = _time_s(one.start) // 1, one.minutes * 60
            is_sound = 0 < length_s <= LONGEST_INTERVAL_S and 0 < one.measured_s < math.inf
            if is_sound and span.start_s - length_s < start_s < span.end_s:
                kw = [kwh * HOUR_S / one.measured_s for kwh in (one.import_kwh, one.export_kwh)]
                if min(kw) >= 0 and kw[0] + kw[1] < 1e9:
                    measured, end_s = one.measured_s / length_s, start_s + length_s
                    block = Block(start_s, end_s, kw[0], kw[1], measured, kind == IMPORTED)
                    found[site_id].append(block)
    return defaultdict(list, {site_id: _in_order(own) for site_id, own in found.items()})


def as_series(found: Sequence[Block]) -> Series:
    """At the longest interval among them. One with a short gap is scaled up, and flagged."""
    first_s, longest = int(found[0].start_s), max(found, key=lambda one: one.end_s - one.start_s)
    starts, ends = (np.array([one[edge] - first_s for one in found], int) for edge in (0, 1))
    step_s = int(np.gcd.reduce(np.append(starts, ends)))
    nothing = np.full(ends.max() // step_s, np.nan)
    series = Series.of(first_s, step_s, nothing, nothing)
    for block, start, end in zip(found, starts // step_s, ends // step_s, strict=True):
        if block.measured >= USABLE:
            series.import_kwh[start:end] = block.import_kw * step_s / HOUR_S
            series.export_kwh[start:end] = block.export_kw * step_s / HOUR_S
            series.flags[start:end] = Flag.ESTIMATED.value * (block.measured < WHOLE)
    return series.resampled(int(longest.end_s - longest.start_s), int(longest.start_s))


def _in_order(found: Iterable[Block]) -> list[Block]:
    """After a clock was put back, a time was recorded twice. The fuller record is kept."""
    kept: list[Block] = []
    for block in sorted(found, key=lambda one: (one.start_s, -one.measured)):
        if not kept or block.start_s >= kept[-1].end_s:
            kept.append(block)
    return kept


def _batches(site_ids: Sequence[str], kind: str, span: Span) -> sa.CompoundSelect[str, bytes]:
    """Those that end in the span, and the next. So the index is read only where the span is."""
    later = readings.alias()
    following = (
        sa.select(later.c.number)
        .where(later.c.site_id == sites.c.id, later.c.kind == kind, later.c.last_s >= span.end_s)
        .order_by(later.c.last_s)
        .limit(1)
    )
    each_next = sa.select(following.scalar_subquery()).where(sites.c.id.in_(site_ids))
    wanted = sa.select(readings.c.site_id, readings.c.body)
    return sa.union_all(
        wanted.where(readings.c.site_id.in_(site_ids), readings.c.kind == kind).where(
            readings.c.last_s > span.start_s - LONGEST_INTERVAL_S, readings.c.last_s < span.end_s
        ),
        wanted.where(readings.c.number.in_(each_next), readings.c.first_s < span.end_s),
    )

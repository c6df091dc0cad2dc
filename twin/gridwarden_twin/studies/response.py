"""Measures what each site delivered in each window, once that is over."""

from collections.abc import Sequence
from dataclasses import replace

import msgspec
import numpy as np
import sqlalchemy as sa

from gridwarden_analytics.errors import DataError
from gridwarden_analytics.response import Delivery, Event, Method, assess
from gridwarden_analytics.response.baseline import FURTHEST_DAYS, PAYBACK_S
from gridwarden_analytics.series import Series, rounded
from gridwarden_analytics.zones import local_day
from gridwarden_control.blci.windows import NOTICE_S
from gridwarden_control.durations import DAY_S
from gridwarden_control.readings import Direction
from gridwarden_twin import clock
from gridwarden_twin.config.locality import Locality
from gridwarden_twin.fleet.history import Span
from gridwarden_twin.fleet.targets import lock_sites
from gridwarden_twin.orders import SETTLING_S
from gridwarden_twin.store.database import Database, Db, Row
from gridwarden_twin.store.schema import deliveries, sites
from gridwarden_twin.studies.loads import as_series, load_blocks
from gridwarden_twin.studies.process_pool import run_study
from gridwarden_twin.studies.windows import WINDOWS, ScheduledWindow, windows_in

# Few, so that a preview never waits long for its turn.
AT_ONCE = 10
LEASE_S = 600
USUAL_REACH_DAYS = 21
# Below this, or this share of the baseline, what a limit asked is lost in the baseline's error.
LEAST_ASK_KW, LEAST_ASK = 0.5, 0.05
Key = tuple[str, str]  # an order and a site


class Measured(msgspec.Struct, kw_only=True):
    """Powers are means over the window. `asked_kw` is what the baseline had above the limit."""

    direction: Direction
    limit_kw: float
    baseline_kw: float | None = None
    actual_kw: float | None = None
    asked_kw: float | None = None
    delivered_kw: float | None = None
    response: float | None = None  # delivered, as a share of asked
    late_min: float | None = None
    payback_peak_kw: float | None = None
    payback_kwh: float | None = None
    method: str | None = None
    interval_min: int | None = None
    notes: list[str] = []


async def measure_due(database: Database, locality: Locality) -> None:
    while keys := await _claim(database):
        results = await run_study(database, _measure_all, keys, locality)
        async with database.writing() as db:
            await lock_sites(db, [site_id for _, site_id in keys])
            for key, (measured, again_s) in results.items():
                found = {"response": msgspec.to_builtins(measured), "measure_s": again_s}
                # Unless new history has since made it due again.
                is_ours = deliveries.c.measure_s > clock.now_s()
                await db.execute(deliveries.update().where(_one_of([key]), is_ours).values(found))


async def _claim(database: Database) -> list[Key]:
    """What one worker takes and does not finish falls due again."""
    is_due = deliveries.c.measure_s <= clock.now_s()
    due = sa.select(*deliveries.c["order_id", "site_id"]).where(is_due)
    async with database.reading() as db:
        rows = await db.execute(due.order_by(deliveries.c.measure_s).limit(AT_ONCE))
        keys = [(row.order_id, row.site_id) for row in rows]
    if keys:
        async with database.writing() as db:
            await lock_sites(db, [site_id for _, site_id in keys])
            taking = deliveries.update().where(_one_of(keys), is_due)
            await db.execute(taking.values(measure_s=clock.now_s() + LEASE_S))
    return keys


def _one_of(keys: Sequence[Key]) -> sa.ColumnElement[bool]:
    own = deliveries.c
    return sa.or_(*((own.order_id == order) & (own.site_id == site) for order, site in keys))


async def _measure_all(
    db: Db, keys: list[Key], locality: Locality
) -> dict[Key, tuple[Measured | None, float | None]]:
    """Each result, and when to look again."""
    results: dict[Key, tuple[Measured | None, float | None]] = dict.fromkeys(keys, (None, None))
    heard = sa.select(sites.c.heard_s).where(sites.c.id == deliveries.c.site_id).scalar_subquery()
    query = WINDOWS.add_columns(heard.label("heard_s")).where(_one_of(keys))
    for row in (await db.execute(query)).all():
        if sent := ScheduledWindow.of(row):
            measured = await _measure(db, row, sent, locality.method(sent.span.start_s))
            results[row.id, row.site_id] = measured, _again_s(measured, sent.span.end_s)
    return results


def _again_s(measured: Measured, end_s: float) -> float | None:
    """Readings may be weeks late, and a baseline may need days that are still to come."""
    now_s = clock.now_s()
    if measured.payback_kwh is not None or now_s > end_s + FURTHEST_DAYS * DAY_S:
        return None
    if now_s < (paid_back_s := end_s + PAYBACK_S + SETTLING_S):
        return paid_back_s
    return now_s + min(now_s - end_s, 7 * DAY_S)


async def _measure(db: Db, row: Row, sent: ScheduledWindow, method: Method) -> Measured:
    measured = Measured(direction=sent.direction, limit_kw=sent.limit_kw)
    if row.state != "applied":
        # A site with no gateway could not have heard, and says nothing of those that have one.
        measured.response = 0 if row.heard_s else None
        measured.notes = ["It did not reach the site in time."]
        return measured
    start_s = int(sent.span.start_s)
    notified_s = min(start_s, int(max(row.issued_s, start_s - NOTICE_S)))
    try:
        event = Event(start_s, int(sent.span.end_s), None, notified_s, sent.direction)
        series, others, first = await _first_look(db, row.site_id, event, method)
        asked_kw = _asked_kw(first, series.interval_s, sent.limit_kw)
        if asked_kw >= max(LEAST_ASK_KW, LEAST_ASK * first.baseline_kw):
            found = _assess(series, replace(event, contracted_kw=asked_kw), others, method)
        else:
            idle = "The baseline was hardly above the limit, so next to nothing was asked."
            found, asked_kw = replace(first, late_min=None, notes=[*first.notes, idle]), 0
    except DataError as error:
        measured.notes = [f"It cannot be measured: {error}"]
        return measured
    names = ("baseline_kw", "actual_kw", "delivered_kw", "response", "late_min")
    figures = {n: rounded(getattr(found, n)) for n in (*names, "payback_peak_kw", "payback_kwh")}
    return msgspec.structs.replace(
        measured,
        **figures,
        asked_kw=rounded(asked_kw),
        method=found.baseline.name,
        interval_min=series.interval_s // 60,
        notes=found.notes,
    )


async def _first_look(
    db: Db, site_id: str, event: Event, method: Method
) -> tuple[Series, list[Event], Delivery]:
    """Three weeks nearly always hold the ten days that are wanted, and are quicker to read."""

    async def look(span: Span) -> tuple[Series, list[Event], Delivery]:
        if not (found := (await load_blocks(db, [site_id], span))[site_id]):
            raise DataError("there are no readings.")
        own, series = (event.start_s, event.end_s), as_series(found)
        others = [
            Event(day_s, min(day_s + int(DAY_S), int(one.span.end_s)))
            for one in (await windows_in(db, [site_id], span))[site_id]
            if one.span != own
            for day_s in range(int(one.span.start_s), int(min(one.span.end_s, span.end_s)), 86_400)
        ]
        return series, others, _assess(series, event, others, method)

    try:
        near = await look(Span(event.start_s - USUAL_REACH_DAYS * DAY_S, event.end_s + PAYBACK_S))
        used = near[2].baseline
        if used.name.endswith("of 10") and used.days[-1] < local_day(event.start_s, method.zone):
            return near
    except DataError:
        pass
    reach_s = (FURTHEST_DAYS + 1) * DAY_S
    return await look(Span(event.start_s - reach_s, event.end_s + reach_s))


def _assess(series: Series, event: Event, others: list[Event], method: Method) -> Delivery:
    found = assess(series, [event], method, others)
    if found.unassessed:
        raise DataError(found.unassessed[0][1])
    return found.deliveries[0]


def _asked_kw(found: Delivery, interval_s: int, limit_kw: float) -> float:
    starts_s, event = found.baseline.starts_s, found.event
    during = (starts_s >= event.start_s) & (starts_s + interval_s <= event.end_s)
    return float(np.nanmean(np.maximum(found.baseline.kw[during] - limit_kw, 0)))

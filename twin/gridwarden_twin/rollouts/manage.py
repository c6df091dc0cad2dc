"""What an operator does with rollouts: start, read, pause, resume and abort."""

from collections import Counter
from collections.abc import Sequence
from typing import Literal

import msgspec
import sqlalchemy as sa

from gridwarden_control import Refused
from gridwarden_control.events import iso_time
from gridwarden_firmware.repository import Published
from gridwarden_twin import clock
from gridwarden_twin.errors import found
from gridwarden_twin.rollouts.plan import LIVE, Plan, create
from gridwarden_twin.rollouts.progress import RolloutRun
from gridwarden_twin.rollouts.verdict import SiteState
from gridwarden_twin.store.database import Db, Row
from gridwarden_twin.store.paging import Limit, Listing, Paging, PagingById, listing
from gridwarden_twin.store.schema import rollout_sites, rollouts

members = rollout_sites.c


class Rollout(msgspec.Struct, kw_only=True):
    id: str
    version: str
    state: Literal["running", "paused", "halted", "aborted", "finished"]
    why: str | None
    by: str
    created: str
    plan: Plan
    wave: int  # the one that has been reached; 0 is the canary
    soak_ends: str | None
    states: dict[SiteState, int]  # how many of its sites are in each
    waves: list[dict[SiteState, int]]  # the same, for each wave


class RolloutSite(msgspec.Struct):
    site: str
    wave: int | None  # null for one that could not take the release
    state: SiteState
    detail: str | None


class RolloutFilter(Paging, frozen=True, kw_only=True):
    limit: Limit = 20


class RolloutSiteFilter(PagingById, frozen=True, kw_only=True):
    state: SiteState | None = None


async def start(db: Db, plan: Plan, releases: Sequence[Published], by: str) -> Rollout:
    return await describe(db, await create(db, plan, releases, by))


async def pause(db: Db, rollout_id: str, by: str) -> Rollout:
    await (await _locked_run(db, rollout_id, "running")).stop("paused", f"Paused by {by}.")
    return await describe(db, rollout_id)


async def resume(db: Db, rollout_id: str, skip_troubled: bool) -> Rollout:
    await (await _locked_run(db, rollout_id, "paused", "halted")).resume(skip_troubled)
    return await describe(db, rollout_id)


async def abort(db: Db, rollout_id: str, by: str) -> Rollout:
    await (await _locked_run(db, rollout_id, *LIVE)).stop("aborted", f"Aborted by {by}.")
    return await describe(db, rollout_id)


async def describe(db: Db, rollout_id: str) -> Rollout:
    return await _described(db, await _row(db, rollout_id))


async def listed(db: Db, query: RolloutFilter) -> Listing[Rollout]:
    rows = (await db.execute(query.newest_first(rollouts.select(), rollouts.c.number))).all()
    return listing(rows, query.limit, "number", [await _described(db, row) for row in rows])


async def list_sites(db: Db, rollout_id: str, query: RolloutSiteFilter) -> Listing[RolloutSite]:
    select = rollout_sites.select().where(members.rollout_id == (await _row(db, rollout_id)).id)
    select = select.where(members.state == query.state) if query.state else select
    rows = (await db.execute(query.in_order(select, members.site_id))).all()
    items = [RolloutSite(row.site_id, row.wave, row.state, row.detail) for row in rows]
    return listing(rows, query.limit, "site_id", items)


async def _row(db: Db, rollout_id: str, lock: bool = False) -> Row:
    query = rollouts.select().where(rollouts.c.id == rollout_id)
    row = (await db.execute(query.with_for_update() if lock else query)).first()
    return found(row, "rollout", rollout_id)


async def _locked_run(db: Db, rollout_id: str, *states: str) -> RolloutRun:
    row = await _row(db, rollout_id, lock=True)
    if row.state not in states:
        raise Refused("wrong_state", f"The rollout is {row.state}, not {' or '.join(states)}.")
    return RolloutRun(db, row, clock.now_s())


async def _described(db: Db, row: Row) -> Rollout:
    counting = sa.select(members.wave, members.state, sa.func.count())
    counting = counting.where(members.rollout_id == row.id).group_by(members.wave, members.state)
    states: Counter[SiteState] = Counter()
    waves: dict[int, dict[SiteState, int]] = {}
    for wave, state, count in await db.execute(counting):
        states[state] += count
        if wave is not None:
            waves.setdefault(wave, {})[state] = count
    return Rollout(
        id=row.id,
        version=row.plan["version"],
        state=row.state,
        why=row.why,
        by=row.by,
        created=iso_time(row.created_s),
        plan=msgspec.convert(row.plan, Plan),
        wave=row.wave,
        soak_ends=row.soak_ends_s and iso_time(row.soak_ends_s),
        states=dict(states),
        waves=[waves[number] for number in sorted(waves)],
    )

"""Releases, the versions in the fleet, and rollouts."""

from collections import Counter
from typing import Literal

import msgspec
import sqlalchemy as sa

from gridwarden_control import Refused
from gridwarden_control.events import iso_time
from gridwarden_control.parsing import Strict
from gridwarden_protocol.messages import Json
from gridwarden_twin import clock
from gridwarden_twin.api.framework.routing import (
    ANYONE,
    OPERATORS,
    STAFF,
    Call,
    Limit,
    Page,
    Paging,
    PagingById,
    Routes,
)
from gridwarden_twin.rollouts.plan import LIVE, Plan, create
from gridwarden_twin.rollouts.progress import RolloutRun
from gridwarden_twin.rollouts.releases import published, repository_of
from gridwarden_twin.rollouts.verdict import SiteState
from gridwarden_twin.store.database import Db, Row
from gridwarden_twin.store.schema import rollout_sites, rollouts, sites

routes = Routes()
members = rollout_sites.c


class Release(msgspec.Struct):
    version: str
    platform: str
    replaces: tuple[str, ...]  # the later versions from which a gateway may go back to it


class Releases(msgspec.Struct):
    items: list[Release]
    expires: str | None  # after this, gateways refuse them all until `release renew`


class VersionCount(msgspec.Struct):
    version: str | None  # null for gateways that take no updates, or have not reported
    platform: str | None
    sites: int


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


class Resumption(Strict, frozen=True, kw_only=True):
    skip_troubled: bool = False


@routes.on("GET", "/releases", STAFF)
async def list_releases(call: Call) -> Releases:
    """List the releases in the twin's repository, newest first."""
    found = (await published(call.twin))[::-1]
    expires = repository_of(call.twin).targets().expires.isoformat() if found else None
    return Releases([Release(one.version, one.platform, one.replaces) for one in found], expires)


@routes.on("GET", "/releases/root", ANYONE)
async def get_release_root(call: Call) -> Json:
    """Read the repository's latest TUF root. `gridwarden install` calls this."""
    if not (repository := repository_of(call.twin)).exists:
        raise Refused(
            "no_repository",
            "The twin has no release repository. Copy one to releases/ in its folder, "
            "or install with --trust.",
        )
    return repository.latest("root").to_dict()


@routes.on("GET", "/versions", STAFF)
async def list_versions(call: Call) -> Page[VersionCount]:
    """Count the fleet's sites by the version that they run, commonest first."""
    counting = sa.select(sites.c.software, sa.func.count()).group_by(sites.c.software)
    rows = await call.db.execute(counting.order_by(sa.func.count().desc(), sites.c.software))
    counts = ((software or (None, None), count) for software, count in rows)
    return Page([VersionCount(of[0], of[1], count) for of, count in counts], None)


@routes.on("POST", "/rollouts", OPERATORS, 201)
async def start_rollout(call: Call, body: Plan) -> Rollout:
    """Take a release to a canary, and then to the rest in waves.

    It halts on any trouble at the canary, or at more than `tolerate_percent` of the sites so far.
    """
    rollout_id = await create(call.db, body, await published(call.twin), call.principal.name)
    return await _described(call.db, await _row(call, rollout_id))


@routes.on("GET", "/rollouts", STAFF)
async def list_rollouts(call: Call, query: RolloutFilter) -> Page[Rollout]:
    """List rollouts, newest first."""
    rows = (await call.db.execute(query.newest_first(rollouts.select(), rollouts.c.number))).all()
    return call.page(rows, query.limit, "number", [await _described(call.db, row) for row in rows])


@routes.on("GET", "/rollouts/{id}", STAFF)
async def get_rollout(call: Call) -> Rollout:
    """Read a rollout, with a count of its sites in each state."""
    return await _described(call.db, await _row(call, call.id))


@routes.on("GET", "/rollouts/{id}/sites", STAFF)
async def list_rollout_sites(call: Call, query: RolloutSiteFilter) -> Page[RolloutSite]:
    """List how each site of a rollout stands, and why."""
    select = rollout_sites.select().where(members.rollout_id == (await _row(call, call.id)).id)
    select = select.where(members.state == query.state) if query.state else select
    rows = (await call.db.execute(query.in_order(select, members.site_id))).all()
    items = [RolloutSite(row.site_id, row.wave, row.state, row.detail) for row in rows]
    return call.page(rows, query.limit, "site_id", items)


@routes.on("POST", "/rollouts/{id}/pause", OPERATORS)
async def pause_rollout(call: Call) -> Rollout:
    """Pause a rollout. Gateways that have not yet switched do not."""
    await (await _course(call, "running")).stop("paused", f"Paused by {call.principal.name}.")
    return await get_rollout(call)


@routes.on("POST", "/rollouts/{id}/resume", OPERATORS)
async def resume_rollout(call: Call, body: Resumption) -> Rollout:
    """Resume a paused or halted rollout. Sites in trouble are tried again, unless skipped."""
    await (await _course(call, "paused", "halted")).resume(body.skip_troubled)
    return await get_rollout(call)


@routes.on("POST", "/rollouts/{id}/abort", OPERATORS)
async def abort_rollout(call: Call) -> Rollout:
    """End a rollout for good. Gateways that have the release keep it."""
    await (await _course(call, *LIVE)).stop("aborted", f"Aborted by {call.principal.name}.")
    return await get_rollout(call)


async def _row(call: Call, rollout_id: str) -> Row:
    query = rollouts.select().where(rollouts.c.id == rollout_id)
    query = query if call.request.method == "GET" else query.with_for_update()
    return call.found((await call.db.execute(query)).first(), "rollout")


async def _course(call: Call, *states: str) -> RolloutRun:
    row = await _row(call, call.id)
    if row.state not in states:
        raise Refused("wrong_state", f"The rollout is {row.state}, not {' or '.join(states)}.")
    return RolloutRun(call.db, row, clock.now_s())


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

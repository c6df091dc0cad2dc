"""Releases, the versions in the fleet, and rollouts."""

import asyncio

from aiohttp import web

from gridwarden_control.parsing import Strict
from gridwarden_protocol.messages import Json
from gridwarden_twin.api.framework.rate_limit import RateLimit
from gridwarden_twin.api.framework.routing import (
    ANYONE,
    OPERATORS,
    STAFF,
    Call,
    Page,
    Routes,
)
from gridwarden_twin.context import Twin
from gridwarden_twin.rollouts import manage, releases
from gridwarden_twin.rollouts.manage import Rollout, RolloutFilter, RolloutSite, RolloutSiteFilter
from gridwarden_twin.rollouts.plan import Plan
from gridwarden_twin.rollouts.releases import Releases, VersionCount
from gridwarden_webkit.http import Problem

routes = Routes()
FILES_PER_S = 50


class Resumption(Strict, frozen=True, kw_only=True):
    skip_troubled: bool = False


@routes.on("GET", "/releases", STAFF)
async def list_releases(call: Call) -> Releases:
    """List the releases in the twin's repository, newest first."""
    return await releases.listed(call.twin)


@routes.on("GET", "/releases/root", ANYONE)
async def get_release_root(call: Call) -> Json:
    """Read the repository's latest TUF root. `gridwarden install` calls this."""
    return releases.latest_root(call.twin)


@routes.on("GET", "/versions", STAFF)
async def list_versions(call: Call) -> Page[VersionCount]:
    """Count the fleet's sites by the version that they run, commonest first."""
    return Page(await releases.count_versions(call.db), None)


@routes.on("POST", "/rollouts", OPERATORS, 201)
async def start_rollout(call: Call, body: Plan) -> Rollout:
    """Take a release to a canary, and then to the rest in waves.

    It halts on any trouble at the canary, or at more than `tolerate_percent` of the sites so far.
    """
    return await manage.start(
        call.db, body, await releases.published(call.twin), call.principal.name
    )


@routes.on("GET", "/rollouts", STAFF)
async def list_rollouts(call: Call, query: RolloutFilter) -> Page[Rollout]:
    """List rollouts, newest first."""
    return call.paged(await manage.listed(call.db, query))


@routes.on("GET", "/rollouts/{id}", STAFF)
async def get_rollout(call: Call) -> Rollout:
    """Read a rollout, with a count of its sites in each state."""
    return await manage.describe(call.db, call.id)


@routes.on("GET", "/rollouts/{id}/sites", STAFF)
async def list_rollout_sites(call: Call, query: RolloutSiteFilter) -> Page[RolloutSite]:
    """List how each site of a rollout stands, and why."""
    return call.paged(await manage.list_sites(call.db, call.id, query))


@routes.on("POST", "/rollouts/{id}/pause", OPERATORS)
async def pause_rollout(call: Call) -> Rollout:
    """Pause a rollout. Gateways that have not yet switched do not."""
    return await manage.pause(call.db, call.id, call.principal.name)


@routes.on("POST", "/rollouts/{id}/resume", OPERATORS)
async def resume_rollout(call: Call, body: Resumption) -> Rollout:
    """Resume a paused or halted rollout. Sites in trouble are tried again, unless skipped."""
    return await manage.resume(call.db, call.id, body.skip_troubled)


@routes.on("POST", "/rollouts/{id}/abort", OPERATORS)
async def abort_rollout(call: Call) -> Rollout:
    """End a rollout for good. Gateways that have the release keep it."""
    return await manage.abort(call.db, call.id, call.principal.name)


def add_repository(app: web.Application, twin: Twin) -> None:
    """It needs no token: everything in it is signed, and nothing in it is secret."""
    repository, by_address = releases.repository_of(twin), RateLimit(FILES_PER_S)

    async def serve(request: web.Request) -> web.StreamResponse:
        by_address.spend(request.remote or "")
        path = repository.folder / request.match_info["part"] / request.match_info["name"]
        if not path.is_file():
            raise Problem(404, "no_such_file", "The release repository has no such file.")
        is_timestamp = path.name == "timestamp.json"
        if is_timestamp and (fresh := await asyncio.to_thread(releases.fresh_timestamp, twin)):
            return web.Response(body=fresh, content_type="application/json")
        return web.FileResponse(path)

    app.router.add_get(
        releases.PREFIX + "/{part:metadata|targets}/{name:[0-9a-z][0-9A-Za-z._+-]{0,200}}", serve
    )

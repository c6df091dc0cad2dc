"""Serves the release repository in the twin's folder. The twin's one key signs only the time."""

import asyncio
from datetime import timedelta

from aiohttp import web

from gridwarden_control.errors import Unreachable
from gridwarden_firmware.keys import Keys
from gridwarden_firmware.repository import Published, Repository, signed_timestamp
from gridwarden_twin import clock
from gridwarden_twin.api.framework.rate_limit import RateLimit
from gridwarden_twin.context import Twin
from gridwarden_webkit.http import Problem

PREFIX = "/releases"
TIMESTAMP_VALID = timedelta(days=2)
REQUESTS_PER_S = 50


def repository_of(twin: Twin) -> Repository:
    return Repository(twin.keyring.folder.parent / "releases")


async def published(twin: Twin) -> list[Published]:
    repository = repository_of(twin)
    return await asyncio.to_thread(repository.releases) if repository.exists else []


def add_repository(app: web.Application, twin: Twin) -> None:
    """It needs no token: everything in it is signed, and nothing in it is secret."""
    repository, by_address = repository_of(twin), RateLimit(REQUESTS_PER_S)

    async def serve(request: web.Request) -> web.StreamResponse:
        by_address.spend(request.remote or "")
        path = repository.folder / request.match_info["part"] / request.match_info["name"]
        if not path.is_file():
            raise Problem(404, "no_such_file", "The release repository has no such file.")
        if path.name == "timestamp.json" and (fresh := await asyncio.to_thread(_timestamp, twin)):
            return web.Response(body=fresh, content_type="application/json")
        return web.FileResponse(path)

    app.router.add_get(
        PREFIX + "/{part:metadata|targets}/{name:[0-9a-z][0-9A-Za-z._+-]{0,200}}", serve
    )


def _timestamp(twin: Twin) -> bytes | None:
    """None without the key. The publisher's own timestamp then serves until it expires."""
    repository, keys = repository_of(twin), Keys([twin.keyring.folder])
    root, snapshot = repository.root(), repository.latest("snapshot").signed
    if not keys.signers(root, "timestamp"):
        return None
    if clock.doubted_s():  # a gateway that took a version from the future would refuse the rest
        raise Unreachable("The twin doubts its clock, and signs no time for up to an hour.")
    return signed_timestamp(keys, root, snapshot.version, TIMESTAMP_VALID, clock.now_s())

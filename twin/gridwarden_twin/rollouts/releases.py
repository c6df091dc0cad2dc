"""The release repository in the twin's folder. The twin's one key signs only the time."""

import asyncio
from datetime import timedelta

import msgspec
import sqlalchemy as sa

from gridwarden_control import Refused
from gridwarden_control.errors import Unreachable
from gridwarden_firmware.keys import Keys
from gridwarden_firmware.repository import Published, Repository, signed_timestamp
from gridwarden_protocol.messages import Json
from gridwarden_twin import clock
from gridwarden_twin.context import Twin
from gridwarden_twin.store.database import Db
from gridwarden_twin.store.schema import sites

PREFIX = "/releases"
TIMESTAMP_VALID = timedelta(days=2)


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


def repository_of(twin: Twin) -> Repository:
    return Repository(twin.keyring.folder.parent / "releases")


async def published(twin: Twin) -> list[Published]:
    repository = repository_of(twin)
    return await asyncio.to_thread(repository.releases) if repository.exists else []


async def listed(twin: Twin) -> Releases:
    found = (await published(twin))[::-1]
    expires = repository_of(twin).targets().expires.isoformat() if found else None
    return Releases([Release(one.version, one.platform, one.replaces) for one in found], expires)


def latest_root(twin: Twin) -> Json:
    if not (repository := repository_of(twin)).exists:
        raise Refused(
            "no_repository",
            "The twin has no release repository. Copy one to releases/ in its folder, "
            "or install with --trust.",
        )
    return repository.latest("root").to_dict()


async def count_versions(db: Db) -> list[VersionCount]:
    counting = sa.select(sites.c.software, sa.func.count()).group_by(sites.c.software)
    rows = await db.execute(counting.order_by(sa.func.count().desc(), sites.c.software))
    counts = ((software or (None, None), count) for software, count in rows)
    return [VersionCount(of[0], of[1], count) for of, count in counts]


def fresh_timestamp(twin: Twin) -> bytes | None:
    """None without the key. The publisher's own timestamp then serves until it expires."""
    repository, keys = repository_of(twin), Keys([twin.keyring.folder])
    root, snapshot = repository.root(), repository.latest("snapshot").signed
    if not keys.signers(root, "timestamp"):
        return None
    if clock.doubted_s():  # a gateway that took a version from the future would refuse the rest
        raise Unreachable("The twin doubts its clock, and signs no time for up to an hour.")
    return signed_timestamp(keys, root, snapshot.version, TIMESTAMP_VALID, clock.now_s())

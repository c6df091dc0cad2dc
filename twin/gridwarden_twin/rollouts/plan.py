"""Divides a rollout's sites into waves, and leaves out those that cannot take the release."""

import math
import secrets
from collections.abc import Sequence
from typing import Annotated

import msgspec
import sqlalchemy as sa
from msgspec import Meta

from gridwarden_control import InputError, Refused
from gridwarden_control.parsing import suggest
from gridwarden_firmware.repository import Published
from gridwarden_protocol.updates import Hours, Software, VersionText
from gridwarden_twin import clock
from gridwarden_twin.fleet.presence import is_online
from gridwarden_twin.fleet.summary import software_of
from gridwarden_twin.fleet.targets import Names, Targets, recipients, some, targeted
from gridwarden_twin.store.database import Db, Row
from gridwarden_twin.store.schema import rollout_sites, rollouts, sites

LIVE = ("running", "paused", "halted")
LONGEST_DEADLINE_H = 720
Percent = Annotated[float, Meta(ge=0, le=100)]


class Plan(Targets, frozen=True, kw_only=True):
    version: VersionText
    canary: Names = ()  # by default, the first of its sites that is online
    waves_percent: Annotated[tuple[Percent, ...], Meta(max_length=20)] = (10, 50, 100)
    soak_min: Annotated[float, Meta(ge=0, le=43_200)] = 60
    hours: Hours | None = None
    tolerate_percent: Percent = 2
    silence_min: Annotated[float, Meta(ge=0.1, le=10_080)] = 45
    deadline_h: Annotated[float, Meta(ge=0.01, le=LONGEST_DEADLINE_H)] = 48


async def create(db: Db, plan: Plan, releases: Sequence[Published], by: str) -> str:
    builds = {one.platform: one for one in releases if one.version == plan.version}
    if not builds:
        known = [one.version for one in releases]
        hint = suggest(plan.version, known) if known else "Publish it, and copy it to the twin."
        raise InputError(
            f"version {plan.version} is not in the twin's repository. {hint}", "version"
        )
    await recipients(db, plan)  # checks and locks them
    site_ids = targeted(plan)
    await _check_free(db, site_ids)
    chosen = sa.select(*sites.c["id", "status", "offline_at_s"]).where(sites.c.id.in_(site_ids))
    rows = (await db.execute(chosen.order_by(sites.c.id))).all()
    obstacles = {row.id: _obstacle(software_of(row.status), plan.version, builds) for row in rows}
    able = [row for row in rows if not obstacles[row.id]]
    if not able:
        first = rows[0].id
        raise Refused("nothing_to_do", f"No site can take it. {first}: {obstacles[first]}")
    waves, rollout_id = _waves(plan, able), secrets.token_hex(8)
    await db.execute(
        rollouts.insert().values(id=rollout_id, plan=msgspec.to_builtins(plan), by=by),
        {"created_s": clock.now_s(), "state": "running", "wave": 0},
    )
    await db.execute(
        rollout_sites.insert().values(rollout_id=rollout_id),
        [
            {"site_id": id, "wave": waves.get(id), "state": "skipped" if why else "waiting"}
            | {"detail": why}
            for id, why in obstacles.items()
        ],
    )
    return rollout_id


def _obstacle(software: Software | None, version: str, builds: dict[str, Published]) -> str | None:
    if software is None:
        return "Its gateway has not reported, or was not set up by `gridwarden install`."
    if software.version == version:
        return "It already has this version."
    if software.platform not in builds:
        return f"This version is not published for {software.platform}."
    if not builds[software.platform].may_follow(software.version):
        return f"It has {software.version}. Going back needs `gridwarden release revert`."
    return None


def _waves(plan: Plan, able: Sequence[Row]) -> dict[str, int]:
    """Wave 0 is the canary. Each percentage counts every site so far, and the last takes all."""
    online = [row.id for row in able if is_online(row)]
    if unfit := sorted({*plan.canary} - {*online}):
        raise InputError(
            f"the canary {some(unfit)} must be among the targets, online, and able to take it.",
            "canary",
        )
    if not online:
        raise Refused("no_canary", "None of the sites is online to be the canary.")
    waves = dict.fromkeys(plan.canary or online[:1], 0)
    rest = [row.id for row in able if row.id not in waves]
    for percent in sorted({*plan.waves_percent, 100}):
        count = max(0, math.ceil(len(able) * percent / 100) - len(waves))
        waves |= dict.fromkeys(rest[:count], max(waves.values()) + 1)
        rest = rest[count:]
    return waves


async def _check_free(db: Db, site_ids: sa.SelectBase) -> None:
    taken = (
        sa.select(rollouts.c.id, rollouts.c.state, rollout_sites.c.site_id)
        .join_from(rollout_sites, rollouts, rollout_sites.c.rollout_id == rollouts.c.id)
        .where(rollouts.c.state.in_(LIVE), rollout_sites.c.site_id.in_(site_ids))
        .where(rollout_sites.c.state != "skipped")
    )
    if other := (await db.execute(taken.limit(1))).first():
        raise Refused(
            "in_another_rollout",
            f"{other.site_id} is in the rollout {other.id}, which is {other.state}. Abort that.",
        )

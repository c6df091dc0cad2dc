"""Stops every update after a restore, since the backup cannot say what was aborted after it."""

from typing import NamedTuple

import sqlalchemy as sa

from gridwarden_control.durations import DAY_S, HOUR_S
from gridwarden_twin import clock, orders
from gridwarden_twin.fleet.targets import Recipient
from gridwarden_twin.orders.withdrawal import call_off
from gridwarden_twin.rollouts.plan import LONGEST_DEADLINE_H
from gridwarden_twin.rollouts.verdict import UNDER_WAY
from gridwarden_twin.store import schema
from gridwarden_twin.store.database import Db
from gridwarden_twin.store.schema import deliveries, rollout_sites, rollouts, sites


class Stopped(NamedTuple):
    paused: dict[str, str]  # each rollout's version, by its id
    sites_told: int


async def stop_updates(db: Db, taken: str) -> Stopped:
    """No worker is running yet, so nothing need be locked."""
    is_running = rollouts.c.state == "running"
    paused = {
        row.id: row.plan["version"] for row in await db.execute(rollouts.select().where(is_running))
    }
    why = (
        f"Paused by a restore of the backup of {taken}. It may have been stopped since then. "
        "Resume it if it is still wanted."
    )
    pausing = rollouts.update().where(is_running)
    await db.execute(pausing.values(state="paused", why=why, soak_ends_s=None))
    await _call_off_unanswered(db)
    return Stopped(paused, await _tell_gateways(db))


async def _call_off_unanswered(db: Db) -> None:
    updates = sa.select(schema.orders.c.id).where(schema.orders.c.kind == "update")
    unanswered = deliveries.c.state == "pending", deliveries.c.order_id.in_(updates)
    its_own = (deliveries.c[name] == rollout_sites.c[name] for name in ("order_id", "site_id"))
    await db.execute(
        rollout_sites.update()
        .where(rollout_sites.c.state.in_(UNDER_WAY), sa.exists().where(*its_own, *unanswered))
        .values(state="waiting", detail=None)
    )
    await call_off(db, sa.and_(*unanswered))


async def _tell_gateways(db: Db) -> int:
    """All that take updates: one may be in a wave, or a rollout, that began after the backup."""
    updatable = sa.select(sites.c.id).where(
        sites.c.software.is_not(None), sites.c.public_key.is_not(None)
    )
    if to := [Recipient(site_id, False) for site_id in await db.scalars(updatable)]:
        expires_s = clock.now_s() + LONGEST_DEADLINE_H * HOUR_S + DAY_S
        await orders.issue(db, orders.Draft({"do": "cancel_update"}, expires_s, "twin restore"), to)
    return len(to)

"""A site's desired state, read from its deliveries."""

from collections import defaultdict
from collections.abc import Collection, Mapping

import sqlalchemy as sa

from gridwarden_protocol.messages import Desired, Instruction, Json
from gridwarden_twin import clock
from gridwarden_twin.orders import LONGEST_REMOTE_LIMIT_S, as_told
from gridwarden_twin.store.database import Db, Row
from gridwarden_twin.store.schema import deliveries, orders

MOST_INSTRUCTIONS = 300


async def desired_states(
    db: Db, versions: Mapping[str, int], in_full: Collection[str] = ()
) -> dict[str, Desired]:
    """What each site has yet to answer; and for those `in_full`, all that stands, too."""
    is_wanted = (deliveries.c.state == "pending") | deliveries.c.site_id.in_(in_full)
    listed: dict[str, list[Instruction]] = defaultdict(list)
    for row in await _listed(db, versions, is_wanted):
        listed[row.site_id].append(_instruction(row))
    return {site_id: _desired(version, listed[site_id]) for site_id, version in versions.items()}


async def desired_settings(db: Db, site_ids: Collection[str]) -> dict[str, Json]:
    """The [blci] settings that the utility has asked for, and that were not refused."""
    settings: dict[str, Json] = defaultdict(dict)
    for row in await _listed(db, site_ids, orders.c.kind == "configure"):
        settings[row.site_id] |= row.body["blci"]
    return settings


def drift(settings: Json, status: Json | None) -> list[str]:
    in_force = (status or {}).get("blci") or {}
    return sorted(name for name, value in settings.items() if in_force.get(name) != value)


async def _listed(db: Db, site_ids: Collection[str], which: sa.ColumnElement[bool]) -> list[Row]:
    if not site_ids:
        return []
    columns = (orders.c[name] for name in ("id", "body", "party", "issued_s", "expires_s"))
    query = (
        sa.select(*columns, *deliveries.c["site_id", "own_fields", "as_group", "state"])
        .join_from(deliveries, orders, deliveries.c.order_id == orders.c.id)
        .where(deliveries.c.site_id.in_(list(site_ids)), deliveries.c.listed == sa.true(), which)
        .where(orders.c.expires_s > clock.now_s())
        .order_by(orders.c.number)
    )
    return list(await db.execute(query))


def _instruction(row: Row) -> Instruction:
    body = as_told(row.body, row.own_fields)
    if body["do"] == "remote_limit":  # it ends on time, however late it arrives
        body["for_s"] = min(max(1, round(row.expires_s - clock.now_s())), LONGEST_REMOTE_LIMIT_S)
    return Instruction(
        id=row.id,
        body=body,
        issued_s=row.issued_s,
        expires_s=row.expires_s,
        group=row.as_group,
        pending=row.state == "pending",
        by=row.party,
    )


def _desired(version: int, instructions: list[Instruction]) -> Desired:
    """A part of the whole carries version 0, so that the gateway is sent the rest."""
    pending = [one.id for one in instructions if one.pending]
    standing = [one.id for one in instructions if not one.pending]
    chosen = {*pending[:MOST_INSTRUCTIONS], *standing[-MOST_INSTRUCTIONS:]}
    version = version if len(pending) <= MOST_INSTRUCTIONS else 0
    return Desired(version, [one for one in instructions if one.id in chosen])

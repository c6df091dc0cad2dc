"""Sends a changed desired state at once, and again until the site has it or goes offline."""

import sqlalchemy as sa

from gridwarden_protocol.messages import Reply
from gridwarden_twin import clock
from gridwarden_twin.context import Twin
from gridwarden_twin.link.ingest import Outgoing
from gridwarden_twin.link.mirror import channel_of
from gridwarden_twin.orders.sync import desired_states
from gridwarden_twin.store.schema import sites

MOST_AT_ONCE = 500
AGAIN_AFTER_S = 30
COLUMNS = ("id", "public_key", "twin_key", "sequence", "sent_sequence", "run", "desired_version")


async def due_pushes(twin: Twin) -> Outgoing | None:
    """None when nothing is due. A site that is offline asks for itself when it is back."""
    now_s = clock.now_s()
    query = sa.select(*sites.c[COLUMNS]).where(sites.c.push_at_s <= now_s).limit(MOST_AT_ONCE)
    async with twin.database.writing() as db:
        due = (await db.execute(query.with_for_update(skip_locked=True))).all()
        if not due:
            return None
        again_s = sa.case((sites.c.offline_at_s > now_s, now_s + AGAIN_AFTER_S), else_=sa.null())
        claimed = sites.c.id.in_([site.id for site in due])
        await db.execute(sites.update().where(claimed).values(push_at_s=again_s))
        reachable = [site for site in due if site.public_key and site.run]
        desired = await desired_states(db, {site.id: site.desired_version for site in reachable})
        told = [
            (site, channel_of(site._asdict(), twin.keyring))
            for site in reachable
            if site.id in desired
        ]
        if told:
            await db.execute(
                sites.update().where(sites.c.id == sa.bindparam("site")),
                [{"site": site.id, "sent_sequence": channel.sent + 1} for site, channel in told],
            )
    outgoing = []
    for site, channel in told:
        reply = Reply(run=site.run, time_s=now_s, desired=desired[site.id])
        outgoing.append((channel.topic_out, channel.seal(reply)))
    return outgoing

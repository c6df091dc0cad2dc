"""Putting many sites into a group, or taking them out, at once."""

import msgspec
import sqlalchemy as sa

from gridwarden_control import InputError
from gridwarden_control.parsing import Strict, parse
from gridwarden_twin.api.framework.routing import INSTALLERS, Call, Routes
from gridwarden_twin.api.routes.sites import Grouping, SiteChanges, groups_of
from gridwarden_twin.fleet.targets import Names, Targets, recipients, some
from gridwarden_twin.store.schema import memberships

routes = Routes()


class Membership(Strict, frozen=True, kw_only=True):
    add: Names = ()
    remove: Names = ()


@routes.on("PATCH", "/groups/{id}", INSTALLERS)
async def change_group(call: Call, body: Membership) -> Grouping:
    """Add sites to a group and remove others. Orders that were already sent stay as they are."""
    parse({"groups": [call.id]}, SiteChanges)
    if not (body.add or body.remove):
        raise InputError('there is nothing to change. Give "add" or "remove", as a list of sites.')
    if both := sorted({*body.add} & {*body.remove}):
        raise InputError(f"{some(both)} cannot be both added and removed.")
    await recipients(call.db, Targets(sites=body.add + body.remove))  # checks and locks them
    held = await groups_of(call.db, list(body.add))
    joining = sorted({site_id for site_id in body.add if call.id not in held[site_id]})
    for site_id in joining:
        _check_room(site_id, [*held[site_id], call.id])
    own = memberships.c.group_id == call.id
    await call.db.execute(memberships.delete().where(own, memberships.c.site_id.in_(body.remove)))
    if joining:
        rows = [{"group_id": call.id, "site_id": site_id} for site_id in joining]
        await call.db.execute(memberships.insert(), rows)
    return Grouping(call.id, await call.db.scalar(sa.select(sa.func.count()).where(own)) or 0)


def _check_room(site_id: str, groups: list[str]) -> None:
    try:
        msgspec.convert({"groups": groups}, SiteChanges)
    except msgspec.ValidationError:
        raise InputError(
            f"{site_id} is in {len(groups) - 1} groups, which is the most. Take it out of one."
        ) from None

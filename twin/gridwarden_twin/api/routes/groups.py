"""Putting many sites into a group, or taking them out, at once."""

from gridwarden_twin.api.framework.routing import INSTALLERS, Call, Routes
from gridwarden_twin.fleet import groups
from gridwarden_twin.fleet.groups import Grouping, Membership

routes = Routes()


@routes.on("PATCH", "/groups/{id}", INSTALLERS)
async def change_group(call: Call, body: Membership) -> Grouping:
    """Add sites to a group and remove others. Orders that were already sent stay as they are."""
    return await groups.change_group(call.db, call.id, body)

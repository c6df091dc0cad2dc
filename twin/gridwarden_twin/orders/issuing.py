"""Makes an order, with a delivery for each of its sites."""

import secrets
from collections.abc import Sequence

from msgspec import structs

from gridwarden_control.blci.switch import GROUP
from gridwarden_control.durations import HOUR_S
from gridwarden_protocol.messages import Json
from gridwarden_twin import clock
from gridwarden_twin.fleet.targets import Recipient
from gridwarden_twin.orders.model import SETTLING_S, SWITCHING, Draft
from gridwarden_twin.orders.standing import called_off_by
from gridwarden_twin.orders.store import announce, listed_at, load, of_orders, save, sites_of
from gridwarden_twin.orders.withdrawal import revive_called_off, withdraw_deliveries
from gridwarden_twin.store.database import Db
from gridwarden_twin.store.schema import deliveries, orders


async def issue(db: Db, draft: Draft, to: Sequence[Recipient]) -> str:
    order_id = await _insert(db, draft, to, {"state": "pending"})
    if draft.body["do"] in SWITCHING:
        await _call_off_opposites(db, order_id)
        if draft.body["do"] == "reconnect":
            await revive_called_off(db, order_id)
    elif draft.body["do"] == "cancel_window":
        is_named = of_orders(orders.c.kind == "window", orders.c.id == draft.body["id"])
        still_stands = listed_at(sites_of(order_id)) & deliveries.c.withdrawn_s.is_(None)
        await withdraw_deliveries(db, still_stands & is_named, replaced_by=order_id)
    await announce(db, sites_of(order_id))
    return order_id


async def ask_for_report(db: Db, site_id: str, by: str) -> None:
    draft = Draft({"do": "report"}, clock.now_s() + HOUR_S, by)
    await issue(db, draft, [Recipient(site_id, as_group=False)])


async def adopt_hold(db: Db, site_id: str, hold: str) -> None:
    """Gives a hold that a site has reported an order to stand on, for its next gateway."""
    now_s = clock.now_s()
    draft = Draft({"do": "disconnect"}, now_s, "the site's last report")
    standing = {"state": "applied", "settled_s": now_s, "resend_s": now_s}
    await _insert(db, draft, [Recipient(site_id, as_group=hold == GROUP)], standing)


async def _insert(db: Db, draft: Draft, to: Sequence[Recipient], columns: Json) -> str:
    order_id, body, measure_s = secrets.token_hex(8), draft.body, None
    if body["do"] == "window":
        body, measure_s = body | {"id": order_id}, draft.expires_s + SETTLING_S
    await db.execute(
        orders.insert().values(id=order_id, kind=body["do"], body=body, issued_s=clock.now_s()),
        {"party": draft.party, "by": draft.by, "expires_s": draft.expires_s},
    )
    await db.execute(
        deliveries.insert().values(order_id=order_id, listed=True, measure_s=measure_s, **columns),
        [
            {"site_id": one.site_id, "as_group": one.as_group, "own_fields": draft.own_fields(one)}
            for one in to
        ],
    )
    return order_id


async def _call_off_opposites(db: Db, order_id: str) -> None:
    unanswered = deliveries.c.state == "pending", orders.c.expires_s > clock.surely_past_s()
    found = await load(db, listed_at(sites_of(order_id)), orders.c.kind.in_(SWITCHING), *unanswered)
    called_off = [
        (site_id, structs.replace(one, state="cancelled", listed=False, replaced_by=later.id))
        for site_id, waiting in found.items()
        for one in waiting
        if (later := called_off_by(one, waiting))
    ]
    await save(db, called_off)

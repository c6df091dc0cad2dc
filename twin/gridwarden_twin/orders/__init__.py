"""What the utility asks of sites. An order has a delivery, with its own state, for each of them."""

import secrets
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import sqlalchemy as sa

from gridwarden_control.blci.windows import NOTICE_S
from gridwarden_control.g100 import DAY_S, HOUR_S
from gridwarden_protocol.messages import Json
from gridwarden_twin import clock
from gridwarden_twin.store.database import Db
from gridwarden_twin.store.schema import deliveries, orders, sites
from gridwarden_twin.targets import Recipient, lock_sites

FOR_EVER_S = 3650 * DAY_S
# By then the readings of a window's last minutes have usually arrived.
SETTLING_S = 600
LONGEST_REMOTE_LIMIT_S = 365 * DAY_S
LONGEST_OVERRUN_S = NOTICE_S + DAY_S
_SHARES = ("import_percent", "export_percent")
IS_LISTED = deliveries.c.listed == sa.true()  # only in this form does SQLite use the index


class Draft(NamedTuple):
    body: Json
    expires_s: float
    by: str
    party: str = "utility"
    own_fields: Callable[[Recipient], Json | None] = lambda _: None


async def issue(db: Db, draft: Draft, to: Sequence[Recipient]) -> str:
    order_id, body, measure_s = secrets.token_hex(8), draft.body, None
    if body["do"] == "window":
        body, measure_s = body | {"id": order_id}, draft.expires_s + SETTLING_S
    await db.execute(
        orders.insert().values(id=order_id, kind=body["do"], body=body, issued_s=clock.now_s()),
        {"party": draft.party, "by": draft.by, "expires_s": draft.expires_s},
    )
    await db.execute(
        deliveries.insert().values(
            order_id=order_id, state="pending", listed=True, measure_s=measure_s
        ),
        [
            {"site_id": one.site_id, "as_group": one.as_group, "own_fields": draft.own_fields(one)}
            for one in to
        ],
    )
    await _overtake(db, order_id, body)
    if body["do"] == "reconnect":
        await _call_off_disconnects(db, order_id, draft)
    await announce(db, sites_of(order_id))
    return order_id


async def withdraw_personal(db: Db, site_id: str) -> None:
    """Messages to the site's customer, and commands from them. The caller has locked the site."""
    is_personal = (orders.c.kind == "message") | (orders.c.party == "customer")
    personal = sa.exists().where(orders.c.id == deliveries.c.order_id, is_personal)
    await withdraw(db, (deliveries.c.site_id == site_id) & IS_LISTED & personal)
    await announce(db, [site_id])


async def ask_for_report(db: Db, site_id: str, by: str) -> None:
    draft = Draft({"do": "report"}, clock.now_s() + HOUR_S, by)
    await issue(db, draft, [Recipient(site_id, as_group=False)])


async def supersede(db: Db, applied_at: Mapping[str, Sequence[str]]) -> None:
    """A setting or a remote limit replaces earlier ones only at the sites that have applied it.

    `applied_at` has those sites, which the caller has locked, by the order's id.
    """
    replacing = orders.c.id.in_(list(applied_at)), orders.c.kind.in_(("configure", "remote_limit"))
    for order in (await db.execute(orders.select().where(*replacing))).all():
        here = deliveries.c.site_id.in_(applied_at[order.id]) & IS_LISTED
        earlier = sa.select(*orders.c["id", "number", "body"]).where(
            orders.c.id.in_(sa.select(deliveries.c.order_id).where(here)),
            orders.c.kind == order.kind,
        )
        replaced = [
            one.id
            for one in await db.execute(earlier)
            if one.number < order.number
            and one.body.get("blci", {}).keys() <= order.body.get("blci", {}).keys()
        ]
        unlisting = deliveries.update().where(here, deliveries.c.order_id.in_(replaced))
        await db.execute(unlisting.values(listed=False))


async def due_to_retire(db: Db, now_s: float) -> Sequence[str]:
    """The ids of orders that can have no more effect, and are still listed somewhere."""
    listed = sa.select(deliveries.c.order_id).where(listed_anywhere())
    is_over = orders.c.expires_s < now_s - LONGEST_OVERRUN_S
    return (await db.scalars(sa.select(orders.c.id).where(orders.c.id.in_(listed), is_over))).all()


async def retire(db: Db, order_id: str) -> None:
    """Or every report would search through all the orders that its site has ever had."""
    await lock_sites(db, sites_of(order_id))
    its_own = deliveries.update().where(deliveries.c.order_id == order_id)
    await db.execute(its_own.values(listed=False))


def listed_anywhere() -> sa.ColumnElement[bool]:
    """It names the sites so that their index is used, and old deliveries are not read."""
    return deliveries.c.site_id.in_(sa.select(sites.c.id)) & IS_LISTED


async def measure_again(db: Db, site_id: str) -> None:
    """The site's history has changed, and with it the baselines of its finished windows."""
    now_s = clock.now_s()
    over = sa.select(orders.c.id).where(
        orders.c.kind == "window", orders.c.expires_s < now_s - SETTLING_S
    )
    its_own = deliveries.c.site_id == site_id, deliveries.c.order_id.in_(over)
    await db.execute(deliveries.update().where(*its_own).values(measure_s=now_s))


def as_told(body: Json, own_fields: Json | None) -> Json:
    """What one site is sent. A percentage is kept for people, and the site has it in kW."""
    shared = {name: value for name, value in body.items() if name not in _SHARES}
    return shared | (own_fields or {})


async def _overtake(db: Db, order_id: str, body: Json) -> None:
    """Earlier orders that must not arrive once this one is issued."""
    here = deliveries.c.site_id.in_(sites_of(order_id)) & IS_LISTED
    earlier = orders.c.id == deliveries.c.order_id, orders.c.id != order_id
    if body["do"] == "cancel_window":
        is_named = sa.exists().where(*earlier, orders.c.kind == "window", orders.c.id == body["id"])
        await withdraw(db, here & is_named)
    elif body["do"] == "remote_limit":  # or it could still arrive after this one has ended
        alike = orders.c.kind == "remote_limit", orders.c.expires_s > clock.now_s()
        is_alike = sa.exists().where(*earlier, *alike)
        await withdraw(db, here & (deliveries.c.state == "pending") & is_alike)


async def _call_off_disconnects(db: Db, reconnect_id: str, reconnect: Draft) -> None:
    """Those that it would lift but does not outlive, or a site that comes back late is cut off."""
    lasting = sa.select(orders.c.id).where(
        orders.c.kind == "disconnect",
        orders.c.party == reconnect.party,
        orders.c.expires_s > reconnect.expires_s,
    )
    named = sites_of(reconnect_id).where(~sa.column("as_group", sa.Boolean))
    is_lifted = deliveries.c.as_group | deliveries.c.site_id.in_(named)
    waits = (deliveries.c.state == "pending") & deliveries.c.order_id.in_(lasting)
    await withdraw(db, deliveries.c.site_id.in_(sites_of(reconnect_id)) & waits & is_lifted)


async def withdraw(db: Db, which: sa.ColumnElement[bool]) -> None:
    """If one was already on its way, its outcome will still say that it was applied."""
    state = sa.case((deliveries.c.state == "pending", "cancelled"), else_=deliveries.c.state)
    await db.execute(deliveries.update().where(which).values(listed=False, state=state))


async def announce(db: Db, site_ids: sa.SelectBase | Sequence[str]) -> None:
    changed = sites.update().where(sites.c.id.in_(site_ids))
    await db.execute(changed.values(desired_version=sites.c.desired_version + 1, push_at_s=0))


def sites_of(order_id: str) -> sa.Select[str]:
    own = deliveries.alias()
    return sa.select(own.c.site_id).where(own.c.order_id == order_id)

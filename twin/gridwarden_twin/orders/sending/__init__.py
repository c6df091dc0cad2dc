"""Sending orders, for the API and for anything else that acts on the utility's behalf.

Each module here checks one kind of request, makes a `Draft` of it, and ends in `send`. So a rule
about what may be sent, or to whom, belongs in `send`. The caller owns the transaction, and `by`
names the sender in the order's record.

    windows.py    demand-limit windows, and dispatches in which each site has its own limit
    limits.py     a source's timetable of limits
    headroom.py   one constraint's capacity, shared among the sites behind it
    commands.py   commands, settings, schedules and messages

The twin's own orders (updates, hand-overs, requests for a report) and a customer's commands need
no forecast, and go straight to `issuing.issue`.
"""

from collections.abc import Mapping
from typing import Any

import msgspec

from gridwarden_control.events import iso_time
from gridwarden_twin.fleet.targets import Recipient, Targets
from gridwarden_twin.orders import Draft
from gridwarden_twin.orders.forecast import Forecast, forecast
from gridwarden_twin.orders.issuing import issue
from gridwarden_twin.orders.model import Observed
from gridwarden_twin.orders.store import observe_all
from gridwarden_twin.store.database import Db

LARGEST_KW = 1_000_000


class Sent(Forecast, kw_only=True):
    """`GET /orders/{id}` follows it from here. The forecast goes by each site's last report."""

    id: str
    sites: int
    expires: str


async def send(
    db: Db, draft: Draft, to: list[Recipient], seen: Mapping[str, Observed] | None = None
) -> Sent:
    """`seen` is what the sites last reported, if the caller has read that already."""
    expected = msgspec.structs.asdict(forecast(draft, to, seen or await observe_all(db, to)))
    order_id = await issue(db, draft, to)
    return Sent(id=order_id, sites=len(to), expires=iso_time(draft.expires_s), **expected)


def site_fields(body: Targets) -> dict[str, Any]:
    """What the site is to be told."""
    ours = (*Targets.__struct_fields__, "expires_in_s")
    fields = msgspec.to_builtins(body).items()
    return {name: value for name, value in fields if name not in ours and value not in (None, ())}

"""Sends demand-limit windows, with the notice that the customer is owed."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Annotated, Literal

import msgspec
import sqlalchemy as sa
from msgspec import Meta

from gridwarden_control import InputError, parse_command
from gridwarden_control.blci.windows import span_with_notice
from gridwarden_control.commands import Moment
from gridwarden_control.events import iso_time
from gridwarden_control.parsing import Strict, parse_time_s
from gridwarden_control.readings import DIRECTIONS, Direction
from gridwarden_control.settings import DemandLimit, Name, PhaseLimits
from gridwarden_protocol.messages import Json
from gridwarden_twin import clock
from gridwarden_twin.fleet.targets import (
    MOST_SITES,
    Percent,
    Recipient,
    Targets,
    recipients,
    share_of_rating_kw,
)
from gridwarden_twin.orders import Draft
from gridwarden_twin.orders.forecast import check_plausible
from gridwarden_twin.orders.model import Observed, as_told
from gridwarden_twin.orders.sending import LARGEST_KW, Sent, send, site_fields
from gridwarden_twin.orders.store import observe_all
from gridwarden_twin.store.database import Db
from gridwarden_twin.store.schema import deliveries, orders


class SentWindow(Sent, kw_only=True):
    """When it will run at a site that hears of it now. The customer is owed an hour's warning."""

    start: str
    end: str
    warning: str | None


class NewWindow(Targets, frozen=True, kw_only=True):
    """A percentage is of each site's own `rated_kw`."""

    kind: Literal["restricted", "emergency"]
    start: Moment
    end: Moment
    import_kw: DemandLimit | None = None
    export_kw: DemandLimit | None = None
    import_percent: Percent | None = None
    export_percent: Percent | None = None
    import_kw_per_phase: PhaseLimits = ()
    export_kw_per_phase: PhaseLimits = ()
    short_notice: bool = False


class SiteLimit(Strict, frozen=True, kw_only=True):
    site: Name
    limit_kw: DemandLimit
    end: Moment


class NewDispatch(Strict, frozen=True, kw_only=True):
    start: Moment
    direction: Direction = "import"
    short_notice: bool = False
    sites: Annotated[tuple[SiteLimit, ...], Meta(min_length=1, max_length=MOST_SITES)]


async def send_window(db: Db, body: NewWindow, by: str) -> SentWindow:
    draft = draft_window(body, by)
    return await issue_window(db, body, draft, await recipients(db, body))


def draft_window(body: NewWindow, by: str) -> Draft:
    fields: Json = site_fields(body) | {"do": "window"}
    shares = {way: fields[f"{way}_percent"] for way in DIRECTIONS if f"{way}_percent" in fields}
    for way in shares:
        if f"{way}_kw" in fields:
            raise InputError(f"{way}_kw and {way}_percent are both given. Keep one.", f"{way}_kw")
    any_limits = {f"{way}_kw": LARGEST_KW for way in shares}
    parse_command(as_told(fields | {"id": "new"}, any_limits))

    def own_limits(site: Recipient) -> Json | None:
        limits = {f"{way}_kw": share_of_rating_kw(share, site) for way, share in shares.items()}
        return limits or None

    return Draft(fields, body.end.timestamp(), by, own_fields=own_limits)


async def issue_window(
    db: Db,
    body: NewWindow,
    draft: Draft,
    to: list[Recipient],
    seen: Mapping[str, Observed] | None = None,
) -> SentWindow:
    seen = seen or await observe_all(db, to)
    check_plausible(draft.body, to, seen)
    now_s, asked_s = clock.now_s(), body.start.timestamp()
    start_s, end_s = span_with_notice(
        body.kind, asked_s, body.end.timestamp(), now_s, body.short_notice
    )
    warning = None
    if max(now_s, start_s) >= end_s:
        warning = "It will not run: it ends before it could start, after an hour's warning."
    elif start_s > asked_s:
        warning = f"It starts {(start_s - asked_s) / 60:.0f} min late, after an hour's warning."
    sent = msgspec.structs.asdict(await send(db, draft, to, seen))
    return SentWindow(**sent, start=iso_time(start_s), end=iso_time(end_s), warning=warning)


async def send_dispatch(db: Db, body: NewDispatch, by: str) -> SentWindow:
    by_site, field = {one.site: one for one in body.sites}, f"{body.direction}_kw"
    if len(by_site) < len(body.sites):
        raise InputError("a site is listed twice. Give each one limit. Nothing was sent.")
    if early := [one.site for one in body.sites if parse_time_s(one.end) <= body.start.timestamp()]:
        raise InputError(f"the end of {early[0]} must be after start. Nothing was sent.")
    window = NewWindow(
        sites=tuple(by_site),
        kind="restricted",
        start=body.start,
        end=max(one.end for one in body.sites),
        short_notice=body.short_notice,
        import_percent=100,  # so that the draft expects each site to have a limit of its own
    )

    def own_fields(to: Recipient) -> dict[str, object]:
        return {field: by_site[to.site_id].limit_kw, "end": by_site[to.site_id].end.isoformat()}

    draft = draft_window(window, by)
    draft = draft._replace(body=as_told(draft.body, None), own_fields=own_fields)
    return await issue_window(db, window, draft, await recipients(db, window))


async def still_without(db: Db, draft: Draft, to: list[Recipient]) -> list[Recipient]:
    """The sites that have not been sent this very window, or have had it withdrawn."""
    ending_alike = sa.select(orders.c.id, orders.c.body).where(
        orders.c.kind == "window", orders.c.expires_s == draft.expires_s
    )
    body = msgspec.json.decode(msgspec.json.encode(draft.body))  # as it would be stored
    same = [one.id for one in await db.execute(ending_alike) if one.body == body | {"id": one.id}]
    standing = sa.select(deliveries.c.site_id, deliveries.c.own_fields).where(
        deliveries.c.order_id.in_(same),
        deliveries.c.withdrawn_s.is_(None),
        deliveries.c.listed | (deliveries.c.state == "applied"),
    )
    held = defaultdict(list)
    for site_id, own_fields in await db.execute(standing):
        held[site_id].append(own_fields)
    return [one for one in to if draft.own_fields(one) not in held[one.site_id]]

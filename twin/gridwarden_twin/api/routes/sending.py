"""Sending orders: windows, schedules, settings, commands and messages."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from gridwarden_control import InputError, commands, parse_command
from gridwarden_control.blci.windows import span_with_notice
from gridwarden_control.checks import check_blci
from gridwarden_control.durations import DAY_S
from gridwarden_control.events import iso_time
from gridwarden_control.parsing import Strict, parse
from gridwarden_control.readings import DIRECTIONS
from gridwarden_control.settings import (
    BlciSettings,
    DaySchedule,
    DemandLimit,
    PhaseLimits,
    SiteSettings,
)
from gridwarden_protocol.messages import Json, NoticeKind
from gridwarden_twin import clock, orders
from gridwarden_twin.api.framework.routing import OPERATORS, Call, Label, Routes
from gridwarden_twin.fleet.targets import (
    Percent,
    Recipient,
    Targets,
    recipients,
    share_of_rating_kw,
)
from gridwarden_twin.orders import FOR_EVER_S, Draft
from gridwarden_twin.orders.forecast import Forecast, check_plausible, forecast
from gridwarden_twin.orders.model import LONGEST_REMOTE_LIMIT_S, Observed
from gridwarden_twin.orders.store import observe_all
from gridwarden_twin.store.database import Db
from gridwarden_twin.webpush.queue import queue_notice
from gridwarden_webkit.http import Problem

routes = Routes()
Lifetime = Annotated[float, Meta(ge=1, le=31 * DAY_S)]
LARGEST_KW = 1_000_000


class Sent(Forecast, kw_only=True):
    """`GET /orders/{id}` follows it from here. The forecast goes by each site's last report."""

    id: str
    sites: int
    expires: str


class SentWindow(Sent, kw_only=True):
    """When it will run at a site that hears of it now. The customer is owed an hour's warning."""

    start: str
    end: str
    warning: str | None


class NewWindow(Targets, frozen=True, kw_only=True):
    """A percentage is of each site's own `rated_kw`."""

    kind: Literal["restricted", "emergency"]
    start: commands.Moment
    end: commands.Moment
    import_kw: DemandLimit | None = None
    export_kw: DemandLimit | None = None
    import_percent: Percent | None = None
    export_percent: Percent | None = None
    import_kw_per_phase: PhaseLimits = ()
    export_kw_per_phase: PhaseLimits = ()
    short_notice: bool = False


class NewSchedule(Targets, frozen=True, kw_only=True):
    weekdays: DaySchedule = ()
    weekends: DaySchedule = ()


class NewMessage(Targets, frozen=True, kw_only=True):
    text: commands.Text
    kind: NoticeKind = "text"
    expires_in_s: Lifetime = 7 * DAY_S


class NewSettings(Strict, frozen=True, kw_only=True):
    blci: Json


class _Command(Targets, frozen=True, kw_only=True, tag_field="do"):
    expires_in_s: Lifetime = 900


class Disconnect(_Command, frozen=True, tag="disconnect"):
    pass


class Reconnect(_Command, frozen=True, tag="reconnect"):
    pass


class Interrogate(_Command, frozen=True, tag="report"):
    pass


class RemoteReset(_Command, frozen=True, kw_only=True, tag="reset"):
    contact: commands.Text
    reason: commands.Text


class CancelWindow(_Command, frozen=True, kw_only=True, tag="cancel_window"):
    id: Label
    expires_in_s: Lifetime = 31 * DAY_S


class RemoteLimit(Targets, frozen=True, kw_only=True, tag_field="do", tag="remote_limit"):
    import_limit_a: Annotated[float, Meta(ge=0, le=100_000)] | None = None
    export_limit_a: Annotated[float, Meta(ge=0, le=100_000)] | None = None
    for_s: Annotated[float, Meta(ge=1, le=LONGEST_REMOTE_LIMIT_S)] = 3600


class Configure(Targets, frozen=True, kw_only=True, tag_field="do", tag="configure"):
    blci: Json


NewCommand = (
    Disconnect | Reconnect | Interrogate | RemoteReset | CancelWindow | RemoteLimit | Configure
)


@routes.on("POST", "/windows", OPERATORS, 201)
async def send_window(call: Call, body: NewWindow) -> SentWindow:
    """Send a demand-limit window. With `dry_run`, learn first of any delay to its start."""
    draft = draft_window(body, call.caller.name)
    return await issue_window(call.db, body, draft, await recipients(call.db, body))


def draft_window(body: NewWindow, by: str) -> Draft:
    fields: Json = _fields(body) | {"do": "window"}
    shares = {way: fields[f"{way}_percent"] for way in DIRECTIONS if f"{way}_percent" in fields}
    for way in shares:
        if f"{way}_kw" in fields:
            raise InputError(f"{way}_kw and {way}_percent are both given. Keep one.")
    any_limits = {f"{way}_kw": LARGEST_KW for way in shares}
    parse_command(orders.as_told(fields | {"id": "new"}, any_limits))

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


@routes.on("POST", "/schedules", OPERATORS, 201)
async def send_schedule(call: Call, body: NewSchedule) -> Sent:
    """Replace the weekly schedule. Its times are each site's own."""
    days = msgspec.to_builtins({"weekdays": body.weekdays, "weekends": body.weekends})
    return await _configure(call, days | {"schedule_active": True}, body)


@routes.on("PUT", "/sites/{id}/settings", OPERATORS)
async def change_settings(call: Call, body: NewSettings) -> Sent:
    """Change some of a site's [blci] settings.

    With `If-Match: VERSION`, only if the site's desired state still has that version.
    """
    site, expected = await call.site(), call.request.headers.get("If-Match", "*").strip('"')
    if expected not in ("*", str(site.desired_version)):
        detail = f"The desired state is now at version {site.desired_version}. Read it again."
        raise Problem(412, "version_changed", detail)
    return await _configure(call, body.blci, Targets(sites=(site.id,)))


@routes.on("POST", "/commands", OPERATORS, 201)
async def send_command(call: Call, body: NewCommand) -> Sent:
    """Send a command. It runs once, or not at all if it expires first."""
    if isinstance(body, Configure):
        return await _configure(call, body.blci, body)
    lifetime_s = body.for_s if isinstance(body, RemoteLimit) else body.expires_in_s
    return await _send(
        call, Draft(_fields(body), clock.now_s() + lifetime_s, call.caller.name), body
    )


@routes.on("POST", "/messages", OPERATORS, 201)
async def send_message(call: Call, body: NewMessage) -> Sent:
    """Send a message or a notice to customers."""
    if not body.text.strip():
        raise InputError("text is blank. Write the message, in up to 160 characters.")
    fields = _fields(body) | {"do": "message"}
    sent = await _send(
        call, Draft(fields, clock.now_s() + body.expires_in_s, call.caller.name), body
    )
    await queue_notice(call.db, sent.id, fields, body.expires_in_s)
    return sent


async def _configure(call: Call, changes: Json, targets: Targets) -> Sent:
    """Only a site knows its own rating and phases, so it may still refuse what passes here."""
    if not changes or "rated_kw" in changes:
        raise InputError("blci must name the settings to change, and rated_kw is not one of them.")
    settings = parse(changes | {"rated_kw": LARGEST_KW}, BlciSettings, ("blci",))
    intervals = (*settings.weekdays, *settings.weekends)
    per_phase = [len(one.import_kw_per_phase or one.export_kw_per_phase) for one in intervals]
    check_blci(settings, SiteSettings(id="any", phases=1 if 1 in per_phase else 3))
    in_full = msgspec.to_builtins(settings)
    body = {"do": "configure", "blci": {name: in_full[name] for name in changes}}
    return await _send(call, Draft(body, clock.now_s() + FOR_EVER_S, call.caller.name), targets)


async def _send(call: Call, draft: Draft, targets: Targets) -> Sent:
    return await send(call.db, draft, await recipients(call.db, targets))


async def send(
    db: Db, draft: Draft, to: list[Recipient], seen: Mapping[str, Observed] | None = None
) -> Sent:
    """`seen` is what the sites last reported, if the caller has read that already."""
    expected = msgspec.structs.asdict(forecast(draft, to, seen or await observe_all(db, to)))
    order_id = await orders.issue(db, draft, to)
    return Sent(id=order_id, sites=len(to), expires=iso_time(draft.expires_s), **expected)


def _fields(body: Targets) -> dict[str, Any]:
    """What the site is to be told."""
    ours = (*Targets.__struct_fields__, "expires_in_s")
    fields = msgspec.to_builtins(body).items()
    return {name: value for name, value in fields if name not in ours and value not in (None, ())}

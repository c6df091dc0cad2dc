"""Limits by source: sending a timetable, and reading what a site has been sent."""

from typing import Annotated

import msgspec
from msgspec import Meta

from gridwarden_control import InputError
from gridwarden_control.commands import (
    MOST_STEPS_IN_AN_ORDER,
    LimitLevels,
    LimitStep,
    Moment,
    SetLimits,
    check_limits,
)
from gridwarden_control.durations import DAY_S
from gridwarden_control.events import iso_time
from gridwarden_control.limits.timetable import Unit
from gridwarden_control.parsing import Strict
from gridwarden_control.readings import Direction
from gridwarden_control.settings import Name
from gridwarden_twin import clock
from gridwarden_twin.api.framework.routing import OPERATORS, STAFF, Call, Routes
from gridwarden_twin.api.routes.sending import Sent, send
from gridwarden_twin.fleet.history import Span
from gridwarden_twin.fleet.targets import Targets, recipients, some
from gridwarden_twin.orders.limits import draft_limits
from gridwarden_twin.orders.lookup import ordered_limits
from gridwarden_twin.orders.missing import cuts_short, timetables

routes = Routes()
MOST_DAYS = 62


class NewLimits(Targets, frozen=True, kw_only=True):
    """Leave `default` out to keep the source's last one. An empty one clears it."""

    source: Name
    steps: Annotated[tuple[LimitStep, ...], Meta(max_length=MOST_STEPS_IN_AN_ORDER)] = ()
    default: LimitLevels | None = None


class LimitsPeriod(Strict, frozen=True, kw_only=True):
    """By default, from a day ago to two days ahead."""

    start: Moment | None = None
    end: Moment | None = None


class OrderedLimit(msgspec.Struct, kw_only=True):
    """It is not `accepted` until the site's gateway has answered."""

    source: str
    direction: Direction
    start: str
    end: str
    value: float
    unit: Unit
    is_default: bool
    accepted: bool


class OrderedLimits(msgspec.Struct):
    items: list[OrderedLimit]


@routes.on("POST", "/limits", OPERATORS, 201)
async def send_limits(call: Call, body: NewLimits) -> Sent:
    """Send a source's limits. They replace its steps from their own first start onwards.

    They only steer a site's devices: they never open its switch or put it in state 3.
    """
    check_limits(SetLimits(source=body.source, steps=body.steps, default=body.default))
    steps = [one.step for one in body.steps]
    default = None if body.default is None else body.default.levels
    draft = draft_limits(body.source, steps, default, call.caller.name)
    to, now_s = await recipients(call.db, body), clock.now_s()
    held = timetables(call.db, body.source, [one.site_id for one in to] if steps else [])
    cut = [site async for site, earlier in held if cuts_short(steps, earlier.since(now_s).steps)]
    sent = await send(call.db, draft, to)
    if cut:
        sent.notes.append(
            "It removes earlier steps that last longer than its own, or that limit the other "
            f"direction, at {some(cut)}. To keep them, send them with it."
        )
    return sent


@routes.on("GET", "/sites/{id}/limits", STAFF)
async def list_ordered_limits(call: Call, query: LimitsPeriod) -> OrderedLimits:
    """List the limits that a site was sent, over up to 62 days. Its status has those in force."""
    start_s = query.start.timestamp() if query.start else clock.now_s() // 1 - DAY_S
    end_s = query.end.timestamp() if query.end else start_s + 3 * DAY_S
    if not (0 <= start_s < end_s <= min(start_s + MOST_DAYS * DAY_S, clock.now_s() + 3650 * DAY_S)):
        raise InputError(f"end must be after start, by at most {MOST_DAYS} days.")
    found = await ordered_limits(call.db, (await call.site()).id, Span(start_s, end_s))
    return OrderedLimits(
        [
            OrderedLimit(
                source=one.source,
                direction=one.direction,
                start=iso_time(one.start_s),
                end=iso_time(one.end_s),
                value=one.value,
                unit=one.unit,
                is_default=one.is_default,
                accepted=one.accepted,
            )
            for one in found
        ]
    )

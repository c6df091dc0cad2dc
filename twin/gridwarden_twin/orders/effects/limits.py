"""What a remote limit, or a source's timetable, is doing."""

from collections.abc import Sequence

from gridwarden_control.commands import REMOTE_LIMIT_SOURCE
from gridwarden_control.limits.timetable import Step
from gridwarden_control.readings import DIRECTIONS, SIGN, Direction
from gridwarden_control.status import LimitStatus
from gridwarden_twin.orders import standing
from gridwarden_twin.orders.effects.case import Case, Effect
from gridwarden_twin.orders.limits import steps_of
from gridwarden_twin.orders.model import (
    needs_update,
)

# For a meter's error, and for steering that hovers at the limit.
TOLERANCE, TOLERANCE_KW = 0.02, 0.1
STEERING = Effect("waiting", "The site has the limit, but was over it when it last reported.")
TIME_UNKNOWN = Effect(
    "unknown", "The site does not know the time, so it keeps to its lowest limit."
)


def remote_limit_effect(case: Case) -> Effect:
    order, cls = case.order, case.status.cls
    fields = {way: order.body.get(f"{way}_limit_a") for way in DIRECTIONS}
    own_a = {way: amperes for way, amperes in fields.items() if amperes is not None}
    if not own_a:
        return Effect("ended", "It lifted the remote limit.")
    entries = [_entry(case, REMOTE_LIMIT_SOURCE, way, amps, "A") for way, amps in own_a.items()]
    if case.now_s >= order.expires_s or not (order.listed and cls):
        if any(entries) and case.has_reported_since(order.expires_s) and not case.status.time_known:
            return TIME_UNKNOWN
        has_fallback = any(case.site.fallback_a(way) is not None for way in own_a)
        return Effect("ended", "It has expired." + " The site's fallback applies." * has_fallback)
    if any(
        one.cause.startswith("excursion") and own_a.keys() & one.directions for one in cls.failures
    ):
        return Effect("blocked", "The site is in state 3, and needs a reset.", order.expires_s)
    if case.site.understands("limits"):
        return _judge_entries(case, entries, order.settled_s or 0)._replace(until_s=order.expires_s)
    # The first release reports only the lowest limit in each direction.
    shown_a = [(getattr(cls, f"{way}_limit_a"), amperes) for way, amperes in own_a.items()]
    if any(shown is None or shown > amperes for shown, amperes in shown_a):
        return Effect("blocked", "The site does not show it.", order.expires_s)
    if all(shown < amperes for shown, amperes in shown_a):
        return Effect("overridden", "A lower limit applies.", order.expires_s)
    if any(_is_over(case, way, amperes, "A") for way, amperes in own_a.items()):
        return STEERING._replace(until_s=order.expires_s)
    return Effect("in_force", "The site is keeping to it.", order.expires_s)


def limits_effect(case: Case) -> Effect:
    order, now_s = case.order, case.now_s
    later = [one for one in case.peers if one.number > order.number]
    timetable = standing.timetable(case.peers)
    own_steps = _uncut(steps_of(order.body), standing.timetable(later).steps, now_s)
    owns_default = bool(order.body.get("default")) and all(
        "default" not in one.body for one in later
    )
    if order.body.get("default") == {} and not steps_of(order.body):
        return Effect("ended", "It cleared the source's default.")
    if not (own_steps or owns_default):
        return Effect("ended", "Its steps are over, or a later order has replaced them.")
    until_s = None if owns_default else max(step.end_s for step in own_steps)
    if not case.site.understands("limits"):
        return Effect("blocked", needs_update("limits")["detail"], until_s)
    if not case.status.time_known:
        return TIME_UNKNOWN._replace(until_s=until_s)

    def is_own(step: Step | None) -> bool:
        return step in own_steps if step else owns_default

    entries = [
        _entry(case, order.body["source"], way, value, unit)
        for way in DIRECTIONS
        if is_own(timetable.step_at(now_s, way))
        for unit, value in timetable.at(now_s, way).items()
    ]
    if not entries:
        return Effect("waiting", "The site has it, and none of it applies just now.", until_s)
    edges_s = [edge_s for step in timetable.steps for edge_s in step[:2] if edge_s <= now_s]
    since_s = max([order.settled_s or 0, *edges_s])
    return _judge_entries(case, entries, since_s)._replace(until_s=until_s)


def _uncut(steps: Sequence[Step], later: Sequence[Step], now_s: float) -> list[Step]:
    """What is left of these steps, from now until later ones take over."""
    cut_s = later[0].start_s if later else float("inf")
    shortened = (step._replace(end_s=min(step.end_s, cut_s)) for step in steps)
    return [step for step in shortened if step.end_s > max(step.start_s, now_s)]


def _entry(case: Case, source: str, way: Direction, value: float, unit: str) -> LimitStatus | None:
    wanted = source, way, value, unit
    shown = case.status.limits
    return next((x for x in shown if (x.source, x.direction, x.value, x.unit) == wanted), None)


def _judge_entries(case: Case, entries: Sequence[LimitStatus | None], since_s: float) -> Effect:
    shown = [one for one in entries if one]
    if len(shown) < len(entries):
        if case.has_reported_since(since_s) and case.site.in_step:
            return Effect("blocked", "The site does not show it.")
        return Effect("waiting", "The site has yet to report since this limit began.")
    if over := next((one for one in shown if one.exceeded), None):
        limit = f"{over.direction} limit of {over.value:g} {over.unit}"
        return Effect("blocked", f"The site is over its {limit}, and steering has not cured that.")
    if not any(one.binding for one in shown):
        return Effect("overridden", "A lower limit applies.")
    if case.status.power_kw is None:
        return Effect("unknown", "The site has the limit, but its meter gives no reading.")
    if any(_is_over(case, one.direction, one.value, one.unit) for one in shown):
        return STEERING
    return Effect("in_force", "The site is keeping to it.")


def _is_over(case: Case, way: Direction, value: float, unit: str) -> bool:
    """By the last report's own reading. The gateway says so itself only after 15 s."""
    status, sign = case.status, SIGN[way]
    if unit == "kW":
        return sign * (status.power_kw or 0) > value * (1 + TOLERANCE) + TOLERANCE_KW
    flowing = (one for one in status.phases if sign * one.power_kw > TOLERANCE_KW)
    return any(one.current_a > value * (1 + TOLERANCE) for one in flowing)

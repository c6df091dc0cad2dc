"""What a demand-limit window is doing."""

from contextlib import suppress

from gridwarden_control import InputError
from gridwarden_control.parsing import parse_time_s
from gridwarden_control.readings import DIRECTIONS
from gridwarden_control.status import DemandStatus, WindowStatus
from gridwarden_twin.orders.effects.case import Case, Effect
from gridwarden_twin.orders.model import (
    CANCELLED_ON_SITE,
    GROUP_DELAY_S,
    last_effect_s,
)


def window_effect(case: Case) -> Effect:
    order, demand = case.order, case.status.demand
    if order.has_reason(CANCELLED_ON_SITE):
        return Effect("withdrawn", "It was cancelled at the site.")
    shown = shown_window(case)
    is_over = case.now_s >= last_effect_s(order.body, order.expires_s) + GROUP_DELAY_S
    if shown and demand and (case.site.online or not is_over):
        return _warned_window(case, shown, demand)
    start_s, end_s = order.span_s
    if order.stage == "finished" or case.now_s >= end_s:
        return Effect("ended", "Its time is over.")
    if case.has_reported_since(start_s) and case.site.in_step:
        return Effect("blocked", "It is due, but the site does not show it.", end_s)
    return Effect("waiting", "The site has booked it, and it has yet to start.", end_s)


def shown_window(case: Case) -> WindowStatus | None:
    windows = case.status.demand.windows if case.status.demand else []
    return next((one for one in windows if one.id == case.order.id), None)


def _warned_window(case: Case, shown: WindowStatus, demand: DemandStatus) -> Effect:
    until_s, switch = None, case.status.switch
    with suppress(InputError):
        until_s = parse_time_s(shown.end)
    if not shown.running:
        return Effect("waiting", "The customer has been warned, and it has yet to start.", until_s)
    if switch and switch.faults:
        return Effect("blocked", "It is running, but the site's switch has a fault.", until_s)
    own_kw = {way: kw for way in DIRECTIONS if (kw := getattr(shown, f"{way}_kw")) is not None}
    in_force_kw = {way: getattr(demand, f"{way}_kw") for way in own_kw}
    if own_kw and all(in_force_kw[way] != kw for way, kw in own_kw.items()):
        return Effect("overridden", "An emergency or a lower limit applies in its place.", until_s)
    tripped = " The site went over a limit, and its switch has tripped." * bool(
        switch and switch.cause == "demand_limit"
    )
    return Effect("in_force", f"It is running.{tripped}", until_s)

"""What stands at one site. Each function takes its deliveries, oldest first."""

from collections.abc import Iterable, Sequence

from gridwarden_control.limits.timetable import Timetable
from gridwarden_protocol.messages import Json
from gridwarden_twin.orders.limits import default_of, first_start_s, steps_of
from gridwarden_twin.orders.model import SWITCHING, Delivery, lifts

Part = tuple[str, str]


def part_of(delivery: Delivery) -> Part:
    """The piece of a site's state that an order bears on. Different parts never interact."""
    match delivery.kind:
        case "configure" | "remote_limit":
            return delivery.kind, ""
        case "limits":
            return "limits", delivery.body["source"]
        case "disconnect" | "reconnect":
            return "switch", delivery.party
        case _:
            return delivery.kind, delivery.id


def standing_in(part: Part, deliveries: Iterable[Delivery]) -> list[Delivery]:
    return [one for one in deliveries if one.stands and part_of(one) == part]


def settings(deliveries: Iterable[Delivery]) -> Json:
    """The [blci] settings that these orders come to, whatever their state."""
    found: Json = {}
    for one in deliveries:
        if one.kind == "configure":
            found |= one.body["blci"]
    return found


def drift(wanted: Json, status: Json | None) -> list[str]:
    """The settings that a site does not have as they are wanted."""
    in_force = (status or {}).get("blci") or {}
    return sorted(name for name, value in wanted.items() if in_force.get(name) != value)


def timetable(deliveries: Iterable[Delivery]) -> Timetable:
    """What these orders for one source come to, whatever their state."""
    found = Timetable()
    for one in deliveries:
        found = found.updated(steps_of(one.body), default_of(one.body))
    return found


def replacement(earlier: Delivery, deliveries: Sequence[Delivery], now_s: float) -> Delivery | None:
    """The first standing order that leaves nothing of this one, from now on."""
    for later in standing_in(part_of(earlier), deliveries):
        if later.number > earlier.number and covers(later, earlier, now_s):
            return later
    return None


def called_off_by(earlier: Delivery, deliveries: Sequence[Delivery]) -> Delivery | None:
    """Of an unanswered switch order: the later opposite that wins, even if it expires.

    A group's outage that a site missed altogether leaves the site's own reconnect alone, since
    the group's reconnect could not do that one's work.
    """
    opposites = [one for one in deliveries if _is_later_opposite(one, earlier)]
    if earlier.kind == "reconnect" and not earlier.as_group:
        opposites = [one for one in opposites if not _is_missed_outage(one, deliveries)]
    return next(iter(opposites), None)


def _is_later_opposite(later: Delivery, earlier: Delivery) -> bool:
    is_opposite = part_of(later) == part_of(earlier) and later.kind != earlier.kind
    reaches_it = later.kind == "disconnect" or lifts(later.hold, earlier.hold)
    return later.number > earlier.number and is_opposite and reaches_it and not later.withdrawn_s


def _is_missed_outage(disconnect: Delivery, deliveries: Sequence[Delivery]) -> bool:
    ends = (one.as_group and _is_later_opposite(one, disconnect) for one in deliveries)
    return disconnect.state != "applied" and any(ends)


def covers(later: Delivery, earlier: Delivery, now_s: float) -> bool:
    if later.kind == "configure":
        return bool(earlier.body["blci"].keys() <= later.body["blci"].keys())
    if later.kind == "limits":
        earlier_s, later_s = first_start_s(earlier.body), first_start_s(later.body)
        cuts_steps = earlier_s is None or (later_s is not None and later_s <= max(earlier_s, now_s))
        return cuts_steps and ("default" not in earlier.body or "default" in later.body)
    if later.kind in SWITCHING and earlier.kind == "disconnect":
        is_lifted = later.kind == "reconnect" and lifts(later.hold, earlier.hold)
        return is_lifted or later.hold == earlier.hold
    return True

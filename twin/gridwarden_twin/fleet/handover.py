"""After a hand-over, staff keep a site's whole history, and each customer sees their own."""

from gridwarden_control import InputError
from gridwarden_control.parsing import parse_time_s
from gridwarden_protocol.messages import Json
from gridwarden_twin import clock

CLOCK_TOLERANCE_S = 60


def happened_since(event: Json, handed_over_s: float | None, stored_s: float | None = None) -> bool:
    """By its own time, since a gateway that was away sends old events late.

    One that is dated after it arrived comes from a fast clock, and may be the earlier customer's.
    """
    if not handed_over_s:
        return True
    latest_s = (stored_s or clock.now_s()) + CLOCK_TOLERANCE_S
    try:
        return handed_over_s <= parse_time_s(event["time"]) <= latest_s
    except InputError:
        return False

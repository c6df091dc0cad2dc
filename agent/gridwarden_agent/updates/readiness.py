"""What a status says about switching: whether now is the moment, and whether it went well."""

from datetime import datetime

from gridwarden_control import Status
from gridwarden_control.status import ClsStatus
from gridwarden_protocol.status import GatewayStatus

# A new release may be the cure for these, so they never stand in its way.
REPAIRABLE = ("communication", "internal")
SIGNS = {
    "cycle": "the control cycle to run without a fault",
    "meter": "a reading from the meter",
    "equipment": "the devices to answer",
    "twin": "the twin to answer",
}


def reason_to_wait(status: Status, hours: str | None, local: datetime) -> str | None:
    cls, switch, demand = status.cls, status.switch, status.demand
    if cls and cls.state == 2:
        return "The site is over its limit."
    if cls and cls.test_mode:
        return "The site is in test mode."
    if (switch and switch.lockout_s) or (cls and _is_locked_out(cls)):
        return "The site is locked out."
    if demand and any(one.kind == "emergency" for one in demand.windows):
        return "An emergency limit is in force, or about to be."
    if hours and not _is_within(hours, f"{local:%H:%M}"):
        return f"It is outside the hours {hours}."
    return None


def signs_of_health(status: GatewayStatus, cycle_is_sound: bool) -> set[str]:
    failures = status.cls.failures if status.cls else []
    seen = {
        "cycle": cycle_is_sound,
        "meter": status.power_kw is not None,
        "equipment": not any(one.cause == "communication" for one in failures)
        and not (status.switch and "no_answer" in status.switch.faults),
        "twin": status.link and status.link.connected,
    }
    return {sign for sign, is_seen in seen.items() if is_seen}


def _is_locked_out(cls: ClsStatus) -> bool:
    is_excess = any(one.cause not in REPAIRABLE for one in cls.failures)
    return is_excess and bool(cls.reset_in_s or cls.resets_left == 0)


def _is_within(hours: str, now: str) -> bool:
    start, end = hours.split("-")
    return start <= now < end if start < end else not end <= now < start

"""What a status says about switching: whether now is the moment, and whether it went well."""

from datetime import datetime

from gridwarden_protocol.messages import Json

# A new release may be the cure for these, so they never stand in its way.
REPAIRABLE = ("communication", "internal")
SIGNS = {
    "cycle": "the control cycle to run without a fault",
    "meter": "a reading from the meter",
    "equipment": "the devices to answer",
    "twin": "the twin to answer",
}


def reason_to_wait(status: Json, hours: str | None, local: datetime) -> str | None:
    cls, switch, demand = (status.get(part) or {} for part in ("cls", "switch", "demand"))
    if cls.get("state") == 2:
        return "The site is over its limit."
    if cls.get("test_mode"):
        return "The site is in test mode."
    is_excess = any(one["cause"] not in REPAIRABLE for one in cls.get("failures", ()))
    if switch.get("lockout_s") or (is_excess and (cls["reset_in_s"] or cls["resets_left"] == 0)):
        return "The site is locked out."
    if any(one["kind"] == "emergency" for one in demand.get("windows", ())):
        return "An emergency limit is in force, or about to be."
    if hours and not _is_within(hours, f"{local:%H:%M}"):
        return f"It is outside the hours {hours}."
    return None


def signs_of_health(status: Json, cycle_is_sound: bool) -> set[str]:
    failures = (status["cls"] or {}).get("failures", ())
    seen = {
        "cycle": cycle_is_sound,
        "meter": status["power_kw"] is not None,
        "equipment": not any(one["cause"] == "communication" for one in failures)
        and not (status["switch"] and "no_answer" in status["switch"]["faults"]),
        "twin": status["link"] and status["link"]["connected"],
    }
    return {sign for sign, is_seen in seen.items() if is_seen}


def _is_within(hours: str, now: str) -> bool:
    start, end = hours.split("-")
    return start <= now < end if start < end else not end <= now < start

"""Whether the supply is on, by what was seen. A command is never evidence.

There are two witnesses: the switch's auxiliary contact, and the meter. The contact alone is not
enough for "off", since an input that is wired to the relay's coil only repeats the command.
"""

from collections.abc import Mapping
from typing import Any, Literal

import msgspec

from gridwarden_control.blci.watch import LEAKAGE
from gridwarden_control.status import Position

Json = Mapping[str, Any]


class Supply(msgspec.Struct, frozen=True):
    """`confirmed` says that the contact is where it was told to be, and the meter agrees."""

    state: Literal["on", "off", "unknown"]
    position: Position | None
    confirmed: bool
    current_flows: bool
    text: str
    evidence: str


def supply_of(status: Json) -> Supply | None:
    """None for a site with no switch."""
    if not (switch := status.get("switch")):
        return None
    position, flows = _seen_position(status), _current_flows(status)
    told_off = switch.get("commanded") == "open"
    evidence = _evidence(position, status.get("power_kw"))
    if position is None:
        doubt = "the supply may be " + ("on" if told_off else "off")
        doubt = "the switch cannot be seen" if flows and not told_off else doubt
        return Supply("unknown", None, False, flows, f"Not known: {doubt}.", evidence)
    state: Literal["on", "off"] = "on" if position == "closed" or flows else "off"
    if told_off == (state == "off"):
        text = f"The supply is {state}."
    else:
        text = f"Told to switch {'off' if told_off else 'on'}, but the supply is {state}."
    confirmed = position == switch.get("commanded") and told_off == (state == "off")
    return Supply(state, position, confirmed, flows, text, evidence)


def _seen_position(status: Json) -> Position | None:
    """A gateway that reports no `pending` gives its command as the position of a silent relay."""
    switch = status["switch"]
    position: Position | None = switch.get("position")
    if "pending" in switch:
        return position
    is_silent = "no_answer" in switch.get("faults", ())
    return None if is_silent or _relay_has_a_fault(status.get("equipment")) else position


def _relay_has_a_fault(equipment: object) -> bool:
    parts = equipment if isinstance(equipment, list) else []
    return any(
        isinstance(one, dict) and one.get("name") == "switch" and one.get("fault") for one in parts
    )


def _current_flows(status: Json) -> bool:
    """By the allowance for a meter's noise that the switch's own alarm makes."""
    phases = status.get("phases") or ()
    noise_va = LEAKAGE * (status.get("demand") or {}).get("rated_kw", 0) * 1000
    return any(one["voltage_v"] * one["current_a"] * len(phases) > noise_va for one in phases)


def _evidence(position: Position | None, power_kw: float | None) -> str:
    contact = f"reads {position}" if position else "cannot be read"
    meter = "gives no reading" if power_kw is None else f"shows {abs(power_kw):.1f} kW"
    return f"The switch's contact {contact}, and the meter {meter}."

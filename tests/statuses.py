"""Statuses for paper gateways, as a three-phase site with a CLS and a load switch sends them."""

import msgspec

from gridwarden_control.settings import BlciSettings

VOLTS = 232
CLS = {
    **{"state": 1, "cause": None, "import_limit_a": 400, "export_limit_a": 100},
    **{"test_mode": False, "counted_excursions": 0, "failures": []},
    **{"resets_left": None, "reset_in_s": 0},
}
SWITCH = {"position": "closed", "commanded": "closed", "cause": None}
SWITCH |= {"holds": [], "lockout_s": 0, "faults": []}
DEMAND = {"rated_kw": 300, "import_kw": None, "export_kw": None, "alarm": False, "windows": []}
STATE_3 = {"state": 3, "cause": "communication"}
TRIPPED = {"position": "open", "commanded": "open", "cause": "demand_limit", "lockout_s": 420}


def status(kw=50.0, cls=(), switch=(), demand=(), fail_safe="yes", **more):
    """`cls`, `switch` and `demand` hold what differs from a quiet site's, or are None."""
    phase = {"voltage_v": VOLTS, "current_a": abs(kw or 0) / 3 / VOLTS * 1000}
    prospect = {"name": "pv", "fail_safe": fail_safe, "if_gateway_dies": "It stops after 10 s."}
    return {
        "power_kw": kw,
        "import_limit_kw": 276.0,
        "export_limit_kw": 69.0,
        "phases": [] if kw is None else [phase | {"power_kw": kw / 3}] * 3,
        "cls": None if cls is None else CLS | dict(cls),
        "switch": None if switch is None else SWITCH | dict(switch),
        "demand": None if switch is None else DEMAND | dict(demand),
        "devices": [{"name": "pv", "kind": "generation", "setpoint_a": 120, "measured_a": 84.5}],
        "blci": None if switch is None else msgspec.to_builtins(BlciSettings(rated_kw=300)),
        "fail_safe": {"site": fail_safe, "devices": [prospect]},
        "equipment": [{"name": name, "fault": None} for name in ("meter", "pv")],
        "outbox": {"waiting": 0, "dropped": 0},
        "software": {"version": "1.0", "platform": "aarch64-cp311"},
    } | more

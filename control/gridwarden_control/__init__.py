"""The control core. It has no I/O and no clock, so the agent and `replay` run the same code."""

from gridwarden_control.clock import Now
from gridwarden_control.commands import Order, parse_command
from gridwarden_control.controller import Controller, Outputs, Start
from gridwarden_control.errors import InputError, Refused
from gridwarden_control.events import Event
from gridwarden_control.limits.limit import Limit
from gridwarden_control.readings import Phase, Readings
from gridwarden_control.settings import Settings
from gridwarden_control.status import Status

__all__ = [
    "Controller",
    "Event",
    "InputError",
    "Limit",
    "Now",
    "Order",
    "Outputs",
    "Phase",
    "Readings",
    "Refused",
    "Settings",
    "Start",
    "Status",
    "parse_command",
]

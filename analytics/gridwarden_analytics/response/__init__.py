"""Demand response: what was delivered, and what can be depended on (Low Carbon London, D4)."""

from gridwarden_analytics.response.baseline import Event, Method, public_holidays
from gridwarden_analytics.response.commitment import (
    Commitment,
    CommonMode,
    approximate_units,
    dependable_response,
    units_needed,
)
from gridwarden_analytics.response.delivery import Assessment, Delivery, assess
from gridwarden_analytics.response.distribution import Responses
from gridwarden_analytics.response.portfolio import Group, Unit, total_response

__all__ = [
    "Assessment",
    "Commitment",
    "CommonMode",
    "Delivery",
    "Event",
    "Group",
    "Method",
    "Responses",
    "Unit",
    "approximate_units",
    "assess",
    "dependable_response",
    "public_holidays",
    "total_response",
    "units_needed",
]

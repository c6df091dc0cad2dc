"""Capacity credit: how much more demand a substation can carry, given some demand response."""

from gridwarden_analytics.capacity.credit import CapacityCredit, capacity_credit
from gridwarden_analytics.capacity.study import CapacityStudy

__all__ = ["CapacityCredit", "CapacityStudy", "capacity_credit"]

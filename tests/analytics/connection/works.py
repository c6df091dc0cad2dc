"""Short ways to write a charging study."""

import msgspec

from gridwarden_analytics.connection.charge import connection_charge
from gridwarden_analytics.connection.charge_study import ChargeStudy


def work(cost, **fields):
    return {"name": f"Work of {cost}", "cost": cost, **fields}


def shared(costs, **fields):
    return [work(cost, **fields) for cost in costs]


def scheme(reinforcement=(), extension=()):
    """An extension may be given as its cost alone."""
    extension = [one if isinstance(one, dict) else work(one) for one in extension]
    return {"reinforcement": list(reinforcement), "extension": extension}


def charge(required_kva, reinforcement=(), extension=(), **fields):
    tables = {"required_kva": required_kva, **scheme(reinforcement, extension), **fields}
    return connection_charge(msgspec.convert(tables, ChargeStudy))

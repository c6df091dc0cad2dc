"""`gridwarden fleet`: the daily jobs, done through a running twin's API."""

import click

from gridwarden_cli.lazy import LazyGroup

MODULES = {
    "sites": "sites",
    "send": "sending",
    "preview": "relief",
    "dispatch": "relief",
    "headroom": "relief",
    "response": "relief",
    "dependable": "relief",
    "history": "metering",
    "aggregation": "metering",
    "limits": "limits",
    "orders": "following",
    "alerts": "following",
    "rollouts": "rollouts",
    "versions": "rollouts",
    "export": "exports",
    "tokens": "access",
    "webhooks": "access",
    "audit": "access",
    "clock": "clock",
}


@click.group(cls=LazyGroup, package=__name__, modules=MODULES)
def fleet() -> None:
    """Operate the sites of a running twin."""

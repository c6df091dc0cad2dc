"""`gridwarden fleet`: the daily jobs, done through a running twin's API."""

from importlib import import_module

import click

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
    "orders": "following",
    "alerts": "following",
    "rollouts": "rollouts",
    "versions": "rollouts",
    "export": "exports",
    "tokens": "access",
    "webhooks": "access",
    "audit": "access",
}


class _OnDemand(click.Group):
    """The agent starts through the same command, and has no memory to spare for these."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in MODULES:
            return None
        command: click.Command = getattr(import_module(f"{__name__}.{MODULES[cmd_name]}"), cmd_name)
        return command


@click.group(cls=_OnDemand)
def fleet() -> None:
    """Operate the sites of a running twin."""

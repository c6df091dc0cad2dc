"""`gridwarden fleet orders` and `alerts`: who has obeyed, and who needs attention."""

import sys
import time
from itertools import islice

import click

from gridwarden_cli.operate.session import (
    Json,
    Session,
    aligned,
    changing,
    connected,
    path_of,
    table,
)

STATES = ("pending", "applied", "refused", "expired", "cancelled")
order_argument = click.argument("order")


@click.group()
def orders() -> None:
    """Follow and cancel what was sent."""


@orders.command("list")
@click.option("--kind", help="Such as window, message or disconnect.")
@click.option("--newest", type=click.IntRange(1, 10**6), default=20, show_default=True)
@connected
def list_orders(twin: Session, kind: str | None, newest: int) -> None:
    """List orders, with a count of their sites in each state."""
    items = list(islice(twin.every("/orders", kind=kind, limit=min(newest, 100)), newest))
    rows = [one | one["states"] for one in items]
    twin.show(items, table(rows, "id", "issued", "kind", "by", *STATES))


@orders.command()
@order_argument
@click.option("--state", type=click.Choice(STATES), help="List only the sites in this state.")
@click.option(
    "--wait-s",
    type=click.IntRange(0),
    help="Wait for the sites that are pending, and exit 1 unless all have applied it.",
)
@connected
def show(twin: Session, order: str, state: str | None, wait_s: int | None) -> None:
    """Show an order, and its state at each site."""
    route, until_s = path_of("orders", order), time.monotonic() + (wait_s or 0)
    while (found := twin.get(route))["states"]["pending"] and time.monotonic() < until_s:
        time.sleep(0.5)
    sites = list(twin.every(f"{route}/sites", state=state))
    lines = [*_facts(found), "", *table(sites, "site", "state", "stage", "reason", "detail")]
    twin.show(found | {"sites": sites}, lines)
    if wait_s is not None and found["states"]["applied"] < sum(found["states"].values()):
        sys.exit(1)


@orders.command()
@order_argument
@changing
def cancel(twin: Session, order: str) -> None:
    """Withdraw an order. A window, schedule or remote limit is undone where it has arrived."""
    cancelled = twin.change("DELETE", path_of("orders", order))
    twin.show(cancelled, _facts(cancelled))


@click.command()
@click.option("--site")
@click.option("--kind", help="Such as offline or state_3.")
@click.option("--state", type=click.Choice(["standing", "cleared", "any"]), default="standing")
@connected
def alerts(twin: Session, **which: str | None) -> None:
    """List alerts, newest first."""
    items = list(twin.every("/alerts", limit=1000, **which))
    twin.show(items, table(items, "raised", "cleared", "site", "rollout", "kind", "detail"))


def _facts(order: Json) -> list[str]:
    counts = ", ".join(f"{count} {state}" for state, count in order["states"].items() if count)
    names = ("id", "body", "by", "issued", "expires", "cancelled")
    return aligned([*((name, order[name]) for name in names), ("sites", counts)])

"""`gridwarden fleet limits`: the timetabled limits that sites have, and those that they lack."""

import sys
from typing import Any

import click

from gridwarden_cli.fleet.client import Session, connected, counted, path_of, table
from gridwarden_cli.fleet.sending import target_options


@click.group()
def limits() -> None:
    """See a site's timetabled limits, and find the sites that lack tomorrow's."""


@limits.command()
@click.option(
    "--source", default="envelope", show_default=True, help="The source of limits to look for."
)
@click.option("--day", help="Such as today, or 2026-01-31.  [default: tomorrow]")
@click.option("--timezone", help="The time zone of --day.  [default: the twin's]")
@click.option(
    "--direction",
    type=click.Choice(["import", "export"]),
    help="Count only limits in this direction.  [default: either]",
)
@click.option("--check", is_flag=True, help="Exit 1 unless there are sites, and all have it.")
@target_options
@connected
def missing(twin: Session, check: bool, **query: Any) -> None:
    """List the sites that lack a day's envelope, or have not yet accepted it.

    It looks at the sites that have had the source in the last week, unless you name others.
    """
    found = twin.get("/limits/missing", **query)
    items = found["items"] = list(twin.following(found))
    del found["next"]
    if found["sites"]:
        lacking = sum(one["missing_min"] > 0 for one in items)
        waiting = sum(one["unaccepted_min"] > 0 for one in items)
        summary = (
            f"From {found['start']} to {found['end']}, of {counted(found['sites'], 'site')}: "
            f"{lacking:,} lacking steps, {waiting:,} yet to accept them."
        )
    else:
        summary = f"No site has had the source {query['source']} lately. Add --group or --feeder."
    rows = table(items, "site", "missing_min", "unaccepted_min", "why") if items else []
    twin.show(found, [*rows, summary])
    if check and (items or not found["sites"]):
        sys.exit(1)


@limits.command()
@click.argument("site")
@click.option("--start", help="Such as 2026-01-31T00:00+02:00.  [default: a day ago]")
@click.option("--end", help="The end, as a time like --start.  [default: in two days]")
@connected
def show(twin: Session, site: str, **span: str | None) -> None:
    """List the limits that a site was sent, by source. `sites show` has those that it reports."""
    items = twin.get(path_of("sites", site, "/limits"), **span)["items"]
    rows = [
        one | {"limit": f"{one['value']:g} {one['unit']}", "default": one["is_default"]}
        for one in items
    ]
    columns = ("source", "direction", "start", "end", "limit", "default", "accepted")
    twin.show(items, table(rows, *columns))

"""`gridwarden fleet export`: CSV on standard output, or the same rows with --json."""

import csv
import io
import json
from collections.abc import Iterable, Iterator
from typing import Any

import click

from gridwarden_cli.fleet.client import Command, Json, Session, connected, path_of
from gridwarden_cli.fleet.sites import event_details
from gridwarden_cli.shared.common import print_json
from gridwarden_control import InputError
from gridwarden_control.events import iso_time
from gridwarden_control.parsing import parse_time_s
from gridwarden_twin.spreadsheets import as_csv

TEXT_COLUMNS = ("site", "name", "start")


def of_sites(command: Command) -> Command:
    for option in (
        click.option("--feeder", help="Only the sites on this feeder."),
        click.option("--group", help="Only the sites in this group."),
        click.option(
            "--site", "named", multiple=True, help="Only this site. Repeatable.  [default: all]"
        ),
    ):
        command = option(command)
    return connected(command)


@click.group()
def export() -> None:
    """Write CSV for a spreadsheet to standard output."""


@export.command()
@of_sites
def sites(twin: Session, **which: Any) -> None:
    """The list of sites, as `sites import` reads it."""
    chosen = _chosen(twin, **which)
    rows = chosen if twin.as_json else [one | {"groups": " ".join(one["groups"])} for one in chosen]
    _write(twin, rows, "id", "name", "feeder", "groups", "rated_kw")


@export.command()
@of_sites
def events(twin: Session, **which: Any) -> None:
    """Every event that the twin holds."""
    rows = (
        {"site": site["id"], "details": event_details(event), **event}
        for site in _chosen(twin, **which)
        for event in twin.every(path_of("sites", site["id"], "/events"))
    )
    _write(twin, rows, "site", "time", "type", "details")


@export.command()
@click.option("--start", required=True, help="Such as 2026-01-01T00:00+02:00.")
@click.option("--end", required=True, help="The end, as a time like --start.")
@click.option(
    "--timezone", default="UTC", show_default=True, help="The time zone in which to write times."
)
@of_sites
def profiles(twin: Session, start: str, end: str, timezone: str, **which: Any) -> None:
    """Load profiles: energy, demand and current in each recorded interval."""
    period = {"start": iso_time(parse_time_s(start)), "end": iso_time(parse_time_s(end))}
    files = (
        twin.download(path_of("sites", site["id"], "/profile.csv"), timezone=timezone, **period)
        for site in _chosen(twin, **which)
    )
    if twin.as_json:
        print_json([row for content in files for row in _intervals(content)])
        return
    for index, content in enumerate(files):
        click.echo(content.partition(b"\n")[2] if index else content, nl=False)  # one header


def _chosen(twin: Session, named: list[str], group: str | None, feeder: str | None) -> list[Json]:
    if named and (group or feeder):
        raise InputError("Give --site, or else --group and --feeder.")
    if named:
        return [twin.get(path_of("sites", site)) for site in named]
    if not (found := list(twin.every("/sites", limit=1000, group=group, feeder=feeder))):
        raise InputError("No site matches, so there is nothing to export.")
    return found


def _intervals(content: bytes) -> Iterator[Json]:
    for row in csv.DictReader(io.StringIO(content.decode("utf-8-sig"))):
        numbers = {name: cell for name, cell in row.items() if name not in TEXT_COLUMNS and cell}
        yield {"site": row["site"], "start": row["start"]} | {
            name: float(cell) for name, cell in numbers.items()
        }


def _write(twin: Session, rows: Iterable[Json], *columns: str) -> None:
    if twin.as_json:
        print_json([{name: row[name] for name in columns} for row in rows])
        return
    click.echo(as_csv([columns]).encode("utf-8-sig"), nl=False)
    for row in rows:
        cells = [json.dumps(row[name]) if name == "details" else row[name] for name in columns]
        click.echo(as_csv([cells]).encode(), nl=False)

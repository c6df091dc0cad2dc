"""`gridwarden fleet send`."""

import time
from pathlib import Path
from typing import Any

import click

from gridwarden_cli.fleet.answers import envelope_lines, forecast_lines
from gridwarden_cli.fleet.client import (
    Command,
    Json,
    Session,
    changing,
    counted,
    given,
    read_upload,
    table,
    table_options,
    unused_columns,
)
from gridwarden_cli.fleet.orders import answer_lines, answers_to
from gridwarden_cli.shared.common import FILE, parse_field
from gridwarden_control import InputError
from gridwarden_control.durations import HOUR_S
from gridwarden_control.events import iso_time
from gridwarden_control.parsing import parse_time_s, shown

MOST_HOURS = 8784
LARGEST_ENVELOPE_MB = 64
LEVELS = ("import_kw", "export_kw", "import_a", "export_a")
INTERVAL = "17:00-20:00,import_kw=50"
lifetime_option = click.option(
    "--expires-in-s", type=float, help="If it has not arrived by then, it never runs."
)


def targeted(command: Command) -> Command:
    return changing(target_options(command))


def target_options(command: Command) -> Command:
    for noun in ("feeder", "group", "site"):
        command = click.option(f"--{noun}", f"{noun}s", multiple=True, help="Repeatable.")(command)
    return command


def limits(command: Command) -> Command:
    for way in ("export", "import"):
        share = click.option(f"--{way}-percent", type=float, help="Of each site's rating.")
        command = click.option(f"--{way}-kw", type=float)(share(command))
    return command


def default_options(command: Command) -> Command:
    clear = click.option("--clear-default", is_flag=True, help="Leave the source with no default.")
    command = clear(command)
    for name in reversed(LEVELS):
        meaning = "For wherever the source has no step. It stands until it is replaced."
        flag = f"--default-{name.replace('_', '-')}"
        command = click.option(flag, type=float, help=meaning * (name == LEVELS[0]))(command)
    return command


@click.group()
def send() -> None:
    """Send an order to sites, groups or feeders."""


@send.command()
@click.option("--start", required=True, help="Such as 2026-01-31T17:00+02:00, or now.")
@click.option("--end")
@click.option("--hours", type=float, help="In place of --end.")
@click.option("--emergency", is_flag=True, help="It replaces other limits, for 1 to 24 hours.")
@click.option("--short-notice", is_flag=True, help="Do not wait out the hour's warning.")
@limits
@targeted
def window(
    twin: Session, start: str, end: str | None, hours: float | None, emergency: bool, **fields: Any
) -> None:
    """Limit demand between two times."""
    span = window_span(start, end, hours)
    _send(twin, "/windows", fields | span | {"kind": "emergency" if emergency else "restricted"})


def window_span(start: str, end: str | None, hours: float | None) -> Json:
    start_s = time.time() // 1 if start == "now" else parse_time_s(start)
    if end is not None and hours is None:
        end_s = parse_time_s(end)
    elif end is None and hours is not None and 0 < hours <= MOST_HOURS:
        end_s = start_s + hours * HOUR_S
    else:
        raise InputError(f"Give either --end, or --hours above 0 and up to {MOST_HOURS}.")
    return {"start": iso_time(start_s), "end": iso_time(end_s)}


@send.command()
@click.argument("file", type=FILE)
@click.option("--timezone", help="Of the times in it that have no offset.")
@click.option("--stage", type=int, help="Take the slots of this stage and those below.")
@click.option("--days", type=int, help="How far ahead to go.  [default: 14]")
@click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="For 01/02/2026.")
@table_options
@limits
@targeted
def timetable(twin: Session, file: Path, **options: Any) -> None:
    """Send a window for each slot of a CSV, xlsx or iCalendar timetable."""
    result = twin.change("POST", "/imports/timetable", file, **options)
    left_out = [
        f"Left out, {why.replace('_', ' ')}: {count}." for why, count in result["left_out"].items()
    ]
    windows = table(result["windows"], "id", "start", "end", "sites", "warning")
    forecast = forecast_lines(*result["windows"])
    twin.show(result, [*windows, *left_out, *forecast, *unused_columns(result)])


@send.command()
@click.argument("file", type=FILE)
@click.option("--source", help="The name that its limits go by.  [default: envelope]")
@click.option("--direction", type=click.Choice(["import", "export"]), help="If it does not say.")
@click.option(
    "--unit", type=click.Choice(["kW", "A", "W", "MW"], case_sensitive=False), help="The same."
)
@click.option("--day", help="For a file with no dates: tomorrow, today, or like 2026-01-31.")
@click.option("--timezone", help="Of its times that have no offset.  [default: the twin's]")
@click.option("--step-min", type=int, help="How long a step with no end lasts.")
@click.option("--stamps", type=click.Choice(["start", "end"]), help="What a lone time marks.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="For 01/02/2026.")
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="For 3,680.")
@click.option("--sheet", help="Of a workbook that has several.")
@default_options
@changing
def envelope(twin: Session, file: Path, **options: Any) -> None:
    """Send each site its own limits from a CSV or xlsx file, as one order.

    The file has a row for each site and step (site,start,end,export_kw), or a row for each site
    and a column for each half hour (site,date,direction,unit,00:00,00:30,...).
    """
    content = read_upload(file, LARGEST_ENVELOPE_MB)
    sent = twin.change("POST", "/imports/envelope", content, **options)
    _show_sent(twin, sent, [*envelope_lines(sent), *unused_columns(sent)])


@send.command("limits")
@click.option("--source", required=True, help="A name. No source lifts another's limits.")
@click.option("--start", help="Such as 2026-01-31T17:00+02:00.  [default: now]")
@click.option("--end")
@click.option("--hours", type=float, help="In place of --end.")
@click.option("--import-kw", type=float, help="Net, over all phases.")
@click.option("--export-kw", type=float)
@click.option("--import-a", type=float, help="On each phase.")
@click.option("--export-a", type=float)
@click.option("--step", "steps", multiple=True, help="Repeatable: START/END,export_kw=3.5")
@default_options
@targeted
def source_limits(
    twin: Session, start: str | None, end: str | None, hours: float | None, **fields: Any
) -> None:
    """Set a source's steps or its default. Devices are steered, and no switch opens.

    The steps replace that source's earlier ones, from the first start onwards.
    """
    steps = [*map(_step, fields.pop("steps"))]
    if levels := given({name: fields.pop(name) for name in LEVELS}):
        steps.append(window_span(start or "now", end, hours) | levels)
    elif start or end or hours is not None:
        raise InputError("Add --import-kw, --export-kw, --import-a or --export-a.")
    default = given({name: fields.pop(f"default_{name}") for name in LEVELS})
    if (clears := fields.pop("clear_default")) and default:
        raise InputError("A default is given, and is also to be cleared. Keep one.")
    if not (steps or default or clears):
        raise InputError("There is nothing to send. Add a limit with its times, or a default.")
    _send(twin, "/limits", fields | {"steps": steps, "default": {} if clears else default or None})


@send.command()
@click.option("--weekdays", multiple=True, help=f"Up to five times, like {INTERVAL}.")
@click.option("--weekends", multiple=True, help="The same.")
@targeted
def schedule(twin: Session, weekdays: list[str], weekends: list[str], **targets: Any) -> None:
    """Replace the weekly schedule. Its times are each site's own."""
    if not (weekdays or weekends):
        raise InputError("Add --weekdays or --weekends. To end a schedule, cancel its order.")
    days = {"weekdays": [*map(_interval, weekdays)], "weekends": [*map(_interval, weekends)]}
    _send(twin, "/schedules", targets | days)


@send.command()
@click.argument("text")
@click.option("--kind", help="A kind of notice, in place of plain text.")
@lifetime_option
@targeted
def message(twin: Session, **fields: Any) -> None:
    """Show customers a message of up to 160 characters."""
    _send(twin, "/messages", fields)


@send.command()
@click.option("--import-limit-a", type=float)
@click.option("--export-limit-a", type=float)
@click.option("--for-s", type=float, default=3600, show_default=True)
@targeted
def limit(twin: Session, **fields: Any) -> None:
    """Tighten the CLS's limits for a time. With neither limit, lift the last one."""
    _send(twin, "/commands", fields | {"do": "remote_limit"})


@send.command()
@click.option("--contact", required=True, help="Who spoke to the customer.")
@click.option("--reason", required=True)
@click.option(
    "--wait-s", type=click.IntRange(0), default=5, show_default=True, help="For sites to answer."
)
@lifetime_option
@targeted
def reset(twin: Session, wait_s: int, **fields: Any) -> None:
    """Reset a CLS that is held in state 3. A site refuses while the cause persists."""
    _send(twin, "/commands", fields | {"do": "reset"}, wait_s)


@send.command()
@click.argument("changes", metavar="NAME=VALUE...", nargs=-1, required=True)
@targeted
def settings(twin: Session, changes: list[str], **targets: Any) -> None:
    """Change [blci] settings: `settings averaging_min=10 --group farms`."""
    _send(twin, "/commands", targets | {"do": "configure", "blci": dict(map(parse_field, changes))})


def _add_plain_command(do: str, meaning: str) -> None:
    @send.command(do, help=meaning)
    @lifetime_option
    @targeted
    def command(twin: Session, **fields: Any) -> None:
        _send(twin, "/commands", fields | {"do": do})


_add_plain_command("disconnect", "Open the switch.")
_add_plain_command("reconnect", "Lift the utility's disconnect.")
_add_plain_command("report", "Ask for a report now.")


def _send(twin: Session, route: str, fields: Json, wait_s: int = 0) -> None:
    if not (fields["sites"] or fields["groups"] or fields["feeders"]):
        raise InputError("There is no target. Add --site, --group or --feeder.")
    sent = twin.change("POST", route, given(fields))
    details = [sent["warning"]] if sent.get("warning") else []
    if fields.get("do") == "remote_limit":
        details += [f"It is temporary, and ends at {sent['expires']}."]
    if wait_s and not (twin.is_dry_run or twin.as_json):
        answers = answers_to(twin, sent["id"], wait_s)
        details += answer_lines(answers)
        silent = {one["site"] for one in answers if one["state"] == "pending"}
        sent["will_refuse"] = [one for one in sent.get("will_refuse", ()) if one["site"] in silent]
    _show_sent(twin, sent, details)


def _show_sent(twin: Session, sent: Json, details: list[str]) -> None:
    lines = [f"It goes to {counted(sent['sites'], 'site')}."]
    lines += [f"It runs from {sent['start']} to {sent['end']}."] if "start" in sent else []
    lines += [*details, *forecast_lines(sent)]
    lines += [] if twin.is_dry_run else [f"Follow it: gridwarden fleet orders show {sent['id']}"]
    twin.show(sent, lines)


def _step(text: str) -> Json:
    times, *fields = (part.strip() for part in text.split(","))
    start, _, end = times.partition("/")
    if not (end and fields):
        raise InputError(f"{shown(text)} is not a step. Write it like START/END,export_kw=3.5.")
    return window_span(start, end, None) | dict(map(parse_field, fields))


def _interval(text: str) -> Json:
    times, *fields = (part.strip() for part in text.split(","))
    start, _, end = times.partition("-")
    if not (end and fields):
        raise InputError(f"{shown(text)} is not an interval. Write it like {INTERVAL}.")
    return {"start": start, "end": end, **dict(map(parse_field, fields))}

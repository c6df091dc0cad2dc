"""`gridwarden meter`: meter files as people have them."""

from collections.abc import Callable
from datetime import datetime, timedelta, tzinfo
from pathlib import Path
from typing import Any

import click

from gridwarden_cli.shared.common import FILE, json_option, need_extra
from gridwarden_cli.shared.results import OUTPUT, check_output, report_option, show, write_output
from gridwarden_control import InputError

DAY = click.DateTime(["%Y-%m-%d"])


def _one_of(name: str, choices: str, help_text: str) -> Callable[[Any], Any]:
    return click.option(name, type=click.Choice(choices.split()), help=help_text)


READING_OPTIONS = (
    click.option("--timezone", metavar="ZONE", help="The site's time zone, such as Europe/London."),
    click.option(
        "--clock",
        metavar="ZONE",
        help="The time zone of the file's times, if it is not the site's.",
    ),
    _one_of("--unit", "kWh Wh MWh kW W MW", "The unit of the values."),
    _one_of("--values", "intervals totals", "Energy in each interval, or running totals."),
    _one_of("--stamps", "start end", "Which end of its interval a time marks."),
    _one_of("--date-order", "dmy mdy ymd", "How to read a date like 01/02/2026."),
    _one_of("--decimal", "point comma", "The decimal mark."),
    click.option(
        "--import-column",
        metavar="NAME",
        multiple=True,
        help="The name or number of a column that holds import.",
    ),
    click.option(
        "--export-column",
        metavar="NAME",
        multiple=True,
        help="The name or number of a column that holds export.",
    ),
    click.option("--where", metavar="COLUMN=VALUE", multiple=True, help="Read only these rows."),
    click.option(
        "--sheet", metavar="NAME", help="The sheet to read, in a workbook that has several."
    ),
)


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """One for each field of MeterOptions."""
    for option in reversed(READING_OPTIONS):
        command = option(command)
    return command


def site_zone(name: str | None) -> tzinfo:
    from gridwarden_analytics.zones import zone_named

    if name is None:
        raise InputError("Days are local, so name the site's zone, as in --timezone Europe/London.")
    return zone_named(name)


@click.group()
def meter() -> None:
    """Read meter files: CSV or .xlsx, as they were downloaded."""


@meter.command()
@click.argument("file", type=FILE)
@reading_options
@report_option
@json_option
def read(file: Path, report: Path | None, as_json: bool, **said: Any) -> None:
    """Give a file's totals, and say what was assumed."""
    need_extra("analytics")
    from gridwarden_analytics.meter import MeterOptions, read_meter_file
    from gridwarden_analytics.meter.page import reading_report

    check_output("--report", report, [file])
    reading = read_meter_file(file, MeterOptions(**said))
    show(reading.as_json(), reading_report(file.name, reading), as_json, report)


@meter.command()
@click.argument("file", type=FILE)
@click.option("--out", type=OUTPUT, required=True, help="The trace to write.")
@click.option("--from", "first", type=DAY, help="The first day.")
@click.option("--to", "last", type=DAY, help="The last day.")
@click.option(
    "--pv-column", metavar="NAME", help="The column of generation, which replay may then curtail."
)
@reading_options
@report_option
@json_option
def trace(
    file: Path,
    out: Path,
    first: datetime | None,
    last: datetime | None,
    pv_column: str | None,
    report: Path | None,
    as_json: bool,
    **said: Any,
) -> None:
    """Write a file's readings as a trace for `gridwarden replay`."""
    need_extra("analytics")
    from dataclasses import replace

    from gridwarden_analytics.meter import MeterOptions, read_meter_file
    from gridwarden_analytics.meter.page import reading_report
    from gridwarden_analytics.meter.trace import trace_lines
    from gridwarden_analytics.zones import midnight_s

    check_output("--out", out, [file])
    check_output("--report", report, [file, out])
    reading = read_meter_file(file, MeterOptions(**said))
    series, zone, pv = reading.series, reading.zone, None
    start_s = max(series.start_s, midnight_s(first.date(), zone) if first else 0)
    end_s = series.end_s
    if last and midnight_s(last.date(), zone) < end_s:
        end_s = min(end_s, midnight_s(last.date() + timedelta(1), zone))
    if start_s >= end_s:
        raise InputError(f"{file}: it has no readings between --from and --to.")
    if pv_column:
        only_pv: dict[str, Any] = said | {"import_column": (pv_column,), "export_column": ()}
        pv = read_meter_file(file, MeterOptions(**only_pv)).series
    series = series.between(start_s, end_s)
    write_output("--out", out, trace_lines(series, zone, pv))
    held = ["In the trace, the last value holds through each gap."] * bool(series.missing.any())
    written = replace(reading, series=series, warnings=reading.warnings + held)
    show(written.as_json(), reading_report(out.name, written), as_json, report)

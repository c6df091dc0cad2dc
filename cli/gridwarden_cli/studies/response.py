"""`gridwarden response`: what sites delivered, and what can be depended on."""

from datetime import datetime
from pathlib import Path
from typing import Any

import click

from gridwarden_cli.shared.common import FILE, json_option, need_extra
from gridwarden_cli.shared.results import (
    OUTPUT,
    FiniteRange,
    check_output,
    errors_in,
    report_option,
    show,
    write_output,
)
from gridwarden_cli.studies import tariff
from gridwarden_cli.studies.meter import DAY, reading_options, site_zone
from gridwarden_control import InputError

KW, PERCENT, MINUTES = FiniteRange(0.001, 1e7), FiniteRange(0, 100), click.IntRange(0, 1440)
COUNT = click.IntRange(1, 10_000)


@click.group(commands=tariff.COMMANDS)
def response() -> None:
    """Baselines, payback and dependable response (Low Carbon London's methods)."""


@response.command()
@click.argument("file", type=FILE)
@click.argument("events_file", metavar="EVENTS", type=FILE)
@click.option(
    "--contracted-kw", type=KW, help="The contracted reduction, for events that do not give one."
)
@click.option("--asymmetric", is_flag=True, help="Never shift a baseline down.")
@click.option("--export", is_flag=True, help="The events asked for less export.")
@click.option(
    "--holidays",
    "place",
    metavar="PLACE",
    help="Whose public holidays are days off, such as GB-ENG, ZA or US-CA.",
)
@click.option("--holiday", "days_off", type=DAY, multiple=True, help="Another day off.")
@click.option(
    "--notice-min",
    type=MINUTES,
    default=60,
    show_default=True,
    help="The notice given, for events that do not say.",
)
@click.option(
    "--ramp-min",
    type=MINUTES,
    default=0,
    help="Minutes at each event's start to leave out of its response.",
)
@click.option("--out", type=OUTPUT, help="Write the responses, for `response dependable`.")
@reading_options
@report_option
@json_option
def events(
    file: Path,
    events_file: Path,
    contracted_kw: float | None,
    asymmetric: bool,
    export: bool,
    place: str | None,
    days_off: tuple[datetime, ...],
    notice_min: int,
    ramp_min: int,
    out: Path | None,
    report: Path | None,
    as_json: bool,
    **said: Any,
) -> None:
    """Give each event's baseline, delivered kW, late start and payback."""
    need_extra("analytics")
    from dataclasses import replace

    from gridwarden_analytics.meter import MeterOptions, read_meter_file
    from gridwarden_analytics.meter.cells import file_bytes
    from gridwarden_analytics.response import Method, assess, files, public_holidays
    from gridwarden_analytics.response.page import events_report

    check_output("--out", out, [file, events_file])
    check_output("--report", report, [file, events_file, out])
    options, zone = MeterOptions(**said), site_zone(said["timezone"])
    with errors_in(events_file):
        listed, notes = files.read_events(file_bytes(events_file), zone, options, contracted_kw)
    if out and not all(event.contracted_kw for event in listed):
        raise InputError("--out writes shares of a contract. Give its size with --contracted-kw.")
    listed = [replace(event, direction="export") if export else event for event in listed]
    years = {day.year + n for event in listed for day in event.days(zone) for n in (-1, 0, 1)}
    holidays = {day.date() for day in days_off} | (
        public_holidays(place, years) if place else set()
    )
    reading = read_meter_file(file, options)
    method = Method(zone, holidays, not asymmetric, 60 * notice_min, 60 * ramp_min)
    found = assess(reading.series, listed, method)
    warnings = [f"{events_file.name}: {note}" for note in notes]
    warnings += [f"{file.name}: {warning}" for warning in reading.warnings]
    warnings += [] if holidays else ["No holidays are known. Name them with --holidays."]
    if out:
        write_output("--out", out, files.response_lines(found))
    page = events_report(file.name, found, warnings)
    show({**found.as_json(), "warnings": warnings}, page, as_json, report)


@response.command()
@click.argument("paths", metavar="RESPONSES...", type=FILE, nargs=-1, required=True)
@click.option(
    "--unit-kw", type=KW, default=1, show_default=True, help="One unit's contracted reduction."
)
@click.option("--units", type=COUNT, default=1, show_default=True, help="How many units there are.")
@click.option("--need-kw", type=KW, help="Find how many units deliver this.")
@click.option(
    "--confidence",
    "confidences",
    type=FiniteRange(50, 99.9999),
    multiple=True,
    default=(90, 99, 99.9),
    show_default=True,
    help="How likely the reduction must be, in percent. Repeatable.",
)
@click.option(
    "--aggregators",
    type=COUNT,
    default=1,
    show_default=True,
    help="How many aggregators the units are spread over.",
)
@click.option(
    "--aggregator-failure",
    type=PERCENT,
    default=0,
    help="The chance that each aggregator fails, in percent.",
)
@click.option(
    "--links",
    type=COUNT,
    default=1,
    show_default=True,
    help="How many communication links each aggregator has.",
)
@click.option(
    "--link-failure", type=PERCENT, default=0, help="The chance that each link fails, in percent."
)
@report_option
@json_option
def dependable(
    paths: tuple[Path, ...],
    unit_kw: float,
    units: int,
    need_kw: float | None,
    confidences: tuple[float, ...],
    aggregators: int,
    aggregator_failure: float,
    links: int,
    link_failure: float,
    report: Path | None,
    as_json: bool,
) -> None:
    """From past responses, give what units can be counted on for, and how many are needed."""
    need_extra("analytics")
    from gridwarden_analytics.meter.cells import file_bytes
    from gridwarden_analytics.response import CommonMode, Responses
    from gridwarden_analytics.response.files import read_responses
    from gridwarden_analytics.response.study import DependableStudy

    check_output("--report", report, paths)
    pooled: dict[str, tuple[float, ...]] = {"unclipped": (), "clipped": ()}
    for path in paths:
        with errors_in(path):
            for view, found in zip(pooled, read_responses(file_bytes(path)), strict=True):
                pooled[view] += found.shares
    views = {view: Responses(shares) for view, shares in pooled.items()}
    shared = CommonMode(aggregators, aggregator_failure / 100, links, link_failure / 100)
    study = DependableStudy(views, [c / 100 for c in confidences], shared, unit_kw, units, need_kw)
    show(study.result, study.report(with_curve=bool(report)), as_json, report)

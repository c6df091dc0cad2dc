"""`gridwarden plan`."""

import sys
from pathlib import Path
from zoneinfo import ZoneInfo

import click
from msgspec import to_builtins

from gridwarden_cli.shared.common import FILE, json_option, need_extra, site_argument
from gridwarden_cli.shared.results import (
    check_output,
    errors_in,
    read_study,
    report_option,
    show,
    step_option,
)
from gridwarden_control import InputError

# A longer step would let an ordinary excursion last the 15 s after which it counts.
STEPS_S = (0.1, 10)
study_argument = click.argument("path", metavar="STUDY", type=FILE)


@click.group()
def plan() -> None:
    """Planning studies: capacity credit, G100's design limits and the cost of connecting."""


@plan.command()
@study_argument
@report_option
@json_option
def capacity(path: Path, report: Path | None, as_json: bool) -> None:
    """How far demand response lets a substation's peak grow."""
    need_extra("analytics")
    from gridwarden_analytics.capacity import CapacityStudy, capacity_credit
    from gridwarden_analytics.capacity.page import capacity_page

    check_output("--report", report, [path])
    study = read_study(path, CapacityStudy)
    with errors_in(path):
        result = capacity_credit(study)
    page = capacity_page(f"Capacity credit: {path.name}", result)
    show(to_builtins(result), page, as_json, report)


@plan.command()
@study_argument
@report_option
@json_option
def charge(path: Path, report: Path | None, as_json: bool) -> None:
    """A connection's charge, by the rules before April 2023."""
    from gridwarden_analytics.connection.charge import connection_charge
    from gridwarden_analytics.connection.charge_study import ChargeStudy
    from gridwarden_analytics.connection.pages import charge_page

    check_output("--report", report, [path])
    study = read_study(path, ChargeStudy)
    with errors_in(path):
        result = connection_charge(study)
    page = charge_page(f"Connection charge: {path.name}", result)
    show(to_builtins(result), page, as_json, report)


@plan.command()
@study_argument
@report_option
@json_option
def design(path: Path, report: Path | None, as_json: bool) -> None:
    """How much G100 lets a site install behind a limit."""
    from gridwarden_analytics.connection.design import assess_design
    from gridwarden_analytics.connection.design_study import DesignStudy
    from gridwarden_analytics.connection.pages import design_page

    check_output("--report", report, [path])
    study = read_study(path, DesignStudy)
    with errors_in(path):
        result = assess_design(study)
    page = design_page(f"G100 design assessment: {path.name}", result)
    show(to_builtins(result), page, as_json, report)


@plan.command()
@study_argument
@site_argument
@click.argument("trace_file", metavar="TRACE", type=FILE)
@step_option
@report_option
@json_option
def compare(
    path: Path, site: Path, trace_file: Path, step_s: float, report: Path | None, as_json: bool
) -> None:
    """Compare reinforcing the network with limiting the site, by replaying a trace."""
    from gridwarden_agent.config.site_file import load_site_file
    from gridwarden_analytics.connection import comparison
    from gridwarden_analytics.connection.comparison_study import ComparisonStudy
    from gridwarden_analytics.connection.pages import comparison_page
    from gridwarden_cli.studies import plan_replays
    from gridwarden_simulator.trace import Trace

    if not STEPS_S[0] <= step_s <= STEPS_S[1]:
        raise InputError(f"--step {step_s:g} must be from {STEPS_S[0]} to {STEPS_S[1]} seconds.")
    check_output("--report", report, [path, site, trace_file])
    study = read_study(path, ComparisonStudy)
    settings, direction = load_site_file(site), study.design.direction
    trace = Trace(trace_file, settings.site.phases)
    with errors_in(trace_file):
        plan_replays.check_trace(trace, direction, step_s)
    with errors_in(site):
        ratings = plan_replays.ratings(settings, trace, direction)
    with errors_in(path):
        comparison.check_comparable(study, ratings)

    free, limited = (
        plan_replays.run(one, trace, step_s, wants_bar=sys.stderr.isatty())
        for one in (plan_replays.without_limit(settings, direction), settings)
    )
    with errors_in(trace_file):
        result = comparison.compare(study, ratings, free, limited)
    title = f"Reinforce or limit: {settings.site.id}, on {trace_file.name}"
    page = comparison_page(title, result, ZoneInfo(settings.site.timezone))
    show(to_builtins(result), page, as_json, report)

"""`gridwarden settle`: sites with several meters."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from gridwarden_cli.shared.common import json_option, need_extra, site_argument
from gridwarden_cli.shared.results import check_output, errors_in, read_study, report_option, show

if TYPE_CHECKING:
    from gridwarden_analytics.settlement.site import ComplexSite


@click.group()
def settle() -> None:
    """Aggregate the meters of a complex site into half hours (BSCP514)."""


@settle.command()
@site_argument
@click.option("--periods", is_flag=True, help="List every half hour, as --json does.")
@report_option
@json_option
def run(site: Path, periods: bool, report: Path | None, as_json: bool) -> None:
    """Give gross import and export for each half hour."""
    described = _load(site, report)
    from gridwarden_analytics.settlement import aggregate, files
    from gridwarden_analytics.settlement.page import settlement_report

    with errors_in(site):
        readings, assumed = files.read_channel_files(described, site.parent)
        found = aggregate.settle(described, readings)
    found.warnings.extend(assumed)
    show(found.as_json(), settlement_report(found, periods), as_json, report)


@settle.command()
@site_argument
@report_option
@json_option
def form(site: Path, report: Path | None, as_json: bool) -> None:
    """Fill in the supplementary information form. It reads no meter data."""
    described = _load(site, report)
    from gridwarden_analytics.settlement.form import form_json, form_report

    with errors_in(site):
        page = form_report(described)
    show(form_json(page), page, as_json, report)


def _load(path: Path, report: Path | None) -> "ComplexSite":
    need_extra("analytics")
    from gridwarden_analytics.settlement.site import ComplexSite

    site = read_study(path, ComplexSite)
    files = [path.parent / channel.file for channel in site.channel if "\0" not in channel.file]
    check_output("--report", report, [path, *files])
    return site

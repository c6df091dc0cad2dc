"""`gridwarden response tariff` and `response trial`: households and a dynamic price."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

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
from gridwarden_cli.studies.meter import reading_options, site_zone
from gridwarden_control import InputError

if TYPE_CHECKING:
    from gridwarden_analytics.response.tariff import Model
    from gridwarden_webkit.charts import Chart

GROUP = click.Path(exists=True, file_okay=False, path_type=Path)
MOST_HOUSEHOLDS = 2000


@click.command()
@click.argument("results", metavar="[RESULTS]", type=FILE, required=False)
@click.option(
    "--baseline-w",
    type=FiniteRange(1, 1e5),
    help="A household's usual demand at the time of the high price.",
)
@click.option(
    "--temperature",
    type=FiniteRange(-40, 50),
    help="The temperature in °C, in place of --baseline-w.",
)
@click.option(
    "--households",
    type=click.IntRange(1, 10**8),
    default=1000,
    show_default=True,
    help="How many households are on the tariff.",
)
@click.option(
    "--deviation-drop-w",
    type=FiniteRange(-1e4, 1e4),
    default=0,
    help="How much the high price narrows the spread of households' demand.",
)
@click.option(
    "--confidence",
    type=FiniteRange(50, 99.9999),
    default=99,
    help="How likely the reduction must be, in percent.  [default: 99]",
)
@click.option(
    "--need-kw", type=FiniteRange(0.001, 1e7), help="Find how many households deliver this."
)
@report_option
@json_option
def tariff(
    results: Path | None,
    baseline_w: float | None,
    temperature: float | None,
    households: int,
    deviation_drop_w: float,
    confidence: float,
    need_kw: float | None,
    report: Path | None,
    as_json: bool,
) -> None:
    """Predict the response to a high price, by London's model or one fitted to RESULTS."""
    need_extra("analytics")
    from gridwarden_analytics.response import tariff as models
    from gridwarden_analytics.response.tariff_page import tariff_result

    check_output("--report", report, [results])
    given = [value for value in (baseline_w, temperature) if value is not None]
    if len(given) != 1:
        raise InputError("Give one of --baseline-w and --temperature.")
    london = models.london_by_demand if baseline_w else models.london_by_temperature
    model, chart = _fitted(results, by_demand=bool(baseline_w)) if results else (None, None)
    prediction = model.predict(given[0]) if model else london(given[0])
    contribution = models.Contribution(prediction.response_w, deviation_drop_w, confidence / 100)
    found, page = tariff_result(prediction, contribution, households, need_kw, chart, model)
    show(found, page, as_json, report)


@click.command()
@click.argument("tariff_group", metavar="TARIFF", type=GROUP)
@click.argument("control_group", metavar="CONTROL", type=GROUP)
@click.argument("events_file", metavar="EVENTS", type=FILE)
@click.option("--out", type=OUTPUT, help="Write the results, for `response tariff`.")
@reading_options
@report_option
@json_option
def trial(
    tariff_group: Path,
    control_group: Path,
    events_file: Path,
    out: Path | None,
    report: Path | None,
    as_json: bool,
    **said: Any,
) -> None:
    """Measure price events. TARIFF and CONTROL are folders with a meter file for each household."""
    need_extra("analytics")
    from gridwarden_analytics.meter import MeterOptions, read_meter_file
    from gridwarden_analytics.meter.cells import file_bytes
    from gridwarden_analytics.response.files import read_events
    from gridwarden_analytics.response.tariff_page import trial_lines, trial_result
    from gridwarden_analytics.response.trial import PERIOD_S, measure_trial

    on_tariff, on_flat = _households(tariff_group), _households(control_group)
    check_output("--out", out, [events_file, *on_tariff, *on_flat])
    check_output("--report", report, [events_file, out, *on_tariff, *on_flat])
    options, zone = MeterOptions(**said), site_zone(said["timezone"])
    with errors_in(events_file):
        events, notes = read_events(file_bytes(events_file), zone, options)
    series, first_with = {}, dict.fromkeys(notes, events_file)
    for path in on_tariff + on_flat:
        reading = read_meter_file(path, options)
        with errors_in(path):
            series[path] = reading.series.resampled(PERIOD_S)
        for warning in reading.warnings:
            first_with.setdefault(warning, path)
    groups = [series[path] for path in on_tariff], [series[path] for path in on_flat]
    found = measure_trial(*groups, events, zone)
    if out:
        write_output("--out", out, trial_lines(found, zone))
    warnings = [f"First in {path.name}: {warning}" for warning, path in first_with.items()]
    show(*trial_result(found, zone, warnings), as_json, report)


def _fitted(path: Path, by_demand: bool) -> tuple["Model", "Chart"]:
    from gridwarden_analytics.meter.cells import file_bytes
    from gridwarden_analytics.response.files import read_columns
    from gridwarden_analytics.response.tariff import fit_model
    from gridwarden_analytics.response.tariff_page import fit_chart

    names = ["baseline_w" if by_demand else "temperature_c", "response_w", "error_w"]
    with errors_in(path):
        x, response_w, error_w = read_columns(file_bytes(path), names).values()
        model = fit_model("demand" if by_demand else "temperature", x, response_w, error_w)
    return model, fit_chart(model, x, response_w)


def _households(folder: Path) -> list[Path]:
    files = sorted(path for path in folder.iterdir() if path.is_file() and path.name[0] != ".")
    if len(files) > MOST_HOUSEHOLDS:
        raise InputError(f"{folder}: it has more than {MOST_HOUSEHOLDS:,} files. Take a sample.")
    return files


COMMANDS = (tariff, trial)

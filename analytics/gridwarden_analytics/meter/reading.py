"""Reads a meter file: cells, then the table, its channels, their times, and their energy."""

from dataclasses import dataclass
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from gridwarden_analytics.errors import DataError
from gridwarden_analytics.meter import energy, ordering, totals
from gridwarden_analytics.meter.cells import file_bytes, read_rows
from gridwarden_analytics.meter.channels import Channel, read_channels
from gridwarden_analytics.meter.layout import find_sources
from gridwarden_analytics.meter.options import Direction, MeterOptions
from gridwarden_analytics.meter.sheet import find_table
from gridwarden_analytics.series import Flag, Series, rounded
from gridwarden_analytics.zones import brief, iso, zone_named

NOTHING_SAID = MeterOptions()


@dataclass(frozen=True)
class Reading:
    """`warnings` says what was assumed, mended or left out, and the option that changes it."""

    series: Series
    zone: tzinfo
    interval_s: int  # the file's own, which for local days is not the series'
    columns: dict[Direction, list[str]]  # only the directions that the file names
    warnings: list[str]

    def as_json(self) -> dict[str, Any]:
        series, minutes = self.series, self.interval_s / 60
        to_kw = 3600 / series.interval_s
        return {
            "import_kwh": rounded(np.nansum(series.import_kwh), 6),
            "export_kwh": rounded(np.nansum(series.export_kwh), 6),
            "interval_min": int(minutes) if minutes.is_integer() else round(minutes, 6),
            "warnings": self.warnings,
            "start": iso(series.start_s, self.zone),
            "end": iso(series.end_s, self.zone),
            "peak_import_kw": rounded(np.nanmax(series.import_kwh, initial=0) * to_kw),
            "peak_export_kw": rounded(np.nanmax(series.export_kwh, initial=0) * to_kw),
            "intervals": len(series),
            "missing_intervals": int(series.missing.sum()),
            "columns": self.columns,
        }


def read_meter_file(path: Path, options: MeterOptions = NOTHING_SAID) -> Reading:
    try:
        return read_meter(file_bytes(path), options, path.name)
    except DataError as error:
        raise error.at(path) from None


def read_meter(data: bytes, options: MeterOptions = NOTHING_SAID, name: str = "") -> Reading:
    """CSV or .xlsx of up to LARGEST_FILE bytes. `name` is only looked at for a unit."""
    zone, clock = (zone_named(one) if one else None for one in (options.timezone, options.clock))

    def file_zone() -> tzinfo:
        if found := clock or zone:
            return found
        raise DataError(
            "its times have no UTC offset. Name their zone, as in --timezone Europe/London."
        )

    notes: list[str] = []
    sheet = find_table(*read_rows(data, options.sheet), notes)
    for condition in options.where:
        sheet = sheet.where(condition)
    sources = find_sources(sheet, options, file_zone, notes)
    channels = read_channels(sheet, sources, options, name, notes)
    if not channels:
        raise DataError("no row holds active energy or power. Check the units in the file.")
    channels = [ordering.mend_midnights(channel, notes) for channel in channels]
    about_edge: list[str] = []
    edge = ordering.settle_edge(channels, options.stamps, about_edge)
    channels = [ordering.in_order(one, edge, sheet, file_zone, notes) for one in channels]
    if options.values == "totals" or (not options.values and totals.are_totals(channels, notes)):
        flows = [(one, totals.differences(one, sheet, notes)) for one in channels]
    else:
        notes += about_edge
        flows = [(one, energy.interval_spans(one, channels, edge, notes)) for one in channels]
    asked_for_sum = bool(options.import_column or options.export_column)
    series, interval_s = energy.as_series(flows, asked_for_sum, notes)
    shown_in = zone or clock or UTC
    warnings = list(dict.fromkeys(notes + _doubts(series, shown_in)))
    return Reading(series, shown_in, interval_s, _columns(channels), warnings)


def _columns(channels: list[Channel]) -> dict[Direction, list[str]]:
    found: dict[Direction, list[str]] = {}
    for channel in channels:
        found.setdefault(channel.direction, []).append(f"{channel.name}, in {channel.unit.name}")
    return found


def _doubts(series: Series, zone: tzinfo) -> list[str]:
    kinds = {
        "missing, and add nothing to the totals": series.missing,
        "only partly covered": series.flagged(Flag.PARTIAL),
        "estimated": series.flagged(Flag.ESTIMATED),
    }
    return [
        f"{found.sum():,} of {len(series):,} intervals are {words}. "
        f"The first is at {brief(series.starts_s[found.argmax()], zone)}."
        for words, found in kinds.items()
        if found.any()
    ]

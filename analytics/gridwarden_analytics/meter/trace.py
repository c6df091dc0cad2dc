"""A series as a trace that `gridwarden replay` reads."""

from collections.abc import Iterator
from datetime import tzinfo

import numpy as np

from gridwarden_analytics.errors import DataError
from gridwarden_analytics.series import DAY_S, Floats, Series
from gridwarden_analytics.zones import iso

LONGEST_DAYS = 400  # what replay takes


def trace_lines(series: Series, zone: tzinfo, pv: Series | None = None) -> Iterator[str]:
    """A trace has no gaps, so the last value holds through one. `pv` has generation as import."""
    if series.end_s - series.start_s > LONGEST_DAYS * DAY_S:
        raise DataError(f"a trace spans at most {LONGEST_DAYS} days. Choose --from and --to.")
    columns = {"load_kw": series.net_kw}
    if pv is not None:
        if np.nansum(pv.export_kwh) > np.nansum(pv.import_kwh):
            raise DataError("--pv-column is mostly negative. Give generation as positive values.")
        pv = pv.resampled(series.interval_s, series.start_s).between(series.start_s, series.end_s)
        pv_kw = np.maximum(pv.net_kw, 0)
        columns = {"load_kw": series.net_kw + pv_kw, "pv_kw": pv_kw}
    known = ~np.isnan(columns["load_kw"])
    if not known.any():
        raise DataError("there are no readings in that time, so there is no trace to write.")
    last = np.flatnonzero(known)[-1]
    times_s = np.append(series.starts_s[known], series.starts_s[last] + series.interval_s)
    values = np.column_stack([np.append(kw[known], kw[last]) for kw in columns.values()])
    return _lines(list(columns), times_s, values, zone)


def _lines(names: list[str], times_s: Floats, values: Floats, zone: tzinfo) -> Iterator[str]:
    yield ",".join(["time", *names]) + "\n"
    for time_s, row in zip(times_s, values, strict=True):
        yield ",".join([iso(time_s, zone), *(f"{kw:.9g}" for kw in row)]) + "\n"

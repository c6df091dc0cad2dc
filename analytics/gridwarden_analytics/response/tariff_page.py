"""The residential models, as JSON and for people."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import tzinfo
from typing import Any

import numpy as np

from gridwarden_analytics.report import Report, Table, figure
from gridwarden_analytics.response.tariff import Contribution, Interval, Model, Prediction
from gridwarden_analytics.response.trial import TrialEvent
from gridwarden_analytics.series import rounded
from gridwarden_analytics.zones import brief, iso
from gridwarden_webkit.charts import Bars, Chart, Line

Shown = tuple[dict[str, Any], Report]
AXES = {"demand": "baseline demand (W)", "temperature": "temperature (°C)"}
LONDON = "The model is that of London households in 2013, at 67.2 p/kWh against 11.76."


def tariff_result(
    prediction: Prediction,
    contribution: Contribution,
    households: int,
    need_kw: float | None,
    fitted: Chart | None,
    model: Model | None,
) -> Shown:
    """Without a `model`, the prediction is the report's own."""
    found: dict[str, Any] = {
        "response_w": rounded(prediction.response_w),
        "mean_interval_w": _pair(prediction.mean_interval_w),
        "event_interval_w": _pair(prediction.event_interval_w),
        "households": households,
        "variance_response_w": rounded(contribution.variance_response_w(households)),
        "capacity_kw": rounded(contribution.capacity_kw(households)),
        "provisioning_factor": rounded(contribution.provisioning_factor(households)),
        "households_needed": contribution.households_needed(need_kw) if need_kw else None,
        "model": model and _model_json(model),
        "warnings": ["Capacity is for an average event. One event can give much less."],
    }
    found["warnings"] += [] if model else [LONDON]
    figures = [
        ("Response of a household", f"{prediction.response_w:,.1f} W"),
        ("Its mean, at 95%", _span(prediction.mean_interval_w)),
        ("One event, at 95%", _span(prediction.event_interval_w)),
        ("Variance response", f"{found['variance_response_w']:,.1f} W"),
        (f"Capacity from {households:,}", f"{found['capacity_kw']:,.1f} kW"),
        ("Provisioning factor", figure(found["provisioning_factor"], 2)),
    ]
    if need_kw:
        figures.append((f"Households for {need_kw:g} kW", f"{found['households_needed']:,}"))
    sizes = (50, 100, 300, 1000, 3000, 10_000)
    each_w = [(f"{n:,} households", 1000 * contribution.capacity_kw(n) / n) for n in sizes]
    sections: list[Chart | Bars] = [fitted] if fitted else []
    sections.append(Bars("Capacity for each household (W)", each_w))
    return found, Report("Response to a high price", figures, sections, found["warnings"])


def fit_chart(model: Model, x: Sequence[float], response_w: Sequence[float]) -> Chart:
    across = np.linspace(min(x), max(x), 20).tolist()
    predictions = [model.predict(one) for one in across]
    lows, highs = zip(*(one.event_interval_w or (0, 0) for one in predictions), strict=True)
    lines = [
        Line("events", x, response_w, "dots"),
        Line("model", across, [one.response_w for one in predictions]),
        Line(
            "one event, at 95%", [*across, across[-1], *across], [*lows, np.nan, *highs], "dashed"
        ),
    ]
    return Chart("Response of a household (W)", lines, AXES[model.predictor])


def trial_result(events: Sequence[TrialEvent], zone: tzinfo, warnings: Sequence[str]) -> Shown:
    found = [
        {
            "start": iso(one.event.start_s, zone),
            **{name: rounded(v) for name, v in asdict(one).items() if isinstance(v, float)},
            "households": one.households,
            "peak_ratio_interval": _pair(one.peak_ratio_interval),
        }
        for one in events
    ]
    rows = [
        (
            brief(one.event.start_s, zone),
            str(one.households),
            *map(figure, (one.baseline_w, one.response_w, one.error_w)),
            figure(one.baseline_deviation_w - one.deviation_w),
            "{:.2f} ({:.2f} to {:.2f})".format(one.peak_ratio, *one.peak_ratio_interval),
        )
        for one in events
    ]
    watts = ("Baseline W", "Response W", "Error W", "Deviation drop W")
    table = Table("Events", ("Start", "Households", *watts, "Peak over day's peak"), rows)
    bars = [(brief(one.event.start_s, zone), one.response_w) for one in events]
    page = Report("Tariff trial", (), [table, Bars("Response of a household (W)", bars)], warnings)
    return {"events": found, "warnings": list(warnings)}, page


def trial_lines(events: Sequence[TrialEvent], zone: tzinfo) -> list[str]:
    """What a model is fitted to."""
    return ["start,baseline_w,response_w,error_w\n"] + [
        f"{iso(e.event.start_s, zone)},{e.baseline_w:.2f},{e.response_w:.2f},{e.error_w:.4f}\n"
        for e in events
    ]


def _model_json(model: Model) -> dict[str, Any]:
    slope, intercept_w, *_ = (*model.coefficients, 0.0)
    figures = {"slope": slope, "intercept_w": intercept_w, "explained": model.explained}
    return {"predictor": model.predictor, **{key: rounded(v, 6) for key, v in figures.items()}}


def _pair(interval: Interval | None) -> list[float | None] | None:
    return [rounded(end) for end in interval] if interval else None


def _span(interval: Interval | None) -> str:
    return "{:,.1f} to {:,.1f} W".format(*interval) if interval else "not published"

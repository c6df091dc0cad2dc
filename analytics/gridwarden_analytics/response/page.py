"""What a site delivered, for people."""

import math
from collections.abc import Sequence
from datetime import tzinfo

from gridwarden_analytics.report import Report, Table, figure
from gridwarden_analytics.response.delivery import Assessment, Delivery
from gridwarden_analytics.zones import brief
from gridwarden_webkit.charts import Chart, Line

MOST_CHARTS = 30
EVENT_FIGURES = {
    "baseline_kw": ("Baseline kW", 1),
    "actual_kw": ("Actual kW", 1),
    "delivered_kw": ("Delivered kW", 1),
    "response": ("Of contract", 2),
    "late_min": ("Late min", 0),
    "payback_peak_kw": ("Payback kW", 1),
    "payback_kwh": ("Payback kWh", 1),
}


def events_report(name: str, assessment: Assessment, warnings: Sequence[str] = ()) -> Report:
    zone, deliveries = assessment.method.zone, assessment.deliveries
    rows, notes = [], []
    for delivery in deliveries:
        found, start = delivery.as_json(zone), brief(delivery.event.start_s, zone)
        numbers = (figure(found[key], digits) for key, (_, digits) in EVENT_FIGURES.items())
        rows.append((start, delivery.baseline.name, *numbers))
        notes += [f"{start}: {note}" for note in delivery.notes]
    notes += [
        f"{brief(e.start_s, zone)} is not assessed: {why}" for e, why in assessment.unassessed
    ]
    figures = [
        ("Events assessed", f"{len(rows)} of {len(rows) + len(assessment.unassessed)}"),
        ("Adjustment", "symmetric" if assessment.method.symmetric else "asymmetric"),
    ]
    table = Table("Events", ("Start", "Baseline", *(n for n, _ in EVENT_FIGURES.values())), rows)
    charts = [_event_chart(delivery, zone) for delivery in deliveries[-MOST_CHARTS:]]
    return Report(f"Response of {name}", figures, [table, *charts], [*notes, *warnings])


def _event_chart(delivery: Delivery, zone: tzinfo) -> Chart:
    baseline, event = delivery.baseline, delivery.event
    edges_s = [*baseline.starts_s.tolist(), 2 * baseline.starts_s[-1] - baseline.starts_s[-2]]
    lines = [
        Line(name, edges_s, [*kw.tolist(), math.nan], "steps")
        for name, kw in (("actual", baseline.actual_kw), ("baseline", baseline.kw))
    ]
    heading = f"{brief(event.start_s, zone)} (kW of {event.direction}; the event is shaded)"
    return Chart(heading, lines, zone=zone, shaded=[(event.start_s, event.end_s)])

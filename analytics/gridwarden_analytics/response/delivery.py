"""What each event delivered, how late, and what was paid back (D4, sections 3.1.3 and 3.5)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

import numpy as np

from gridwarden_analytics.errors import DataError
from gridwarden_analytics.response.baseline import (
    PAYBACK_S,
    Baseline,
    Event,
    Method,
    baseline,
    has_enough,
)
from gridwarden_analytics.response.distribution import Responses
from gridwarden_analytics.series import Floats, Series, mean_of_known, rounded
from gridwarden_analytics.zones import iso

MOST_EVENTS = 1000
COARSEST_S = 3600
# The report cuts its one-hour events into 20, since briefer swings do not strain the network.
BIN_S = 180
# A response has started once it reaches this share of its size.
STARTED = 0.5


@dataclass(frozen=True)
class Delivery:
    """Powers are means over the event. None is a figure that the data cannot give."""

    event: Event
    baseline: Baseline
    baseline_kw: float
    actual_kw: float
    late_min: float | None  # None if it never started
    response: float | None  # as a share of the contract, after the ramp
    clipped_response: float | None
    payback_peak_kw: float | None  # above the baseline
    payback_kwh: float | None
    peak_after_kw: float | None
    notes: list[str]

    @property
    def delivered_kw(self) -> float:
        return self.baseline_kw - self.actual_kw

    def as_json(self, zone: tzinfo) -> dict[str, Any]:
        contracted_kw, peak_kw = self.event.contracted_kw, self.payback_peak_kw
        figures = {
            "contracted_kw": contracted_kw,
            "baseline_kw": self.baseline_kw,
            "adjustment_kw": self.baseline.adjustment_kw,
            "actual_kw": self.actual_kw,
            "delivered_kw": self.delivered_kw,
            "delivered_kwh": self.delivered_kw * (self.event.end_s - self.event.start_s) / 3600,
            "response": self.response,
            "clipped_response": self.clipped_response,
            "late_min": self.late_min,
            "payback_peak_kw": peak_kw,
            "payback_ratio": peak_kw / contracted_kw
            if contracted_kw and peak_kw is not None
            else None,
            "payback_kwh": self.payback_kwh,
            "peak_after_kw": self.peak_after_kw,
        }
        return {
            **_times(self.event, zone),
            "method": self.baseline.name,
            "baseline_days": [day.isoformat() for day in self.baseline.days],
            **{name: rounded(value) for name, value in figures.items()},
            "notes": self.notes,
        }


@dataclass(frozen=True)
class Assessment:
    method: Method
    deliveries: list[Delivery]
    unassessed: list[tuple[Event, str]]  # each with the reason

    def responses(self, clipped: bool = False) -> Responses:
        found = (one.clipped_response if clipped else one.response for one in self.deliveries)
        return Responses(tuple(share for share in found if share is not None))

    def as_json(self) -> dict[str, Any]:
        zone = self.method.zone
        return {
            "symmetric": self.method.symmetric,
            "events": [delivery.as_json(zone) for delivery in self.deliveries],
            "unassessed": [{**_times(one, zone), "reason": why} for one, why in self.unassessed],
        }


def assess(
    series: Series, events: Sequence[Event], method: Method, others: Sequence[Event] = ()
) -> Assessment:
    """Give all of the site's events, since none of their days may be part of a baseline.

    Those among `others` are not themselves assessed.
    """
    if len(events) > MOST_EVENTS:
        raise DataError(f"there are more than {MOST_EVENTS} events. Assess fewer at a time.")
    if series.interval_s > COARSEST_S:
        raise DataError("a baseline needs readings every hour, or more often.")
    if 60 % series.interval_s == 0 and series.start_s % series.interval_s == 0:
        series = series.resampled(60)
    event_days = {day for event in (*events, *others) for day in event.days(method.zone)}
    found = Assessment(method, [], [])
    for event in sorted(dict.fromkeys(events), key=lambda event: event.start_s):
        try:
            if event.start_s < series.start_s or event.end_s > series.end_s:
                raise DataError("the readings do not cover it.")
            expected = baseline(series, event, event_days, method)
            notes = expected.notes + _neighbours(event, (*events, *others), expected)
            found.deliveries.append(_delivery(event, expected, series.interval_s, method, notes))
        except DataError as error:
            found.unassessed.append((event, str(error)))
    return found


def _delivery(
    event: Event, expected: Baseline, interval_s: int, method: Method, notes: list[str]
) -> Delivery:
    def within(kw: Floats, start_s: int, end_s: int) -> Floats:
        return kw[(expected.starts_s >= start_s) & (expected.starts_s + interval_s <= end_s)]

    cut_kw, size = expected.kw - expected.actual_kw, math.ceil(BIN_S / interval_s)
    during_kw = within(cut_kw, event.start_s, event.end_s)
    if not len(during_kw):
        raise DataError(f"it holds no whole reading of {interval_s / 60:g} min.")
    if not has_enough(during_kw):
        raise DataError("readings are missing while it ran.")
    if len(during_kw) * interval_s < event.end_s - event.start_s:
        notes.append("It starts or ends within a reading. Only whole readings are used.")
    actual_kw = within(expected.actual_kw, event.start_s, event.end_s)[~np.isnan(during_kw)].mean()
    steady_kw = within(cut_kw, event.start_s + method.ramp_s, event.end_s)
    response = clipped = peak_kw = payback_kwh = peak_after_kw = None
    if event.contracted_kw and has_enough(steady_kw):
        response = float(np.nanmean(steady_kw)) / event.contracted_kw
        shares = np.clip(_binned(steady_kw, size) / event.contracted_kw, 0, 1)
        clipped = float(np.nanmean(np.repeat(shares, size)[: len(steady_kw)]))
    after = (event.end_s, event.end_s + PAYBACK_S)
    if has_enough(extra_kw := -within(cut_kw, *after)):
        peak_kw = max(float(np.nanmax(_binned(extra_kw, size))), 0)
        payback_kwh = max(float(np.nansum(extra_kw)) * interval_s / 3600, 0)
        peak_after_kw = float(np.nanmax(_binned(within(expected.actual_kw, *after), size)))
    else:
        notes.append("Readings are missing in the two hours after it, so payback is not known.")
    late = _first_to_respond(during_kw, size, event.contracted_kw)
    return Delivery(
        event=event,
        baseline=expected,
        baseline_kw=float(actual_kw + np.nanmean(during_kw)),
        actual_kw=float(actual_kw),
        late_min=None if late is None else late * interval_s / 60,
        response=response,
        clipped_response=clipped,
        payback_peak_kw=peak_kw,
        payback_kwh=payback_kwh,
        peak_after_kw=peak_after_kw,
        notes=notes,
    )


def _first_to_respond(cut_kw: Floats, size: int, contracted_kw: float | None) -> int | None:
    """The first reading that is low enough, and is followed by a bin that is too."""
    needed_kw = STARTED * (contracted_kw or float(np.nanmean(cut_kw)))
    if needed_kw <= 0:
        return None
    low = map(int, np.flatnonzero(cut_kw >= needed_kw))
    return next((n for n in low if np.nanmean(cut_kw[n : n + size]) >= needed_kw), None)


def _binned(kw: Floats, size: int) -> Floats:
    return mean_of_known(np.append(kw, [np.nan] * (-len(kw) % size)).reshape(-1, size).T)


def _neighbours(event: Event, events: Sequence[Event], expected: Baseline) -> list[str]:
    first_s, last_s = expected.starts_s[[0, -1]]
    near = any(e != event and e.start_s <= last_s and e.end_s + PAYBACK_S > first_s for e in events)
    return ["Another event is close enough to distort its adjustment or its payback."] * near


def _times(event: Event, zone: tzinfo) -> dict[str, str]:
    return {"start": iso(event.start_s, zone), "end": iso(event.end_s, zone)}

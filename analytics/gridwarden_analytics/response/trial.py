"""Measures a tariff's events against a control group on a flat price (D4, 2.2.1, 2.3.2, 2.4)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from gridwarden_analytics.errors import DataError
from gridwarden_analytics.response.baseline import Event
from gridwarden_analytics.response.tariff import Z_95, Interval
from gridwarden_analytics.series import Floats, Mask, Series, mean_of_known
from gridwarden_analytics.zones import brief, midnight_s

PERIOD_S = 1800
WEEK_H = 168
MOST_VALUES = 40_000_000  # households times half hours
FEWEST_PERIODS = 2 * 2 * WEEK_H


@dataclass(frozen=True)
class TrialEvent:
    """Watts for one household. The peak ratio is the event's peak over the day's baseline peak."""

    event: Event
    households: int
    baseline_w: float
    response_w: float  # a reduction is positive
    error_w: float
    baseline_deviation_w: float
    deviation_w: float
    peak_ratio: float
    peak_ratio_interval: Interval


def measure_trial(
    tariff: Sequence[Series], control: Sequence[Series], events: Sequence[Event], zone: tzinfo
) -> list[TrialEvent]:
    """One series for each household. The models are trained on all days without an event."""
    if min(len(tariff), len(control)) < 2:
        raise DataError("each group needs two households or more.")
    start_s = min(one.start_s for one in tariff) // PERIOD_S * PERIOD_S
    starts_s = np.arange(start_s, max(one.end_s for one in tariff), PERIOD_S)
    if len(starts_s) * (len(tariff) + len(control)) > MOST_VALUES:
        raise DataError(f"a trial holds at most {MOST_VALUES:,} half hours over all households.")
    actual_w, control_w = (_watts(group, start_s, len(starts_s)) for group in (tariff, control))
    ordinary = ~np.any([_on_days_of(event, starts_s, zone) for event in events], axis=0)
    clocks = (datetime.fromtimestamp(time_s, zone) for time_s in starts_s.tolist())
    hours = np.array([24 * clock.weekday() + clock.hour for clock in clocks])
    control_mean_w = mean_of_known(control_w)
    drivers = np.column_stack([control_mean_w, np.linspace(0, 1000, len(starts_s))])
    baseline_w = np.array([_household_baseline(w, drivers, hours, ordinary) for w in actual_w])
    deviation_w = _deviation_baseline(actual_w, control_w, ordinary)
    return [_measure(one, starts_s, actual_w, baseline_w, deviation_w, zone) for one in events]


def _watts(group: Sequence[Series], start_s: int, periods: int) -> Floats:
    end_s = start_s + periods * PERIOD_S
    return np.array(
        [1000 * one.resampled(PERIOD_S).between(start_s, end_s).net_kw for one in group]
    )


def _on_days_of(event: Event, starts_s: NDArray[np.int64], zone: tzinfo) -> Mask:
    days = event.days(zone)
    first_s, last_s = midnight_s(days[0], zone), midnight_s(days[-1] + timedelta(1), zone)
    return (starts_s >= first_s) & (starts_s < last_s)


def _household_baseline(w: Floats, drivers: Floats, hours: NDArray[np.intp], use: Mask) -> Floats:
    """The control group's mean, a trend, and a level for each hour of the week.

    Taking each hour's mean out first gives the same fit as 168 more columns would.
    """
    known = use & ~np.isnan(w + drivers[:, 0])
    if known.sum() < FEWEST_PERIODS:
        return np.full(len(w), np.nan)
    table = np.column_stack([w, drivers])
    counts = np.bincount(hours[known], minlength=WEEK_H)
    sums = np.array([np.bincount(hours[known], column[known], WEEK_H) for column in table.T])
    levels = (sums / np.where(counts > 0, counts, np.nan)).T[hours]
    rest = table - levels
    slopes = np.linalg.lstsq(rest[known, 1:], rest[known, 0])[0]
    fitted: Floats = levels[:, 0] + rest[:, 1:] @ slopes
    return fitted


def _deviation_baseline(actual_w: Floats, control_w: Floats, use: Mask) -> Floats:
    """The spread between households, from the control group's mean and spread."""
    terms = np.column_stack([mean_of_known(control_w), _deviation(control_w), np.ones(len(use))])
    seen_w = _deviation(actual_w)
    known = use & ~np.isnan(seen_w + terms.sum(axis=1))
    fitted: Floats = terms @ np.linalg.lstsq(terms[known], seen_w[known])[0]
    return fitted


def _deviation(rows: Floats) -> Floats:
    return np.sqrt(mean_of_known((rows - mean_of_known(rows)) ** 2))


def _measure(
    event: Event,
    starts_s: NDArray[np.int64],
    actual_w: Floats,
    baseline_w: Floats,
    deviation_w: Floats,
    zone: tzinfo,
) -> TrialEvent:
    during = (starts_s >= event.start_s) & (starts_s + PERIOD_S <= event.end_s)
    present = ~np.isnan((baseline_w - actual_w)[:, during]).any(axis=1) & during.any()
    if (count := int(present.sum())) < 2:
        raise DataError(
            f"the event of {brief(event.start_s, zone)} lacks two households that have readings "
            "all through it, and two weeks of ordinary days that the control group has too."
        )
    seen_w, day = actual_w[:, during][present], _on_days_of(event, starts_s, zone)
    expected_w = baseline_w[:, during][present]
    responses_w = (expected_w - seen_w).mean(axis=1)
    day_w = mean_of_known(baseline_w[:, day][present])
    peak_w, top = seen_w[:, seen_w.mean(axis=0).argmax()], int(np.nanargmax(day_w))
    day_peak_w = day_w[top] if day_w[top] > 0 else math.nan
    ratio = float(peak_w.mean() / day_peak_w)
    # To first order. The report samples the ratio, which agrees when the errors are small.
    error = math.hypot(peak_w.std(ddof=1), ratio * deviation_w[day][top]) / day_peak_w / count**0.5
    return TrialEvent(
        event=event,
        households=count,
        baseline_w=float(expected_w.mean()),
        response_w=float(responses_w.mean()),
        error_w=float(responses_w.std(ddof=1)) / count**0.5,
        baseline_deviation_w=float(deviation_w[during].mean()),
        deviation_w=float(_deviation(seen_w).mean()),
        peak_ratio=ratio,
        peak_ratio_interval=(ratio - Z_95 * error, ratio + Z_95 * error),
    )

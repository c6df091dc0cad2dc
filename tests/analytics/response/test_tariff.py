"""The residential models."""

from datetime import UTC

import numpy as np
import pytest
import scipy

from gridwarden_analytics.errors import DataError
from gridwarden_analytics.response import Event, tariff
from gridwarden_analytics.response.trial import measure_trial
from gridwarden_analytics.series import Series

START_S = 1_768_867_200


def test_the_published_models():
    assert tariff.london_by_demand(1000) == (78, (71, 84), (46, 110))
    assert tariff.london_by_temperature(10).response_w == pytest.approx(43.7)


def test_a_fit_agrees_with_scipy():
    curve_fit, norm = scipy.optimize.curve_fit, scipy.stats.norm
    x, y, errors = [0, 4, 9, 15, 18], [64, 50, 47, 30, 33], [12, 10, 9, 6, 7]
    line, covariance = curve_fit(lambda t, a, b: a * t + b, x, y, sigma=errors, absolute_sigma=True)
    found = tariff.fit_model("temperature", x, y, errors).predict(0)
    sigma = np.sqrt(covariance[1, 1])
    both = np.hypot(sigma, np.polyfit(x, errors, 1)[1])
    assert found.mean_interval_w == pytest.approx(norm.interval(0.95, line[1], sigma), rel=1e-5)
    assert found.event_interval_w == pytest.approx(norm.interval(0.95, line[1], both), rel=1e-5)


def test_the_demand_model_passes_through_zero():
    model = tariff.fit_model("demand", [400, 600, 800], [32, 48, 64], [6, 9, 12])
    assert (model.predict(1000).response_w, model.explained) == pytest.approx((80, 1))
    with pytest.raises(DataError, match="more than one temperature"):
        tariff.fit_model("temperature", [5, 5, 5], [1, 2, 3], [1, 1, 1])


def test_capacity_is_the_fall_in_the_groups_quantile():
    contribution = tariff.Contribution(50, 130, 0.99)
    norm = scipy.stats.norm
    before, after = norm.ppf(0.99, 400 * 640, 20 * 700), norm.ppf(0.99, 400 * 590, 20 * 570)
    assert contribution.capacity_kw(400) == pytest.approx((before - after) / 1000)
    assert contribution.provisioning_factor(400) < contribution.provisioning_factor(10**6) < 1
    needed = contribution.households_needed(50)
    assert contribution.capacity_kw(needed - 1) < 50 <= contribution.capacity_kw(needed)


def test_a_trial_finds_what_was_put_in_and_ignores_a_cold_day():
    chance, periods = np.random.default_rng(1), np.arange(48 * 35)
    usual_kw = (
        0.5 + 0.2 * np.sin(periods / 48 * 2 * np.pi) + np.repeat(chance.normal(0, 0.1, 35), 48)
    )
    usual_kw[48 * 20 : 48 * 21] += 0.3
    price = np.ones(len(periods))
    high, low = slice(48 * 20 + 34, 48 * 20 + 40), slice(48 * 30 + 10, 48 * 30 + 15)
    price[high], price[low] = 0.9, 1.2

    def group(shape_kw):
        noise = chance.normal(0, 0.02, (30, len(periods)))
        return [
            Series.of_kw(START_S, 1800, kw)
            for kw in np.outer(np.linspace(0.5, 1.5, 30), shape_kw) + noise
        ]

    events = [Event(START_S + 1800 * one.start, START_S + 1800 * one.stop) for one in (high, low)]
    cut, boost = measure_trial(group(usual_kw * price), group(usual_kw), events, UTC)
    assert cut.baseline_w == pytest.approx(1000 * usual_kw[high].mean(), rel=0.02)
    assert cut.response_w == pytest.approx(100 * usual_kw[high].mean(), abs=2 * cut.error_w)
    assert cut.deviation_w / cut.baseline_deviation_w == pytest.approx(0.9, abs=0.03)
    assert boost.peak_ratio == pytest.approx(1.2, abs=0.04)
    assert boost.peak_ratio_interval[0] < 1.2 < boost.peak_ratio_interval[1]

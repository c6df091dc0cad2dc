"""How households answer a high price, and the network capacity that it frees (D4, 2.2-2.3)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np

from gridwarden_analytics.errors import DataError
from gridwarden_analytics.response.portfolio import check_confidence
from gridwarden_analytics.series import Floats

Predictor = Literal["demand", "temperature"]
Interval = tuple[float, float]
Z_95 = NormalDist().inv_cdf(0.975)


class Prediction(NamedTuple):
    """For one household, at 95%: where the model's mean lies, and where one event may."""

    response_w: float
    mean_interval_w: Interval | None = None
    event_interval_w: Interval | None = None


def london_by_demand(baseline_w: float) -> Prediction:
    """The trial's own figures, for London households in 2013."""
    w = baseline_w
    return Prediction(0.078 * w, (0.071 * w, 0.084 * w), (0.046 * w, 0.110 * w))


def london_by_temperature(temperature_c: float) -> Prediction:
    """The report prints no intervals for this model."""
    return Prediction(60.8 - 1.71 * temperature_c)


@dataclass(frozen=True)
class Model:
    """In proportion to baseline demand, or a straight line in temperature."""

    predictor: Predictor
    coefficients: Floats  # the slope, and for temperature the intercept
    covariance: Floats
    noise: Floats  # the same kind of line, through the events' standard errors
    explained: float  # the share of the weighted sum of squares

    def predict(self, x: float) -> Prediction:
        terms = _terms(self.predictor, np.array([x]))[0]
        mean_w = float(terms @ self.coefficients)
        model_w = math.sqrt(max(terms @ self.covariance @ terms, 0))
        event_w = math.hypot(model_w, terms @ self.noise)
        bands = [(mean_w - Z_95 * sigma, mean_w + Z_95 * sigma) for sigma in (model_w, event_w)]
        return Prediction(mean_w, *bands)


def fit_model(
    predictor: Predictor, x: Sequence[float], response_w: Sequence[float], error_w: Sequence[float]
) -> Model:
    """Least squares, each event weighted by its own standard error, which is taken as known."""
    terms, errors_w = _terms(predictor, np.array(x)), np.array(error_w)
    if len(x) < 3 or np.linalg.matrix_rank(terms) < terms.shape[1]:
        raise DataError(f"a model needs 3 events or more, at more than one {predictor}.")
    if not (errors_w >= 1e-6).all():
        raise DataError("each event needs a standard error above 0.")
    weighted, target = terms / errors_w[:, None], np.array(response_w) / errors_w
    covariance = np.linalg.pinv(weighted.T @ weighted)
    coefficients = covariance @ weighted.T @ target
    explained = np.sum((weighted @ coefficients) ** 2) / (np.sum(target**2) or 1)
    noise = np.linalg.lstsq(terms, errors_w)[0]
    return Model(predictor, coefficients, covariance, noise, float(explained))


@dataclass(frozen=True)
class Contribution:
    """A price lowers both the mean demand of households and its spread between them (2.3.1)."""

    mean_response_w: float
    deviation_drop_w: float = 0.0
    confidence: float = 0.99

    def __post_init__(self) -> None:
        check_confidence(self.confidence)

    def variance_response_w(self, households: int) -> float:
        """For each household. It fades as the group grows."""
        return self._margin_w / math.sqrt(households)

    def capacity_kw(self, households: int) -> float:
        return households * (self.mean_response_w + self.variance_response_w(households)) / 1000

    def provisioning_factor(self, households: int) -> float:
        """Mean response over capacity. Below 1, fewer households do than the mean suggests."""
        capacity_kw = self.capacity_kw(households)
        return households * self.mean_response_w / 1000 / capacity_kw if capacity_kw else math.nan

    def households_needed(self, capacity_kw: float) -> int:
        mean_w, margin_w = self.mean_response_w, self._margin_w
        if mean_w <= 0:
            raise DataError("the mean response is not above 0, so no number of households will do.")
        root = (math.sqrt(margin_w**2 + 4000 * mean_w * capacity_kw) - margin_w) / (2 * mean_w)
        return max(math.ceil(round(root**2, 6)), 1)

    @property
    def _margin_w(self) -> float:
        return NormalDist().inv_cdf(self.confidence) * self.deviation_drop_w


def _terms(predictor: Predictor, x: Floats) -> Floats:
    return x[:, None] if predictor == "demand" else np.column_stack([x, np.ones(len(x))])

"""Expected energy not supplied (EENS), over every state of the circuits and the response."""

from collections.abc import Sequence
from math import comb

import numpy as np

from gridwarden_analytics.capacity.delivery import Delivery, firm
from gridwarden_analytics.capacity.study import Network
from gridwarden_analytics.series import Floats

YEAR_H = 8760
NOTHING = firm(0)


class LoadDuration:
    """A curve of straight pieces, so the area above any level is exact."""

    def __init__(self, points: Sequence[tuple[float, float]]) -> None:
        time, load = np.array([*points, (1, 0)], dtype=float).T
        falls = np.diff(load) < 0
        height = -np.diff(load)[falls]
        # Each falling piece, from the peak down.
        self._depth = 1 - load[:-1][falls]
        self._time = time[:-1][falls]
        self._widening = np.diff(time)[falls] / np.maximum(height, 1e-12)
        areas = height * (time[:-1] + time[1:])[falls] / 2
        self._area_above = np.cumsum(areas) - areas

    def unserved_kwh(self, peak_mw: float, supply: Delivery) -> float:
        """Expected, were that the only supply for a year."""
        depth: Floats = np.clip(1 - supply.mw / peak_mw, 0, 1)
        piece = np.searchsorted(self._depth, depth, side="right") - 1
        into = depth - self._depth[piece]
        width = self._time[piece] + self._widening[piece] * into / 2
        area = self._area_above[piece] + into * width
        return float((area * supply.probability).sum()) * peak_mw * 1000 * YEAR_H


class Risk:
    """Yearly EENS in kWh, once the peak has grown beyond what the circuits secure."""

    def __init__(self, network: Network, islanding: bool) -> None:
        self._network = network
        self._islanding = islanding
        self.load = LoadDuration(network.load_duration)
        available = 1 / (1 + network.failures_per_year * network.repair_h / YEAR_H)
        circuits = network.circuits
        self._chance_in_service = [
            comb(circuits, working) * available**working * (1 - available) ** (circuits - working)
            for working in range(circuits + 1)
        ]

    def with_support(self, growth_mw: float, support: Delivery) -> float:
        return self._eens_kwh(growth_mw, self._network.rating_mw, support)

    def with_uprating(self, growth_mw: float) -> float:
        """Every circuit is replaced by one just large enough to secure the new peak."""
        added_mw = growth_mw / (self._network.circuits - 1)
        return self._eens_kwh(growth_mw, self._network.rating_mw + added_mw, NOTHING)

    def _eens_kwh(self, growth_mw: float, rating_mw: float, support: Delivery) -> float:
        peak_mw = self._network.secure_mw + growth_mw
        total_kwh = 0.0
        for working, chance in enumerate(self._chance_in_service):
            usable = support if working or self._islanding else NOTHING
            supply = Delivery(usable.mw + working * rating_mw, usable.probability)
            total_kwh += chance * self.load.unserved_kwh(peak_mw, supply)
        return total_kwh

"""A study of dependable response, as JSON and for people."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gridwarden_analytics.report import Report, Table, figure
from gridwarden_analytics.response.commitment import (
    CommonMode,
    approximate_units,
    dependable_response,
    units_needed,
)
from gridwarden_analytics.response.distribution import Responses
from gridwarden_analytics.series import rounded
from gridwarden_webkit.charts import Chart, Line

FEW_EVENTS = 30
SPREAD = {"mean": "Mean", "deviation": "Deviation", "chance_of_none": "Chance of none"}


@dataclass(frozen=True)
class DependableStudy:
    """Like units of `unit_kw` each, judged by each of the `views` of their past responses."""

    views: dict[str, Responses]
    confidences: Sequence[float]
    shared: CommonMode
    unit_kw: float
    units: int
    need_kw: float | None = None

    @cached_property
    def result(self) -> dict[str, Any]:
        events = min(len(responses.shares) for responses in self.views.values())
        warnings = [f"{events} event(s) say little about rare failures."] * (events < FEW_EVENTS)
        if self.need_kw and self.shared.aggregator_failure + self.shared.link_failure:
            warnings.append("The approximation leaves out shared failures.")
        views = {
            view: {**one.as_json(), "levels": [self._level(one, c) for c in self.confidences]}
            for view, one in self.views.items()
        }
        return {"units": self.units, "need_kw": self.need_kw, **views, "warnings": warnings}

    def report(self, with_curve: bool = True) -> Report:
        """The curve takes a few dozen more convolutions."""
        sections: list[Table | Chart] = [self._spread(), self._table(), self._distributions()]
        sections += [self._curve()] if with_curve else []
        never = dict.fromkeys(
            f"Never at {level['confidence_percent']:g}%: {level['why_not']}."
            for _, level in self._levels()
            if level.get("why_not")
        )
        figures = [("One unit", f"{self.unit_kw:g} kW")]
        return Report("Dependable response", figures, sections, [*never, *self.result["warnings"]])

    def _dependable_kw(self, responses: Responses, units: int, confidence: float) -> float:
        return self.unit_kw * dependable_response(responses, units, confidence, self.shared)

    def _level(self, responses: Responses, confidence: float) -> dict[str, Any]:
        level: dict[str, Any] = {
            "confidence_percent": rounded(100 * confidence, 6),
            "dependable_kw": rounded(self._dependable_kw(responses, self.units, confidence)),
        }
        if self.need_kw:
            wanted = self.need_kw / self.unit_kw
            exact = units_needed(responses, wanted, confidence, self.shared)
            rough = rounded(approximate_units(responses, wanted, confidence), 6)
            level["units_needed"], level["why_not"] = exact.units, exact.why_not or None
            level["approximation"] = rough and math.ceil(rough)
        return level

    def _levels(self) -> Iterator[tuple[str, dict[str, Any]]]:
        return ((view, level) for view in self.views for level in self.result[view]["levels"])

    def _spread(self) -> Table:
        rows = [
            (view, str(len(one.shares)), *(figure(self.result[view][key], 3) for key in SPREAD))
            for view, one in self.views.items()
        ]
        columns = ("Response", "Events", *SPREAD.values())
        return Table("One unit, as a share of its contract", columns, rows)

    def _table(self) -> Table:
        shown = {"dependable_kw": (f"kW from {self.units:,} unit(s)", 2)}
        if self.need_kw:
            shown["units_needed"] = (f"Units for {self.need_kw:g} kW", 0)
            shown["approximation"] = ("Approximation", 0)
        rows = [
            (
                view,
                f"{level['confidence_percent']:g}%",
                *(figure(level[key], digits) for key, (_, digits) in shown.items()),
            )
            for view, level in self._levels()
        ]
        columns = ("Response", "Confidence", *(name for name, _ in shown.values()))
        return Table("What can be depended on", columns, rows)

    def _distributions(self) -> Chart:
        lines = []
        for view, responses in self.views.items():
            shares = sorted(responses.shares)
            chances = np.linspace(0, 100, len(shares) + 1).tolist()
            lines.append(Line(view, [shares[0], *shares], chances, "steps"))
        return Chart("Chance of this response or less (%)", lines, "share of the contract")

    def _curve(self) -> Chart:
        counts = sorted({round(n) for n in np.linspace(1, max(self.units, 20), 20)})
        lines = [
            Line(f"{view}, {100 * c:g}%", counts, [self._dependable_kw(one, n, c) for n in counts])
            for view, one in self.views.items()
            for c in sorted({min(self.confidences), max(self.confidences)})
        ]
        return Chart("Dependable response (kW)", lines, "units")

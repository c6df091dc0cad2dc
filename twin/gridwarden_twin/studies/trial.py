"""One site's recorded load under one limit, through the control core that its gateway runs."""

from bisect import bisect_right
from datetime import UTC, datetime
from itertools import accumulate, pairwise

import numpy as np
from msgspec import structs

from gridwarden_analytics.series import Floats
from gridwarden_control import Controller, Now, Order, Phase, Readings, Settings
from gridwarden_control.commands import Window
from gridwarden_control.readings import SIGN, Direction
from gridwarden_control.settings import BlciSettings, SiteSettings
from gridwarden_twin.fleet.history import Span

SITE = SiteSettings(id="preview", recording_min=60)


class Load:
    """Power in one direction. Each value holds between two `edges_s`, which count from 0."""

    def __init__(self, edges_s: list[float], kw: list[float]) -> None:
        self.edges_s, self.kw = edges_s, kw
        parts_kws = ((b - a) * one for (a, b), one in zip(pairwise(edges_s), kw, strict=True))
        self._totals_kws = list(accumulate(parts_kws, initial=0.0))

    def edge_after(self, at_s: float) -> float:
        return self.edges_s[bisect_right(self.edges_s, at_s, hi=len(self.kw))]

    def until_kws(self, at_s: float) -> float:
        place = bisect_right(self.edges_s, at_s, hi=len(self.kw)) - 1
        return self._totals_kws[place] + self.kw[place] * (at_s - self.edges_s[place])

    def mean_kw(self, from_s: float, to_s: float) -> float:
        return (self.until_kws(to_s) - self.until_kws(from_s)) / (to_s - from_s)

    def means_kw(self, steps: int, without: list[Span] | None = None) -> Floats:
        """In equal steps, with nothing flowing in the spans `without`."""
        step_s = self.edges_s[-1] / steps
        edges_s = np.arange(steps + 1) * step_s
        totals_kws = np.interp(edges_s, self.edges_s, self._totals_kws)
        if without:
            within_s = np.clip(edges_s[:, None], *np.array(without).T)
            totals_kws -= np.interp(within_s, self.edges_s, self._totals_kws).sum(axis=1)
        return np.asarray(np.diff(totals_kws) / step_s)


def without_own_limits(blci: BlciSettings) -> BlciSettings:
    """Without the schedule and the thresholds, whose effect the recorded load already shows."""
    thresholds = dict.fromkeys(("threshold_a", "threshold_import_kw", "threshold_export_kw"))
    return structs.replace(blci, weekdays=(), weekends=(), random_delay_s=0, **thresholds)


def outages(load: Load, limit_kw: float, direction: Direction, blci: BlciSettings) -> list[Span]:
    """When the switch would be open, if the customer took no notice."""
    if max(load.kw) <= limit_kw:
        return []
    end_s, volts, found = load.edges_s[-1], SITE.nominal_voltage, list[Span]()
    controller = Controller(Settings(site=SITE, blci=blci), Now(0, 0))
    orders = [Order(_window(end_s, direction, limit_kw), "utility")]
    at_s = closed_s = 0.0
    while at_s < end_s:
        next_s = _next_look_s(load, at_s, closed_s, limit_kw, blci.averaging_min * 60)
        watts = 1000 * load.mean_kw(at_s, next_s)
        meter = (Phase(volts, watts / volts, SIGN[direction] * watts),)
        outputs = controller.step(Now(at_s, at_s), Readings(meter, switch_closed=True), orders)
        orders = []
        if not outputs.switch_closed:
            trip = next(event for event in outputs.events if event.type == "switch")
            next_s = closed_s = at_s + trip.fields["lockout_min"] * 60
            found.append(Span(at_s, min(closed_s, end_s)))
        at_s = next_s
    return found


def _next_look_s(load: Load, at_s: float, closed_s: float, limit_kw: float, period_s: int) -> float:
    """The core takes steps of any length, and is dear, so it is run only where it could trip.

    That needs the averaging period before, too, in a step of its own.
    """

    def excess_kws(until_s: float) -> float:
        from_s = max(closed_s, until_s - period_s)
        return load.until_kws(until_s) - load.until_kws(from_s) - limit_kw * period_s

    from_s, before_kws = at_s, excess_kws(at_s)
    if before_kws > 0:
        return at_s + 1
    while from_s < load.edges_s[-1]:
        # The excess changes at a steady rate until the load does, at either end of the period.
        tail_s = closed_s if from_s - period_s < closed_s else load.edge_after(from_s - period_s)
        to_s = min(load.edge_after(from_s), tail_s + period_s)
        if (after_kws := excess_kws(to_s)) > 0:
            due_s = (from_s + (to_s - from_s) * before_kws / (before_kws - after_kws)) // 1 + 1
            return due_s - period_s if due_s - period_s > at_s else due_s
        from_s, before_kws = to_s, after_kws
    return from_s


def _window(end_s: float, direction: Direction, limit_kw: float) -> Window:
    return Window(
        id="preview",
        kind="restricted",
        start=datetime.fromtimestamp(0, UTC),
        end=datetime.fromtimestamp(end_s, UTC),
        short_notice=True,
        import_kw=limit_kw if direction == "import" else None,
        export_kw=limit_kw if direction == "export" else None,
    )

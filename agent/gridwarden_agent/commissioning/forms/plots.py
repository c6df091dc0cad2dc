"""A check's currents against time, with the CLS's state in a strip above them."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from gridwarden_agent.commissioning.forms.markup import Markup, joined, tag
from gridwarden_agent.commissioning.record import Check, Moment

WIDTH, HEIGHT = 340, 164
LEFT, RIGHT, TOP, BOTTOM = 34, 330, 22, 144
STRIP_Y, STRIP_HEIGHT = 2, 14
MOST_TICKS = 6


class Axis(NamedTuple):
    low: float
    high: float
    from_px: float
    to_px: float

    def at(self, value: float) -> float:
        share = (value - self.low) / (self.high - self.low)
        return round(self.from_px + share * (self.to_px - self.from_px), 1)

    def ticks(self) -> list[float]:
        rough = (self.high - self.low) / MOST_TICKS
        decade = 10 ** math.floor(math.log10(rough))
        step = next(n * decade for n in (1, 2, 5, 10) if n * decade >= rough)
        return [n * step for n in range(math.ceil(self.low / step), int(self.high // step) + 1)]


def plots(checks: Sequence[Check]) -> Markup:
    drawn = [_plot(check) for check in checks if len(check.trace) > 1]
    if not drawn:
        return Markup()
    key = tag(
        "p",
        tag("span", "meter", class_="key meter"),
        tag("span", "devices", class_="key devices"),
        tag("span", "limit in force", class_="key limit"),
        "The strip gives the state. A gap in a line is silence.",
        class_="legend",
    )
    return joined([key, tag("div", *drawn, class_="plots")])


def _plot(check: Check) -> Markup:
    trace = check.trace
    given_a = [check.limit_a, *(a for one in trace for a in (one.meter_a, one.devices_a))]
    values_a = [0.0, 1.0, *(a for a in given_a if a is not None)]
    x = Axis(trace[0].time_s, max(trace[-1].time_s, trace[0].time_s + 1), LEFT, RIGHT)
    y = Axis(1.08 * min(values_a), 1.08 * max(values_a), BOTTOM, TOP)
    shapes = [*_grid(x, y), *_states(trace, x)]
    if check.limit_a is not None:
        at = y.at(check.limit_a)
        shapes.append(tag("line", x1=LEFT, x2=RIGHT, y1=at, y2=at, class_="limit"))
    shapes += _curve(trace, lambda one: one.devices_a, x, y, "devices")
    shapes += _curve(trace, lambda one: one.meter_a, x, y, "meter")
    caption = f"{check.title} ({check.direction}, A)"
    drawing = tag("svg", *shapes, viewBox=f"0 0 {WIDTH} {HEIGHT}", role="img", aria_label=caption)
    return tag("figure", drawing, tag("figcaption", caption))


def _grid(x: Axis, y: Axis) -> Iterator[Markup]:
    for amperes in y.ticks():
        at = y.at(amperes)
        yield tag("line", x1=LEFT, x2=RIGHT, y1=at, y2=at, class_="grid")
        yield tag("text", f"{amperes:g}", x=LEFT - 4, y=at + 3, text_anchor="end")
    for seconds in x.ticks():
        at = x.at(seconds)
        yield tag("line", x1=at, x2=at, y1=TOP, y2=BOTTOM, class_="grid")
        yield tag("text", f"{seconds:g} s", x=at, y=BOTTOM + 13, text_anchor="middle")


def _states(trace: Sequence[Moment], x: Axis) -> Iterator[Markup]:
    starts = [next(run) for _, run in groupby(trace, lambda one: one.state)]
    for start, end in zip(starts, [*starts[1:], trace[-1]], strict=True):
        left, width = x.at(start.time_s), round(x.at(end.time_s) - x.at(start.time_s), 1)
        kind = f"state-{start.state or 'none'}"
        yield tag("rect", x=left, y=STRIP_Y, width=width, height=STRIP_HEIGHT, class_=kind)
        if start.state and width > 8:
            middle = round(left + width / 2, 1)
            yield tag("text", str(start.state), x=middle, y=STRIP_Y + 11, text_anchor="middle")


def _curve(
    trace: Sequence[Moment], value: Callable[[Moment], float | None], x: Axis, y: Axis, kind: str
) -> Iterator[Markup]:
    for is_known, run in groupby(trace, lambda one: value(one) is not None):
        if is_known:
            points = " ".join(f"{x.at(one.time_s)},{y.at(value(one) or 0.0)}" for one in run)
            yield tag("polyline", points=points, class_=kind)

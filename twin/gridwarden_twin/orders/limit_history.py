"""What a site was told to keep to, moment by moment. It is not what the site did."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from gridwarden_control.commands import REMOTE_LIMIT_SOURCE
from gridwarden_control.limits.timetable import Levels, Step, Timetable, Unit
from gridwarden_control.readings import DIRECTIONS, Direction
from gridwarden_twin.fleet.history import Span
from gridwarden_twin.orders.limits import default_of, steps_of
from gridwarden_twin.orders.model import Delivery


class OrderedLimit(NamedTuple):
    source: str
    direction: Direction
    start_s: float
    end_s: float
    value: float
    unit: Unit
    is_default: bool
    accepted: bool


def limit_history(sent: Sequence[Delivery], span: Span, now_s: float) -> list[OrderedLimit]:
    """`sent` holds a site's remote limits and its sources' orders, oldest first."""
    by_source = defaultdict(list)
    for one in sent:
        if one.state == "applied" or one.awaits_answer(now_s):
            by_source[one.body.get("source", REMOTE_LIMIT_SOURCE)].append(one)
    return [
        limit
        for source, own in sorted(by_source.items())
        for limit in _joined(_history(source, own, span, now_s))
    ]


def _history(
    source: str, sent: Sequence[Delivery], span: Span, now_s: float
) -> Iterator[OrderedLimit]:
    """Between one arrival or withdrawal and the next, the timetable stays the same."""
    arrived_s = {one.id: one.settled_s or one.issued_s for one in sent}
    arrived_s |= {one.id: now_s for one in sent if one.state == "pending"}
    changes_s = {*arrived_s.values(), *(one.withdrawn_s for one in sent if one.withdrawn_s)}
    edges_s = [span.start_s, *sorted(s for s in changes_s if span.start_s < s < span.end_s)]
    all_sent, all_accepted = _Fold(), _Fold()
    for start_s, end_s in zip(edges_s, [*edges_s[1:], span.end_s], strict=True):
        held = [one for one in sent if arrived_s[one.id] <= start_s < (one.withdrawn_s or end_s)]
        wanted = all_sent.of(held, start_s)
        accepted = all_accepted.of([one for one in held if one.state == "applied"], start_s)
        for way in DIRECTIONS:
            for piece in _pieces(wanted, way, start_s, end_s):
                is_default = wanted.step_at(piece.start_s, way) is None
                for unit, value in piece.levels.towards(way).items():
                    is_accepted = accepted.at(piece.start_s, way).get(unit) == value
                    yield OrderedLimit(
                        source, way, *piece[:2], value, unit, is_default, is_accepted
                    )


class _Fold:
    """Carries a timetable forward in time, and starts again only after a withdrawal."""

    def __init__(self) -> None:
        self._ids: list[str] = []
        self._timetable = Timetable()

    def of(self, held: Sequence[Delivery], since_s: float) -> Timetable:
        ids = [one.id for one in held]
        if ids[: len(self._ids)] != self._ids:
            self._ids, self._timetable = [], Timetable()
        for one in held[len(self._ids) :]:
            self._timetable = _after(self._timetable, one).since(since_s)
        self._ids = ids
        return self._timetable


def _after(timetable: Timetable, order: Delivery) -> Timetable:
    body = order.body
    if order.kind == "limits":
        return timetable.updated(steps_of(body), default_of(body))
    levels = Levels(import_a=body.get("import_limit_a"), export_a=body.get("export_limit_a"))
    return Timetable((Step(order.issued_s, order.expires_s, levels),))


def _pieces(timetable: Timetable, way: Direction, start_s: float, end_s: float) -> Iterator[Step]:
    """Its steps within this span, and its default in the gaps."""
    for step in timetable.steps:
        if step.levels.towards(way) and step.end_s > start_s and step.start_s < end_s:
            if step.start_s > start_s:
                yield Step(start_s, step.start_s, timetable.default)
            yield Step(max(start_s, step.start_s), min(end_s, step.end_s), step.levels)
            start_s = step.end_s
    if start_s < end_s:
        yield Step(start_s, end_s, timetable.default)


def _joined(limits: Iterator[OrderedLimit]) -> Collection[OrderedLimit]:
    joined: list[OrderedLimit] = []
    for one in sorted(limits, key=lambda one: (one.direction, one.unit, one.start_s)):
        if joined and one._replace(start_s=joined[-1].start_s, end_s=one.start_s) == joined[-1]:
            joined[-1] = joined[-1]._replace(end_s=one.end_s)
        else:
            joined.append(one)
    return joined

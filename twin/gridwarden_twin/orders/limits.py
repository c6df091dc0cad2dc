"""Orders that set a source's limits, and the compact form in which a site's own steps are kept."""

from collections.abc import Mapping, Sequence

from gridwarden_control import InputError
from gridwarden_control.commands import MOST_STEPS_IN_AN_ORDER, check_source, check_steps
from gridwarden_control.events import iso_time
from gridwarden_control.limits.timetable import Levels, Step
from gridwarden_protocol.messages import Json
from gridwarden_twin import clock
from gridwarden_twin.orders import FOR_EVER_S, Draft

PACKED = "packed_steps"


def draft_own_limits(
    source: str, steps_by_site: Mapping[str, Sequence[Step]], default: Levels | None, by: str
) -> Draft:
    """One order, with different steps for each site."""
    check_source(source)
    for site_id, steps in steps_by_site.items():
        try:
            _check(steps)
        except InputError as error:
            raise error.at(site_id) from None
    packed = {site_id: {PACKED: pack_steps(steps)} for site_id, steps in steps_by_site.items()}
    every_step = [step for steps in steps_by_site.values() for step in steps]
    body: Json = {"do": "limits", "source": source}
    if default is not None:
        body["default"] = default.as_fields()
    return Draft(
        body, _expiry_s(every_step, default), by, own_fields=lambda one: packed[one.site_id]
    )


def pack_steps(steps: Sequence[Step]) -> Json:
    """A column for each limit, and runs of [start_s, length_s, count]."""
    steps, runs = sorted(steps, key=lambda step: step.start_s), list[list[float]]()
    for start_s, end_s, _ in steps:
        if runs and runs[-1][1] == end_s - start_s and _run_end_s(*runs[-1]) == start_s:
            runs[-1][2] += 1
        else:
            runs.append([start_s, end_s - start_s, 1])
    columns = zip(Levels._fields, zip(*(step.levels for step in steps), strict=True), strict=False)
    return {"runs": runs} | {name: list(column) for name, column in columns if {*column} != {None}}


def unpack_steps(packed: Json) -> list[Step]:
    spans_s = [
        (start_s + n * length_s, start_s + (n + 1) * length_s)
        for start_s, length_s, count in packed["runs"]
        for n in range(count)
    ]
    columns = [packed.get(name) or [None] * len(spans_s) for name in Levels._fields]
    levels = map(Levels._make, zip(*columns, strict=True))
    return [Step(*span_s, one) for span_s, one in zip(spans_s, levels, strict=True)]


def step_fields(step: Step) -> Json:
    return {"start": iso_time(step.start_s), "end": iso_time(step.end_s)} | step.levels.as_fields()


def _run_end_s(start_s: float, length_s: float, count: float) -> float:
    return start_s + length_s * count


def _check(steps: Sequence[Step]) -> None:
    if len(steps) > MOST_STEPS_IN_AN_ORDER:
        raise InputError(
            f"{len(steps)} steps are too many. One order holds {MOST_STEPS_IN_AN_ORDER}, "
            "which is two weeks of half hours."
        )
    check_steps(steps)


def _expiry_s(steps: Sequence[Step], default: Levels | None) -> float:
    """A default stands until it is replaced or withdrawn."""
    if default is not None:
        return clock.now_s() + FOR_EVER_S
    return max(step.end_s for step in steps)

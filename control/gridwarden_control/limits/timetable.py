"""One source's limits over time: its steps, and a default for wherever it has no step.

The gateway and the twin fold the same orders into a timetable with the same function, so they
agree on what stands. The two directions are independent: a step that limits only export leaves
the default for import in force.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from gridwarden_control.readings import Direction

Unit = Literal["kW", "A"]


class Levels(NamedTuple):
    """Kilowatts are net over all phases, and amperes are on each phase."""

    import_kw: float | None = None
    export_kw: float | None = None
    import_a: float | None = None
    export_a: float | None = None

    def towards(self, direction: Direction) -> dict[Unit, float]:
        kw, amperes = self[::2] if direction == "import" else self[1::2]
        given: dict[Unit, float | None] = {"kW": kw, "A": amperes}
        return {unit: value for unit, value in given.items() if value is not None}

    def as_fields(self) -> dict[str, float]:
        return {name: value for name, value in self._asdict().items() if value is not None}


class Step(NamedTuple):
    start_s: float
    end_s: float
    levels: Levels


class Timetable(NamedTuple):
    steps: tuple[Step, ...] = ()  # in order of start
    default: Levels = Levels()

    def updated(self, steps: Sequence[Step], default: Levels | None) -> "Timetable":
        """New steps replace the old from their first start. A default of None keeps the last."""
        kept = self.steps
        if steps:
            cut_s = min(step.start_s for step in steps)
            kept = tuple(
                step._replace(end_s=min(step.end_s, cut_s)) for step in kept if step.start_s < cut_s
            )
        in_order = sorted(steps, key=lambda step: step.start_s)
        return Timetable((*kept, *in_order), self.default if default is None else default)

    def since(self, time_s: float) -> "Timetable":
        """Without the steps that have ended by then."""
        return self._replace(steps=tuple(step for step in self.steps if step.end_s > time_s))

    def step_at(self, time_s: float, direction: Direction) -> Step | None:
        for step in self.steps:
            if step.start_s <= time_s < step.end_s and step.levels.towards(direction):
                return step
        return None

    def at(self, time_s: float, direction: Direction) -> dict[Unit, float]:
        step = self.step_at(time_s, direction)
        return (step.levels if step else self.default).towards(direction)

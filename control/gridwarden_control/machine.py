"""State machines as tables, which both run and draw themselves."""

from typing import NamedTuple

from transitions import Machine


class Transition(NamedTuple):
    source: str
    trigger: str
    target: str


class StateMachine:
    """Raises on any move that is not in the table. It has no timers: deadlines are data."""

    state: str

    def __init__(self, table: tuple[Transition, ...], initial: str) -> None:
        self._triggers = {(row.source, row.target): row.trigger for row in table}
        self._machine = Machine(
            model=self,
            states=list(dict.fromkeys(row.source for row in table)),
            transitions=[[row.trigger, row.source, row.target] for row in table],
            initial=initial,
            auto_transitions=False,
        )

    def move_to(self, target: str) -> None:
        if target != self.state:
            self._machine.dispatch(self._triggers[self.state, target])


def mermaid(table: tuple[Transition, ...]) -> str:
    arrows = [f"    {row.source} --> {row.target}: {row.trigger}" for row in table]
    return "\n".join(["stateDiagram-v2", f"    [*] --> {table[0].source}", *arrows])

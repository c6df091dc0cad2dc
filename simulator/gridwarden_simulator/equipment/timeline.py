"""The time that the plant and all of its equipment share."""

from collections.abc import Callable

Action = Callable[[], None]


class Timeline:
    """An action is its own timer: to schedule it again restarts it, as feeding a watchdog does."""

    def __init__(self, clock: Callable[[], float], advance: Callable[[float], None]) -> None:
        self._clock = clock
        self._advance = advance
        self._due_s: dict[Action, float] = {}
        self.now_s = clock()

    def refresh(self) -> None:
        """Runs up to the present, stopping at each timer so that it acts at its own moment."""
        present_s = self._clock()
        while self._due_s:
            action = min(self._due_s, key=self._due_s.__getitem__)
            if self._due_s[action] > present_s:
                break
            self._run_until(self._due_s.pop(action))
            action()
        self._run_until(present_s)

    def schedule(self, action: Action, after_s: float) -> None:
        self.schedule_at(action, self.now_s + after_s)

    def schedule_at(self, action: Action, due_s: float) -> None:
        self._due_s[action] = due_s

    def cancel(self, action: Action) -> None:
        self._due_s.pop(action, None)

    def is_pending(self, action: Action) -> bool:
        return action in self._due_s

    def left_s(self, action: Action) -> float:
        return self._due_s.get(action, self.now_s) - self.now_s

    def _run_until(self, time_s: float) -> None:
        if time_s > self.now_s:
            self._advance(time_s - self.now_s)
            self.now_s = time_s

"""An event loop whose clock jumps ahead whenever there is nothing to do but wait.

It lets the real agent and the simulator talk Modbus through a quarter of an hour in seconds.
The clock is replaced for the whole process, so nothing that steers real equipment may share it.
"""

import asyncio
import selectors
import time
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar, TypeVarTuple
from unittest import mock

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")


class _Selector(selectors.PollSelector):
    """The kernel delivers on loopback as it sends. For a terminal it does so when polled."""

    def __init__(self) -> None:
        super().__init__()
        self._began_s = time.time()
        self._elapsed_s = 0.0
        self.jobs = 0

    def monotonic(self) -> float:
        return self._elapsed_s

    def wall(self) -> float:
        return self._began_s + self._elapsed_s

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout != 0 and (self.jobs or timeout is None):  # time stands still for a thread
            return super().select(None)
        ready = super().select(0)
        if timeout and not ready:
            self._elapsed_s += timeout
        return ready


class _Loop(asyncio.SelectorEventLoop):
    def __init__(self, selector: _Selector) -> None:
        super().__init__(selector)
        self._clock = selector

    def run_in_executor(
        self, executor: Any, func: Callable[[*Arguments], T], *args: *Arguments
    ) -> asyncio.Future[T]:
        job = super().run_in_executor(executor, func, *args)
        self._clock.jobs += 1
        job.add_done_callback(self._job_is_done)
        return job

    def _job_is_done(self, _job: object) -> None:
        self._clock.jobs -= 1


def run_in_fast_time(work: Coroutine[Any, Any, T]) -> T:
    clock = _Selector()
    with (
        mock.patch.object(time, "monotonic", clock.monotonic),
        mock.patch.object(time, "time", clock.wall),
        asyncio.Runner(loop_factory=lambda: _Loop(clock)) as runner,
    ):
        return runner.run(work)

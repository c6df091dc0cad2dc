"""Real sockets and pseudo-terminals, on a clock that skips the time in which nothing happens."""

import asyncio
import functools
import selectors
import time
from unittest import mock


class Skipping(selectors.PollSelector):
    """The kernel delivers on loopback as it sends. For a terminal it does so when polled."""

    now_s = 1000.0

    def monotonic(self):
        return self.now_s

    def select(self, timeout=None):
        ready = super().select(0)
        if not ready:
            assert timeout is not None, "nothing is left that could happen"
            self.now_s += timeout
        self.now_s += 1e-5
        return ready


def in_simulated_time(test):
    @functools.wraps(test)
    def run(*args, **kwargs):
        selector = Skipping()
        with (
            mock.patch.object(time, "monotonic", selector.monotonic),
            asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(selector)) as runner,
        ):
            runner.run(test(*args, **kwargs))

    return run

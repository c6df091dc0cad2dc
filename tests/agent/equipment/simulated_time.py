"""Real sockets and pseudo-terminals, on a clock that skips the time in which nothing happens."""

import functools

from gridwarden_cli.simulation.fast_time import run_in_fast_time


def in_simulated_time(test):
    @functools.wraps(test)
    def run(*args, **kwargs):
        run_in_fast_time(test(*args, **kwargs))

    return run

"""Tells the service manager how the agent is: the launcher if there is one, or else systemd."""

import asyncio
import os
from contextlib import suppress

from gridwarden_agent.runtime.cycle import Cycle
from gridwarden_firmware.launcher import PULSE_VARIABLE, tell_systemd

PULSE_S = 0.5


def notify(message: str) -> None:
    if PULSE_VARIABLE not in os.environ:
        tell_systemd(message)
        return
    with suppress(OSError):
        descriptor = int(os.environ[PULSE_VARIABLE])
        os.set_blocking(descriptor, False)
        os.write(descriptor, message.encode())


async def feed_watchdog(cycle: Cycle, stop: asyncio.Event) -> None:
    """Only a cycle that has moved on feeds it. Readiness waits for no network and no device."""
    steps, message = 0, "READY=1"
    while not stop.is_set():
        if cycle.steps > steps:
            notify(message)
            steps, message = cycle.steps, "WATCHDOG=1"
        with suppress(TimeoutError):
            await asyncio.wait_for(stop.wait(), PULSE_S)

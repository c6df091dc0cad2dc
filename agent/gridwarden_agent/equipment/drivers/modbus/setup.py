"""Keeps a device's settings as its profile wants them, without wearing out its flash."""

import asyncio
import math
import time
from collections import defaultdict, deque
from collections.abc import Sequence

from gridwarden_agent.config.profile import Setting, Setup
from gridwarden_agent.equipment.drivers.faults import Fault, NoAnswer
from gridwarden_agent.equipment.drivers.interface import Log
from gridwarden_agent.equipment.drivers.modbus.registers import Registers
from gridwarden_control.durations import DAY_S

RECHECK_S = 60
MOST_FLASH_WRITES_A_DAY = 5


class SetupEnforcer:
    def __init__(self, log: Log) -> None:
        self._log = log
        self._checked_s = -math.inf
        self._written_s: dict[int, deque[float]] = defaultdict(
            lambda: deque([-math.inf], MOST_FLASH_WRITES_A_DAY)
        )

    def forget(self) -> None:
        self._checked_s = -math.inf

    async def keep(self, registers: Registers, setups: Sequence[Setup]) -> bool:
        """Returns whether anything had to be changed."""
        if time.monotonic() - self._checked_s < RECHECK_S:
            return False
        changes = [await self._ensure(registers, setup) for setup in setups]
        self._checked_s = time.monotonic()
        return any(changes)

    async def _ensure(self, registers: Registers, setup: Setup) -> bool:
        wrong = await _wrong(registers, setup.want)
        if not (wrong or await _wrong(registers, setup.again_unless)):
            return False
        writes = [*setup.before, *(one for one in wrong if not one.read_only), *setup.after]
        for setting in writes:
            await self._store(registers, setting)
        if writes:
            await asyncio.sleep(setup.wait_s)
            wrong = await _wrong(registers, setup.want)
        if wrong:
            at, value = registers.address(wrong[0]), wrong[0].value
            raise Fault(f"Register {at} must be {value:g}, and is not. {setup.advice}".strip())
        return True

    async def _store(self, registers: Registers, setting: Setting) -> None:
        if not setting.flash:
            await registers.store(setting)
            return
        at = registers.address(setting)
        if time.monotonic() - self._written_s[at][0] < DAY_S:
            raise Fault(
                f"Register {at} is stored in flash and keeps being changed, so it is now left "
                "alone. Find the second writer, then restart the agent."
            )
        try:
            await registers.store(setting)
        except NoAnswer:  # it may have landed all the same
            self._count_wear(at)
            raise
        self._count_wear(at)

    def _count_wear(self, at: int) -> None:
        self._written_s[at].append(time.monotonic())
        self._log.flash_writes += 1


async def _wrong(registers: Registers, settings: Sequence[Setting]) -> list[Setting]:
    """One at a time, since the registers between two settings may not exist."""
    return [one for one in settings if not _holds(one, await registers.number(one))]


def _holds(setting: Setting, found: float | None) -> bool:
    """Neither a scaled count nor a 32-bit float comes back as exactly what was meant."""
    return found is not None and math.isclose(found, setting.value, rel_tol=2e-7)

"""A relay module's coils and discrete inputs."""

from gridwarden_agent.config.profile import Profile
from gridwarden_agent.equipment.drivers.interface import Log, Relay
from gridwarden_agent.equipment.drivers.modbus.bus import Unit
from gridwarden_agent.equipment.drivers.modbus.registers import Registers
from gridwarden_agent.equipment.drivers.modbus.setup import SetupEnforcer


class ModbusRelay(Relay):
    def __init__(self, unit: Unit, profile: Profile, log: Log) -> None:
        self._unit = unit
        self._profile = profile
        self._setup = SetupEnforcer(log)

    async def prepare(self) -> None:
        self._setup.forget()
        await self._setup.keep(await Registers.of(self._unit, self._profile), self._profile.setup)

    async def drive(self, coil: int, on: bool) -> None:
        await self._unit.write_coil(coil, on)

    async def sense(self, contact: int) -> bool:
        return bool((await self._unit.read("contact", contact, 1))[0])

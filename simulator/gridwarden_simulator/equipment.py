"""The registers of simulated equipment.

These tables are written apart from the agent's drivers, so that a mistake in one is not mirrored.
"""

import struct
from collections.abc import Callable

from pymodbus.constants import ExcCodes
from pymodbus.simulator import DataType, SimData, SimDevice

from gridwarden_simulator.plant import Device, Plant

Values = list[int] | list[bool] | None
UNIT = 1


def _words(raw: bytes) -> list[int]:
    return list(struct.unpack(f">{len(raw) // 2}H", raw))


def _registers(address: int, values: list[int]) -> list[SimData]:
    return [SimData(address, values=values, datatype=DataType.REGISTERS)]


def _bits() -> list[SimData]:
    return [SimData(0, values=[False] * 16, datatype=DataType.BITS)]


def sdm630(plant: Plant, refresh: Callable[[], None]) -> SimDevice:
    async def serve(
        function: int, _start: int, address: int, count: int, registers: list[int], _values: Values
    ) -> ExcCodes | None:
        if function != 4:
            return ExcCodes.ILLEGAL_FUNCTION
        if count > 80 or address % 2 or count % 2:
            return ExcCodes.ILLEGAL_ADDRESS
        refresh()
        reading = plant.meter()
        floats = {0x34: sum(phase.power_w for phase in reading), 0x46: 50.0}
        floats |= {0x48: plant.energy.import_kwh, 0x4A: plant.energy.export_kwh}
        for index, (volts, amperes, watts) in enumerate(reading):
            floats |= {2 * index: volts, 0x06 + 2 * index: amperes, 0x0C + 2 * index: watts}
        for at, value in floats.items():
            registers[at : at + 2] = _words(struct.pack(">f", value))
        return None

    return SimDevice(UNIT, simdata=_registers(0, [0] * 0x50), action=serve)


def relay(is_closed: Callable[[], bool], drive: Callable[[bool], None]) -> SimDevice:
    """Coil 0 drives the contactor, and input 0 is its auxiliary contact."""

    async def serve(
        function: int, _start: int, address: int, _count: int, bits: list[int], values: Values
    ) -> ExcCodes | None:
        if values and address == 0:
            drive(bool(values[0]))
        elif function == 2:
            bits[0] = int(is_closed())
        return None

    blocks = (_bits(), _bits(), _registers(0, [0]), _registers(0, [0]))
    return SimDevice(UNIT, simdata=blocks, action=serve)


class SunSpecInverter:
    """Models 1, 101 to 103, 120, 121 and 123. As it leaves the factory, it has no limit."""

    BASE = 40000
    LIMIT_SCALE = -2

    def __init__(self, device: Device, refresh: Callable[[], None]) -> None:
        self._device = device
        self._refresh = refresh
        self._rating_w = device.settings.rating_a * device.kw_per_a * 1000
        self._scale = max(0, len(str(round(self._rating_w))) - 4)
        self._image = _words(b"SunS")
        rating = round(self._rating_w / 10**self._scale)
        self._add(1, 66, {2: _text("Gridwarden"), 18: _text("Simulated inverter")})
        self._inverter = self._add(100 + len(device.phases), 50, {15: [self._scale], 38: [4]})
        self._add(120, 26, {2: [4], 3: [rating], 4: [self._scale]})
        self._add(121, 30, {2: [rating], 22: [self._scale]})
        self._controls = self._add(123, 24, {4: [1], 5: [10000], 23: [self.LIMIT_SCALE & 0xFFFF]})
        self._add(0xFFFF, 0, {})
        self.limit_writes = 0
        device.setpoint_a = device.settings.rating_a

    def modbus(self) -> SimDevice:
        async def serve(
            _function: int, start: int, address: int, _n: int, registers: list[int], values: Values
        ) -> ExcCodes | None:
            self._refresh()
            if values:
                return self._write(address - start, list(values), registers)
            watts = self._device.current_a * self._device.kw_per_a * 1000
            registers[self._inverter + 14] = round(watts / 10**self._scale)
            return None

        return SimDevice(UNIT, simdata=_registers(self.BASE, list(self._image)), action=serve)

    def _add(self, model: int, length: int, points: dict[int, list[int]]) -> int:
        at = len(self._image)
        self._image += [model, length] + [0] * length
        for offset, words in points.items():
            self._image[at + offset : at + offset + len(words)] = words
        return at

    def _write(self, at: int, values: list[int], registers: list[int]) -> ExcCodes | None:
        if not self._controls + 2 <= at <= self._controls + 10 - len(values):
            return ExcCodes.ILLEGAL_ADDRESS
        after = registers[:at] + values + registers[at + len(values) :]
        percent = after[self._controls + 5] * 10**self.LIMIT_SCALE
        if percent > 100:
            return ExcCodes.ILLEGAL_VALUE
        share = percent / 100 if after[self._controls + 9] == 1 else 1.0
        self._device.setpoint_a = share * self._device.settings.rating_a
        self.limit_writes += 1
        return None


def _text(text: str) -> list[int]:
    return _words(text.encode().ljust(32, b"\0"))

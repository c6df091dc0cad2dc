"""Equipment that gives one of the plant's devices its set-point, and the ways it fails to."""

from abc import abstractmethod
from functools import partial

from gridwarden_simulator.equipment.base import Equipment, Request
from gridwarden_simulator.equipment.timeline import Timeline
from gridwarden_simulator.plant import Device, Plant


class ControllableEquipment(Equipment):
    dead_time_s = 0.0
    ignores_limit = False  # though it stores the limit, and reads it back
    second_writer_s: float | None = None
    limit_in_flash = False

    def __init__(self, timeline: Timeline, plant: Plant, device: Device) -> None:
        super().__init__(timeline)
        self.device = device
        self.limit_registers: set[int] = set()
        self.limit_writes = 0
        self._plant = plant
        self._rating_a = device.settings.rating_a
        self._w_per_a = device.kw_per_a * 1000
        self._setpoint_a = 0.0
        self._set_up()

    def power_up(self) -> None:
        self._apply(self._wanted_a())

    def overwrite_limit(self) -> None:
        """Another controller puts the limit back to what it was at the factory."""
        self.held |= {address: self._factory[address] for address in self.limit_registers}
        self._obey()

    @abstractmethod
    def _set_up(self) -> None:
        """Declares the registers that can be written, and which of them are the limit."""

    @abstractmethod
    def _wanted_a(self) -> float:
        """The set-point that the registers ask for."""

    def _is_idle(self) -> bool:
        return False

    def _is_listening(self) -> bool:
        return super()._is_listening() and self.device.settings.name not in self._plant.isolated

    def _in_flash(self, address: int) -> bool:
        is_stored_limit = self.limit_in_flash and address in self.limit_registers
        return is_stored_limit or super()._in_flash(address)

    def _write(self, request: Request) -> None:
        super()._write(request)
        if request.writes(*self.limit_registers):
            self.limit_writes += 1
            if self.second_writer_s and not self._timeline.is_pending(self._second_writer):
                self._timeline.schedule(self._second_writer, self.second_writer_s)

    def _second_writer(self) -> None:
        if self.second_writer_s:
            self.overwrite_limit()

    def _obey(self) -> None:
        if self.ignores_limit:
            return
        if self.dead_time_s:
            self._timeline.schedule(partial(self._apply, self._wanted_a()), self.dead_time_s)
        else:
            self._apply(self._wanted_a())

    def _apply(self, setpoint_a: float) -> None:
        self._setpoint_a = setpoint_a
        self.device.setpoint_a = 0.0 if self._is_idle() else setpoint_a

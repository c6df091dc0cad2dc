"""A relay's coils and contact on the gateway's own pins."""

from typing import TYPE_CHECKING, Any
from urllib.parse import SplitResult

from gridwarden_agent.config.addresses import Address
from gridwarden_agent.config.catalogue import find_profile
from gridwarden_agent.config.wiring import Wired
from gridwarden_agent.equipment.drivers.faults import Fault
from gridwarden_agent.equipment.drivers.interface import Driver, Log, Relay
from gridwarden_control import InputError
from gridwarden_control.settings import SiteSettings

if TYPE_CHECKING:
    from gpiod import LineRequest


class GpioDriver(Driver):
    provides = ("relay",)
    profile = find_profile("gpio", "relay")

    @staticmethod
    def parse_address(url: SplitResult) -> Address:
        if url.netloc or url.query or not url.path:
            raise ValueError(url)
        return Address(url.scheme, path=url.path)

    @staticmethod
    def describe(wired: Wired) -> str:
        return f"Hard-wired, {wired.address}"

    @staticmethod
    def check(wired: Wired, site: SiteSettings) -> None:
        if wired.contact in wired.coils:
            raise InputError("coil and contact_input are the same line. Give each its own.")

    @staticmethod
    def check_beside(wired: Wired, other: Wired, other_place: str) -> None:
        crossed = wired.contact in other.coils or other.contact in wired.coils
        if crossed and wired.module == other.module:
            raise InputError(
                f"it shares a line with {other_place}. Give each coil and contact its own."
            )

    def relay(self, wired: Wired, log: Log) -> Relay:
        return GpioRelay(wired.address.path)


class GpioRelay(Relay):
    """An output is claimed only with its first order, so that starting never moves it."""

    def __init__(self, chip: str) -> None:
        import gpiod  # Linux only, and a site file can be checked anywhere

        self._gpiod = gpiod
        self._chip = chip
        self._lines: dict[int, LineRequest] = {}

    async def prepare(self) -> None:
        """Lines that are held stay held: letting go of an output could drop it."""

    async def drive(self, coil: int, on: bool) -> None:
        line = self._gpiod.line
        value = line.Value.ACTIVE if on else line.Value.INACTIVE
        self._line(coil, direction=line.Direction.OUTPUT, output_value=value).set_value(coil, value)

    async def sense(self, contact: int) -> bool:
        line = self._gpiod.line
        value = self._line(contact, direction=line.Direction.INPUT).get_value(contact)
        return bool(value == line.Value.ACTIVE)

    def _line(self, offset: int, **settings: Any) -> "LineRequest":
        if offset not in self._lines:
            gpiod = self._gpiod
            try:
                self._lines[offset] = gpiod.request_lines(
                    self._chip, {offset: gpiod.LineSettings(**settings)}, consumer="gridwarden"
                )
            except (OSError, ValueError) as error:
                raise Fault(
                    f"Cannot claim line {offset} of {self._chip}: {error}. "
                    "Check the path, the right to use it, and that no other program holds it."
                ) from None
        return self._lines[offset]

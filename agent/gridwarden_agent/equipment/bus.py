"""One Modbus endpoint: one connection, and one request at a time."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Sequence
from typing import Literal

from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient, ModbusBaseClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from gridwarden_agent.addresses import SerialAddress, TcpAddress
from gridwarden_agent.equipment.faults import Declined, NoAnswer
from gridwarden_agent.equipment.profile import Link

Area = Literal["holding", "input", "coil", "contact"]
Request = Callable[[ModbusBaseClient], Awaitable[ModbusPDU]]

# Each try at a dead unit holds a shared line for a timeout, so all the dead take turns at it.
DEAD_AFTER_FAILURES = 3
TIMEOUTS_BETWEEN_TRIES = 4
GATEWAY_EXCEPTIONS = (10, 11)
EXCEPTIONS = {1: "illegal function", 2: "illegal address", 3: "illegal value", 6: "busy"}


class Bus:
    def __init__(self, address: TcpAddress | SerialAddress) -> None:
        self.address = address
        self.units = 0
        self.turn_of_the_dead = asyncio.Lock()
        self._line = asyncio.Lock()
        self._client: ModbusBaseClient | None = None

    async def exchange(self, request: Request, timeout_s: float) -> ModbusPDU | None:
        """None is silence. Closing the connection after it discards whatever arrives late."""
        async with self._line:
            try:
                client = await self._connected(timeout_s)
                client.ctx.comm_params.timeout_connect = timeout_s  # also its reply timeout
                return await request(client)
            except (ModbusException, OSError):
                self.close()
                if (task := asyncio.current_task()) and task.cancelling():
                    raise asyncio.CancelledError from None  # pymodbus had made it an error
                return None

    def close(self) -> None:
        if self._client:
            self._client.close()
            self._client = None

    async def _connected(self, timeout_s: float) -> ModbusBaseClient:
        if self._client and self._client.connected:
            return self._client
        self.close()
        address = self.address
        client: ModbusBaseClient
        if isinstance(address, TcpAddress):
            client = AsyncModbusTcpClient(
                address.host, port=address.port, timeout=timeout_s, retries=0, reconnect_delay=0
            )
            advice = "Check the address, and that no second client holds its only connection."
        else:
            client = AsyncModbusSerialClient(
                address.path,
                baudrate=address.baud,
                parity=address.parity,
                stopbits=address.stopbits,
                timeout=timeout_s,
                retries=0,
                reconnect_delay=0,
            )
            advice = "Check the path, the right to use it, and that no second client has it open."
        self._client = client
        if not await client.connect():
            raise NoAnswer(f"Cannot connect to {address}. {advice}")
        return client


class Unit:
    """One device on a bus, spoken to at its own pace."""

    def __init__(self, bus: Bus, number: int, link: Link) -> None:
        bus.units += 1
        self.link = link
        self._bus = bus
        self._number = number
        self._failures = 0
        self._quiet_until_s = -math.inf
        self._unanswered: set[tuple[Area, int]] = set()

    async def read(self, area: Area, address: int, count: int) -> list[int]:
        if (area, count) in self._unanswered:
            await self._get_in_step(area, address, count)
        return await self._read(area, address, count)

    async def write(self, address: int, words: Sequence[int], single: bool = False) -> None:
        def request(client: ModbusBaseClient) -> Awaitable[ModbusPDU]:
            if single:
                return client.write_register(address, words[0], device_id=self._number)
            return client.write_registers(address, list(words), device_id=self._number)

        await self._ask(request, lambda reply: reply.address == address, f"a write to {address}")

    async def write_coil(self, address: int, on: bool) -> None:
        await self._ask(
            lambda client: client.write_coil(address, on, device_id=self._number),
            lambda reply: (reply.address, reply.bits[0]) == (address, on),
            f"a write to coil {address}",
        )

    async def _get_in_step(self, area: Area, address: int, count: int) -> None:
        """A reply says how long it is, but not what was asked, so a late one could pass for this.

        A device answers in order. Once it has answered a read of another length, none is left.
        """
        step = 8 if area in ("coil", "contact") else 2
        other = count - step if count > step else count + step
        try:
            await self._read(area, address, other)
        except Declined:
            pass
        finally:
            self._unanswered.discard((area, other))

    async def _read(self, area: Area, address: int, count: int) -> list[int]:
        is_bits = area in ("coil", "contact")

        def request(client: ModbusBaseClient) -> Awaitable[ModbusPDU]:
            method = {
                "holding": client.read_holding_registers,
                "input": client.read_input_registers,
                "coil": client.read_coils,
                "contact": client.read_discrete_inputs,
            }[area]
            return method(address, count=count, device_id=self._number)

        def fits(reply: ModbusPDU) -> bool:
            if is_bits:
                return len(reply.bits) == 8 * math.ceil(count / 8)
            return len(reply.registers) == count

        self._unanswered.add((area, count))
        reply = await self._ask(request, fits, f"a read of {count} from {address}")
        return [int(bit) for bit in reply.bits[:count]] if is_bits else list(reply.registers)

    async def _ask(
        self, request: Request, fits: Callable[[ModbusPDU], bool], what: str
    ) -> ModbusPDU:
        if (wait_s := self._quiet_until_s - time.monotonic()) > 0:
            await asyncio.sleep(wait_s)
        timeout_s = self.link.timeout_s
        if self._failures >= DEAD_AFTER_FAILURES and self._bus.units > 1:
            async with self._bus.turn_of_the_dead:
                await asyncio.sleep(TIMEOUTS_BETWEEN_TRIES * timeout_s)
        reply = await self._bus.exchange(request, timeout_s)
        self._quiet_until_s = time.monotonic() + self.link.gap_s
        code = reply.exception_code if reply and reply.isError() else None
        if reply is None or code in GATEWAY_EXCEPTIONS or not (code or fits(reply)):
            self._failures += 1
            raise NoAnswer(self._silence())
        self._failures = 0
        self._unanswered.clear()
        if code:
            raise Declined(
                f"Unit {self._number} at {self._bus.address} refused {what}: "
                f"{EXCEPTIONS.get(code, f'exception {code}')}. Check the profile, "
                "and that the device allows control over Modbus."
            )
        return reply

    def _silence(self) -> str:
        address = self._bus.address
        check = (
            f"the baud rate ({address.baud}), the parity ({address.parity}) and the wiring"
            if isinstance(address, SerialAddress)
            else "that no second client is using the device"
        )
        return f"No valid answer from unit {self._number} at {address}. Check the unit, {check}."

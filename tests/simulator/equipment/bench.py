"""A rig in simulated time, and a plain Modbus client for each of its roles."""

import asyncio
import struct
from contextlib import asynccontextmanager
from urllib.parse import urlsplit

import msgspec
from pymodbus.client import AsyncModbusTcpClient
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from gridwarden_control import Settings
from gridwarden_simulator.plant import Conditions
from gridwarden_simulator.rig import Rig

PV = {"name": "pv", "kind": "generation", "rating_a": 20, "lag_s": 0}
BATTERY = {"name": "battery", "kind": "storage", "rating_a": 20, "lag_s": 0}
CAR = {"name": "car", "kind": "load", "rating_a": 16, "lag_s": 0}


class Rejected(Exception):
    """Its text is the Modbus exception code."""


def site(*devices, phases=1):
    tables = {"site": {"id": "test", "phases": phases}, "blci": {"rated_kw": 20}, "device": devices}
    return msgspec.convert(tables, Settings)


def connect(address):
    url = urlsplit(address)
    return AsyncModbusTcpClient(
        url.hostname, port=url.port, timeout=30, retries=0, reconnect_delay=0
    )


def checked(reply):
    if reply.isError():
        raise Rejected(reply.exception_code)
    return reply


class Bench(Rig):
    """The sun shines unless a test says otherwise."""

    def __init__(self, *devices, phases=1, **options):
        self.now_s = 0.0
        super().__init__(site(*devices, phases=phases), clock=lambda: self.now_s, **options)
        self.plant.set_conditions(Conditions(pv_kw=1000 if devices else 0))

    def wait(self, seconds):
        self.now_s += seconds
        self.refresh()

    def amperes(self, name):
        """What a device settles at."""
        self.wait(0.001)
        return round(self.plant.devices[name].current_a, 2)

    def inject(self, *amperes):
        self.plant.set_conditions(Conditions(injected_a=amperes))

    async def call(self, role, method, *args, **options):
        async with connect(self.address(role)) as client:
            return checked(
                await getattr(client, method)(*args, device_id=self.unit(role), **options)
            )

    async def read(self, role, address, layout="H", *, function=3, low_first=False):
        """Registers as a `struct` layout: one value, or a tuple."""
        method = "read_holding_registers" if function == 3 else "read_input_registers"
        count = struct.calcsize(f">{layout}") // 2
        words = (await self.call(role, method, address, count=count)).registers
        order = "<" if low_first else ">"
        values = struct.unpack(order + layout, struct.pack(f"{order}{count}H", *words))
        return values if len(values) > 1 else values[0]

    async def write(self, role, address, *values, layout=None, low_first=False):
        if layout is None and len(values) == 1:
            return await self.call(role, "write_register", address, values[0])
        order = "<" if low_first else ">"
        raw = struct.pack(order + (layout or "H" * len(values)), *values)
        words = list(struct.unpack(f"{order}{len(raw) // 2}H", raw))
        return await self.call(role, "write_registers", address, words)

    async def coil(self, role, address, on):
        await self.call(role, "write_coil", address, on)

    async def contact(self, role):
        return (await self.call(role, "read_discrete_inputs", 0)).bits[0]

    @asynccontextmanager
    async def raw(self, role):
        url = urlsplit(self.address(role))
        reader, writer = await asyncio.open_connection(url.hostname, url.port)
        try:
            yield reader, writer
        finally:
            writer.close()

    async def is_silent(self, role):
        """Even a refusal counts as an answer."""
        async with self.raw(role) as (reader, writer):
            writer.write(struct.pack(">3H2B2H", 1, 0, 6, self.unit(role), 3, 0, 2))
            try:
                await asyncio.wait_for(reader.read(1), 0.1)
            except TimeoutError:
                return True
        return False

    @asynccontextmanager
    async def sunspec(self, role):
        """The device as pysunspec2 finds it. That blocks, so it runs in a thread."""
        url = urlsplit(self.address(role))
        device = SunSpecModbusClientDeviceTCP(self.unit(role), url.hostname, url.port, timeout=30)
        await asyncio.to_thread(device.scan)
        try:
            yield device
        finally:
            device.close()

    async def set_points(self, role, model, **points):
        async with self.sunspec(role) as device:
            for name, value in points.items():
                device.models[model][0].points[name].cvalue = value
            await asyncio.to_thread(device.models[model][0].write)

    async def points(self, role, model):
        """Only those that are implemented, scaled."""
        async with self.sunspec(role) as device:
            points = device.models[model][0].points
            return {name: one.cvalue for name, one in points.items() if one.value is not None}

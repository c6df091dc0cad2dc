import asyncio
from contextlib import suppress
from urllib.parse import urlsplit

import pytest
import serial
from pymodbus.client import AsyncModbusSerialClient
from pymodbus.exceptions import ModbusIOException

from gridwarden_simulator.rig import Bus
from tests.simulator.equipment.bench import PV, Bench, Rejected, connect
from tests.support import until

READ_SERIAL = bytes.fromhex("0007 0000 0006 01 03 fc00 0002")
SERIAL_REPLY = bytes.fromhex("0007 0000 0007 01 03 04 00bc614e")


def on_bus(kind):
    return Bench(PV, buses=[Bus(kind, {"meter": 1, "pv": 7})])


def serial_client(bench, baud=9600, timeout=30):
    path = urlsplit(bench.address("meter")).path
    return AsyncModbusSerialClient(path, baudrate=baud, timeout=timeout, retries=0)


async def is_dropped(reader):
    with suppress(ConnectionResetError):
        return await asyncio.wait_for(reader.read(), 30) == b""
    return True


@pytest.mark.parametrize("kind", ["tcp", "rtu"])
async def test_units_share_a_bus_and_leave_it_one_at_a_time(kind):
    async with on_bus(kind) as bench:
        assert bench.address("meter") == bench.address("pv") != bench.address("switch")
        client = connect(bench.address("pv")) if kind == "tcp" else serial_client(bench)
        async with client:
            assert (await client.read_holding_registers(0xFC00, count=2)).registers[1] == 0x614E
            await bench.unplug("meter")
            await client.write_registers(40187, [5000, 0, 0, 0, 1], device_id=7)
            assert bench.amperes("pv") == 10


async def test_a_gateway_says_that_a_unit_is_absent():
    async with on_bus("tcp") as bench:
        await bench.unplug("meter")
        with pytest.raises(Rejected, match="11"):
            await bench.read("meter", 0xFC00, "I")


async def test_a_serial_bus_is_deaf_at_the_wrong_baud_rate():
    async with on_bus("rtu") as bench, serial_client(bench, baud=19200, timeout=0.2) as client:
        assert bench.address("pv").endswith("?baud=9600&parity=N")
        with pytest.raises(ModbusIOException):
            await client.read_holding_registers(0xFC00, count=2)


async def test_a_late_rtu_reply_passes_for_the_next_answer():
    async with on_bus("rtu") as bench, serial_client(bench, timeout=0.5) as client:
        pv = bench.equipment["pv"]
        pv.reply_delay_s = 2
        with pytest.raises(ModbusIOException):
            await client.read_holding_registers(40000, device_id=7)
        client.comm_params.timeout_connect = client.ctx.comm_params.timeout_connect = 30
        bench.wait(1)
        second = asyncio.ensure_future(client.read_holding_registers(40002, device_id=7))
        await until(lambda: pv.requests == 2)
        bench.wait(1)
        assert (await second).registers == [0x5375]


async def test_a_late_tcp_reply_holds_up_the_next():
    async with Bench() as bench, bench.raw("meter") as (reader, writer):
        meter = bench.equipment["meter"]
        meter.next_reply_delay_s = 2
        writer.write(READ_SERIAL + b"\0\x08" + READ_SERIAL[2:])
        await until(lambda: meter.requests == 2)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(reader.read(1), 0.05)
        bench.wait(2)
        assert await reader.readexactly(26) == SERIAL_REPLY + b"\0\x08" + SERIAL_REPLY[2:]


async def test_a_reply_can_be_from_the_wrong_unit_or_noise():
    async with Bench() as bench, bench.raw("meter") as (reader, writer):
        bench.equipment["meter"].reply_as_unit = 9
        writer.write(READ_SERIAL)
        assert await reader.readexactly(13) == SERIAL_REPLY[:6] + b"\x09" + SERIAL_REPLY[7:]
        bench.equipment["meter"].babbling = True
        writer.write(READ_SERIAL)
        assert (await reader.readexactly(13))[:4] != SERIAL_REPLY[:4]


async def test_a_jamming_unit_talks_unasked():
    async with on_bus("rtu") as bench:
        with serial.Serial(urlsplit(bench.address("pv")).path, timeout=30) as port:
            bench.equipment["pv"].jamming = True
            assert len(await asyncio.to_thread(port.read, 50)) == 50


async def test_a_mute_unit_accepts_but_never_answers():
    async with Bench() as bench:
        bench.equipment["meter"].mute = True
        assert await bench.is_silent("meter")
        bench.equipment["meter"].mute = False
        assert await bench.read("meter", 0xFC00, "I") == 12345678


async def test_solaredge_takes_one_client_and_drops_it_when_idle():
    async with Bench(PV, models={"pv": "solaredge"}) as bench, bench.raw("pv") as (first, writer):
        async with bench.raw("pv") as (second, intruder):
            intruder.write(READ_SERIAL)
            assert await is_dropped(second)
        writer.write(READ_SERIAL)
        assert (await first.readexactly(9))[7:] == b"\x83\x02"
        bench.wait(120)
        assert await is_dropped(first)
        assert await bench.read("pv", 40000) == 0x5375


async def test_unplugging_drops_connections_and_refuses_new_ones():
    async with Bench() as bench, bench.raw("meter") as (reader, _):
        address = bench.address("meter")
        await bench.read("meter", 0xFC00, "I")
        await bench.unplug("meter")
        assert await is_dropped(reader)
        assert not await connect(address).connect()
        await bench.plug_in("meter")
        assert (bench.address("meter"), await bench.read("meter", 0xFC00, "I")) == (
            address,
            12345678,
        )


async def test_a_meter_can_fall_short_of_its_manual():
    async with Bench() as bench:
        meter = bench.equipment["meter"]
        meter.max_registers, meter.missing_registers = 10, {0x4A}
        with pytest.raises(Rejected, match="3"):
            await bench.read("meter", 0, "12H", function=4)
        with pytest.raises(Rejected, match="2"):
            await bench.read("meter", 0x48, "2f", function=4)


async def test_reads_back_to_back_reboot_it():
    async with Bench() as bench:
        meter = bench.equipment["meter"]
        meter.reboots_below_gap_s = 0.1
        for _ in range(2):
            bench.wait(0.25)
            await bench.read("meter", 0xFC00, "I")
        assert await bench.is_silent("meter")
        await until(lambda: meter.requests == 3)
        bench.wait(4)
        assert await bench.is_silent("meter")
        bench.wait(1)
        assert await bench.read("meter", 0xFC00, "I") == 12345678
        assert list(meter.gaps_s)[:2] == [0.25, 0]

"""Discovery and decoding, on registers as real devices hold them."""

from contextlib import asynccontextmanager, closing

import pytest

from gridwarden_agent.config.catalogue import find_profile
from gridwarden_agent.equipment.drivers.faults import Fault
from gridwarden_agent.equipment.drivers.modbus.bus import Bus, Unit
from gridwarden_agent.equipment.drivers.modbus.registers import Registers
from gridwarden_agent.equipment.drivers.registry import parse_address
from gridwarden_simulator.equipment.dump import serve_dump
from tests.simulator.equipment.dumps import measured_dump

INVERTER, METER = find_profile("sunspec", "generation"), find_profile("sunspec", "meter")
NOT_IMPLEMENTED = 0x8000


@asynccontextmanager
async def discovered(registers, profile=INVERTER):
    async with serve_dump(registers) as address:
        with closing(Bus(parse_address(address))) as bus:
            link = type(profile.link)(timeout_s=5)
            yield await Registers.of(Unit(bus, 1, link), profile)


async def watts_amperes_hertz(device, profile=INVERTER):
    reading, registers = device.choose(profile.reading)
    values = await registers.read([reading.power_w, reading.current_a, reading.frequency_hz])
    return [None if None in value.numbers else sum(value.numbers) for value in values]


def made_up(base, watts=1234, factor=0xFFFF, ending=(0xFFFF, 0)):
    """An unknown model with nothing readable in it, and then model 101."""
    body = dict.fromkeys(range(2, 52), 0) | {2: 5, 14: watts, 15: factor, 16: 50}
    words = [0x5375, 0x6E53, 64001, 7, *[None] * 7, 101, 50, *body.values(), *ending]
    return {at: word for at, word in enumerate(words, base) if word is not None}


@pytest.mark.parametrize(
    ("name", "profile", "expected"),
    [
        ("fronius_igplus_m101", INVERTER, [45, 0.28, 60]),
        ("solaredge_se33k_m103_a", INVERTER, [0, 0, 59.99]),
        ("solaredge_se33k_m103_b", INVERTER, [2490, 9.09, 60]),
        ("sma_m103", INVERTER, [14470, 61.4, 49.95]),
        ("veris_e51c2_m203", METER, [6540, 53.48, 60.01]),
    ],
)
async def test_a_real_dump_decodes(name, profile, expected):
    async with discovered(measured_dump(f"{name}.txt"), profile) as device:
        assert await watts_amperes_hertz(device, profile) == pytest.approx(expected, abs=0.005)


async def test_the_real_smas_limit_reads_as_not_implemented():
    async with discovered(measured_dump("sma_m103.txt")) as device:
        control, registers = device.choose(INVERTER.control)
        assert (control.maker, await registers.number(control.setpoint)) == ("SMA", None)


@pytest.mark.parametrize("base", [0, 40000, 50000])
@pytest.mark.parametrize("ending", [(0xFFFF, 0), (0, 0), ()])
async def test_a_chain_is_found_at_any_base_across_gaps_and_however_it_ends(base, ending):
    async with discovered(made_up(base, ending=ending)) as device:
        assert await watts_amperes_hertz(device) == pytest.approx([123.4, 5, 50])


@pytest.mark.parametrize("spoilt", [{"watts": NOT_IMPLEMENTED}, {"factor": NOT_IMPLEMENTED}])
async def test_not_implemented_is_no_value_and_not_a_number(spoilt):
    async with discovered(made_up(0, **spoilt)) as device:
        assert (await watts_amperes_hertz(device))[0] is None


async def test_a_device_with_no_control_says_what_it_has():
    async with discovered(made_up(0)) as device:
        with pytest.raises(Fault, match=r"models \[101, 64001\], and none of \[123, 704\]"):
            device.choose(INVERTER.control)


async def test_another_kind_of_device_is_named_as_such():
    with pytest.raises(Fault, match="not a SunSpec device"):
        async with discovered({0: 1, 1: 2}):
            pass

import pytest

from gridwarden_simulator.equipment.dump import serve_dump
from tests.simulator.equipment.bench import checked, connect
from tests.simulator.equipment.dumps import measured_dump, parse_dump


async def test_a_gap_is_an_illegal_address():
    registers = parse_dump("# a comment\n[7]: \t0x5375\n[8]:    0x6E53\n\n[10]: 0x0001\n")
    async with serve_dump(registers) as address, connect(address) as client:
        assert (await client.read_holding_registers(7, count=2)).registers == [0x5375, 0x6E53]
        assert (await client.read_holding_registers(8, count=3)).exception_code == 2


@pytest.mark.parametrize(
    ("name", "base"), [("sma_m103.txt", 40000), ("solaredge_se33k_m103_a.txt", 0)]
)
async def test_real_dumps_are_served_at_their_own_base(name, base):
    async with serve_dump(measured_dump(name)) as address, connect(address) as client:
        reply = checked(await client.read_holding_registers(base, count=3))
    assert reply.registers == [0x5375, 0x6E53, 1]

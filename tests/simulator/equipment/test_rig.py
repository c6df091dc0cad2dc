import struct

import msgspec
import pytest
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException

from gridwarden_control import Settings
from gridwarden_simulator.plant import Conditions
from gridwarden_simulator.rig import Rig

SITE = {
    "site": {"id": "test"},
    "blci": {"rated_kw": 20},
    "device": [{"name": "pv", "kind": "generation", "rating_a": 20, "lag_s": 0, "isolator": {}}],
}


def client(rig, role):
    port = int(rig.address(role).rpartition(":")[2])
    return AsyncModbusTcpClient("127.0.0.1", port=port, retries=0, reconnect_delay=0)


async def test_a_limit_shows_at_the_meter():
    async with Rig(msgspec.convert(SITE, Settings)) as rig:
        rig.plant.set_conditions(Conditions(pv_kw=4.6))
        async with client(rig, "pv") as pv, client(rig, "meter") as meter:
            assert not (await pv.write_registers(40187, [5000, 0, 0, 0, 1])).isError()
            words = (await meter.read_input_registers(0x0C, count=2)).registers
        assert struct.unpack(">f", struct.pack(">2H", *words))[0] == pytest.approx(-2300)


async def test_unplugging_drops_the_connection():
    async with Rig(msgspec.convert(SITE, Settings)) as rig, client(rig, "switch") as switch:
        await switch.write_coil(0, False)
        await rig.unplug("switch")
        with pytest.raises(ModbusException):
            await switch.read_discrete_inputs(0)
        await rig.plug_in("switch")
        async with client(rig, "switch") as again:
            assert not (await again.read_discrete_inputs(0)).bits[0]

import pytest

from gridwarden_simulator.rig import Bus, Rig
from tests.simulator.equipment.bench import CAR, PV, Bench, connect, site
from tests.support import until


async def test_a_limit_shows_at_the_meter():
    async with Bench(PV) as bench:
        await bench.write("pv", 40187, 5000, 0, 0, 0, 1)
        bench.wait(1)
        assert await bench.read("meter", 0x0C, "f", function=4) == -2300


async def test_a_watchdog_fires_in_real_time_with_nobody_asking():
    async with Rig(site(CAR)) as rig:
        car = rig.plant.devices["car"]
        await until(lambda: car.current_a == 16)
        async with connect(rig.address("car")) as client:
            await client.write_register(262, 60)
            await client.write_register(257, 50)
        assert await until(lambda: car.current_a == 6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": {"pv": "keba-p30"}}, "keba-p30 cannot be the pv. Choose from: sunspec-103"),
        ({"models": {"roof": "sma"}}, "no roof. It has: meter, switch, pv"),
        ({"buses": [Bus("rtu", {"roof": 1})]}, "no roof"),
        ({"buses": [Bus("rtu", {"meter": 1, "pv": 1})]}, "a unit of its own"),
    ],
)
def test_a_mistake_in_the_set_up_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        Rig(site(PV), **options)

import pytest

from tests.simulator.equipment.bench import CAR, PV, Bench, Rejected


async def test_a_welded_contact_disagrees_with_its_coil():
    async with Bench() as bench:
        bench.equipment["switch"].welded = True
        await bench.coil("switch", 0, False)
        assert not (await bench.call("switch", "read_coils", 0)).bits[0]
        assert await bench.contact("switch")
        bench.equipment["switch"].welded = False
        await bench.call("switch", "write_coils", 0, [False, True])
        assert (await bench.contact("switch"), bench.plant.switch_closed) == (False, False)


async def test_a_relay_switches_a_load():
    async with Bench(CAR, models={"car": "modbus-relay"}) as bench:
        assert (bench.amperes("car"), await bench.contact("car")) == (0, False)
        await bench.coil("car", 0, True)
        assert (bench.amperes("car"), await bench.contact("car")) == (16, True)


async def test_an_isolated_inverter_is_silent_and_comes_back_without_its_limit():
    async with Bench(PV | {"isolator": {}}) as bench:
        await bench.write("pv", 40187, 5000, 0, 0, 0, 1)
        await bench.coil("pv isolator", 0, True)
        assert bench.amperes("pv") == 10
        await bench.coil("pv isolator", 0, False)
        assert (bench.amperes("pv"), await bench.is_silent("pv")) == (0, True)
        await bench.coil("pv isolator", 0, True)
        assert (bench.amperes("pv"), await bench.read("pv", 40191)) == (20, 0)


async def test_a_breaker_moves_on_a_pulse_and_takes_its_time():
    async with Bench(models={"switch": "motorised-breaker"}) as bench:
        bench.equipment["switch"].travel_s = 3
        for coil, closed in ((1, False), (0, True)):
            await bench.coil("switch", coil, True)
            await bench.coil("switch", coil, False)
            bench.wait(2)
            assert await bench.contact("switch") != closed
            bench.wait(1)
            assert await bench.contact("switch") == closed


async def test_a_breaker_will_not_close_against_its_opening_coil():
    async with Bench(models={"switch": "motorised-breaker"}) as bench:
        await bench.coil("switch", 1, True)
        await bench.coil("switch", 0, True)
        bench.wait(60)
        assert not await bench.contact("switch")


async def start_watchdog(bench, mask):
    await bench.write("switch", 0x1000, 50, mask)
    await bench.write("switch", 0x1003, 1)


async def test_only_a_changed_trigger_feeds_a_wago():
    async with Bench(models={"switch": "wago-750"}) as bench:
        await start_watchdog(bench, mask=0)
        for trigger in (2, 3, 3):
            bench.wait(4)
            await bench.write("switch", 0x1003, trigger)
        assert (await bench.call("switch", "read_coils", 512)).bits[0]
        bench.wait(1)
        assert not (await bench.call("switch", "read_coils", 512)).bits[0]
        assert (await bench.read("switch", 0x1006), await bench.contact("switch")) == (2, False)


async def test_the_mask_chooses_what_feeds_a_wago_and_is_locked_while_it_runs():
    async with Bench(models={"switch": "wago-750"}) as bench:
        await start_watchdog(bench, mask=1 << 4)
        with pytest.raises(Rejected, match="3"):
            await bench.write("switch", 0x1001, 0xFFFF)
        bench.wait(4)
        await bench.coil("switch", 0, True)
        bench.wait(4)
        assert await bench.contact("switch")
        bench.wait(1)
        assert not await bench.contact("switch")


@pytest.mark.parametrize(("address", "value", "status"), [(0x1007, 1, 1), (0x1008, 0xAA55, 0)])
async def test_an_expired_wago_stays_off_until_it_is_cleared(address, value, status):
    async with Bench(models={"switch": "wago-750"}) as bench:
        await start_watchdog(bench, mask=0)
        bench.wait(5)
        with pytest.raises(Rejected, match="4"):
            await bench.coil("switch", 0, True)
        await bench.write("switch", address, value)
        await bench.coil("switch", 0, True)
        assert (await bench.read("switch", 0x1006), await bench.contact("switch")) == (status, True)

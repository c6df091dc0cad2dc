import pytest

from tests.simulator.equipment.bench import CAR, Bench, Rejected


async def offer(bench, model, amperes):
    if model == "alfen-eve":
        await bench.write("car", 1210, amperes, layout="f")
    elif model.startswith("keba"):
        await bench.write("car", 5004, amperes * 1000)
    else:
        await bench.write("car", 261, amperes * 10)


@pytest.mark.parametrize(
    ("model", "function", "layout", "current", "power", "expected"),
    [
        ("heidelberg-energy-control", 4, "H", 8, 14, [100, 6900]),
        ("keba-p30", 3, "I", 1012, 1020, [10_000, 6_900_000]),
        ("alfen-eve", 3, "f", 324, 344, [10, 6900]),
    ],
)
async def test_it_reports_what_it_draws(model, function, layout, current, power, expected):
    async with Bench(CAR, phases=3, models={"car": model}) as bench:
        await offer(bench, model, 10)
        bench.wait(1)
        readings = [
            await bench.read("car", at, layout, function=function) for at in (current, power)
        ]
        assert readings == expected
        bench.equipment["car"].has_car = False
        assert bench.amperes("car") == 0


@pytest.mark.parametrize("model", ["heidelberg-energy-control", "alfen-eve"])
async def test_one_ampere_pauses_or_draws_six(model):
    async with Bench(CAR, models={"car": model}) as bench:
        await offer(bench, model, 1)
        assert bench.amperes("car") == 0
        bench.equipment["car"].rounds_up_to_minimum = True
        await offer(bench, model, 1)
        assert bench.amperes("car") == 6


async def test_reads_feed_a_heidelberg_and_it_is_slow_to_recover():
    async with Bench(CAR) as bench:
        await bench.write("car", 261, 100)
        for _ in range(3):
            bench.wait(14)
            assert await bench.read("car", 5, function=4) == 7
        bench.wait(15)
        assert (bench.amperes("car"), await bench.read("car", 5, function=4)) == (0, 10)
        bench.wait(9)
        assert bench.amperes("car") == 0
        bench.wait(1)
        assert bench.amperes("car") == 10


async def test_a_watchdog_can_fire_late():
    async with Bench(CAR) as bench:
        bench.equipment["car"].watchdog_late_s = 20
        await bench.write("car", 262, 60)
        bench.wait(34)
        assert bench.amperes("car") == 16
        bench.wait(1)
        assert bench.amperes("car") == 6


async def test_a_heidelberg_is_silent_in_standby_and_forgets_its_current():
    async with Bench(CAR) as bench:
        await bench.write("car", 261, 60)
        bench.equipment["car"].has_car = False
        bench.wait(600)
        assert await bench.is_silent("car")
        bench.equipment["car"].has_car = True
        assert await bench.read("car", 261) == 160


async def test_zero_pauses_a_p40_but_a_p30_must_be_disabled():
    async with Bench(CAR, models={"car": "keba-p40"}) as bench:
        await bench.write("car", 5004, 0)
        assert (bench.unit("car"), bench.amperes("car")) == (255, 0)
    async with Bench(CAR, models={"car": "keba-p30"}) as bench:
        with pytest.raises(Rejected, match="3"):
            await bench.write("car", 5004, 0)
        await bench.write("car", 5014, 0)
        assert bench.amperes("car") == 0


async def test_a_keba_has_no_watchdog_until_it_is_given_one():
    async with Bench(CAR, models={"car": "keba-p40"}) as bench:
        bench.wait(3600)
        assert bench.amperes("car") == 16
        await bench.write("car", 5016, 0)
        await bench.write("car", 5018, 10)
        bench.wait(9)
        assert await bench.read("car", 1602, "I") == 10
        bench.wait(9)
        assert bench.amperes("car") == 16
        bench.wait(1)
        assert (await bench.read("car", 1000, "I"), bench.amperes("car")) == (2, 0)
        await bench.write("car", 5004, 8000)
        assert bench.amperes("car") == 8


async def test_a_keba_gives_one_value_to_a_read():
    async with Bench(CAR, models={"car": "keba-p30"}) as bench:
        with pytest.raises(Rejected, match="3"):
            await bench.read("car", 1008, "3I")
        with pytest.raises(Rejected, match="2"):
            await bench.read("car", 1009, "I")  # halves of two


async def test_only_a_write_renews_an_alfen():
    async with Bench(CAR | {"safe_a": 6}, models={"car": "alfen-eve"}) as bench:
        bench.equipment["car"].validity_s = 10
        await bench.write("car", 1210, 12, layout="f")
        bench.wait(8)
        assert await bench.read("car", 1201, "10sfI2f") == (b"C2".ljust(10, b"\0"), 12, 2, 12, 6)
        bench.wait(2)
        assert bench.amperes("car") == 6

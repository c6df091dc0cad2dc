"""A real agent process against Modbus servers: how soon it cuts, fails safe, and gets round."""

import asyncio
import math
import random
import signal
import statistics
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from benchmarks.figures import Figure
from gridwarden_agent.config.site_file import load_site_file
from gridwarden_cli.demo.processes import LocalAgent
from gridwarden_cli.simulation.site import Tables, simulated_site
from gridwarden_simulator.plant import Conditions
from gridwarden_simulator.rig import Rig
from tests.sites import PV, house, site_current_a
from tests.support import until

CYCLE_S, LIMIT_A, DROP_KW, DROPS = 0.25, 16, 4.7, 8
LOADED, UNLOADED = Conditions(5.2, pv_kw=10), Conditions(5.2 - DROP_KW, pv_kw=10)
CHARGERS, DEAD, WATCH_S = 50, 5, 30


def measure() -> Iterator[Figure]:
    async def gather(part: Callable[[], AsyncIterator[Figure]]) -> list[Figure]:
        return [figure async for figure in part()]

    for part in (_load_drops, _sigkill, _car_park):
        yield from asyncio.run(gather(part))


@asynccontextmanager
async def _running(tables: Tables, conditions: Conditions) -> AsyncIterator[tuple[Rig, LocalAgent]]:
    with TemporaryDirectory() as folder:
        path = Path(folder, "site.toml")
        async with simulated_site(path, tables) as rig:
            rig.plant.set_conditions(conditions)
            agent = LocalAgent(path, load_site_file(path))
            try:
                await agent.start()
                yield rig, agent
            finally:
                await agent.child.stop()


def _house(profile: str) -> Tables:
    return house(site={"cycle_s": CYCLE_S}, device=[PV | {"profile": profile}])


async def _when(condition: Callable[[], object], since_s: float) -> float:
    await until(condition)
    return time.monotonic() - since_s


async def _at_the_limit(rig: Rig) -> None:
    rig.plant.set_conditions(LOADED)
    await until(lambda: -LIMIT_A < site_current_a(rig) < 0.5 - LIMIT_A)


def _drop_load(rig: Rig) -> float:
    rig.refresh()
    rig.plant.set_conditions(UNLOADED)
    return time.monotonic()


async def _load_drops() -> AsyncIterator[Figure]:
    chance, cuts_s, unders_s = random.Random(0), [], []
    async with _running(_house("sunspec"), LOADED) as (rig, _):
        pv = rig.plant.devices["pv"]
        await until(lambda: rig.equipment["pv"].limit_writes)
        for _ in range(DROPS):
            await _at_the_limit(rig)
            await asyncio.sleep(3 + chance.random())
            half_a, dropped_s = pv.setpoint_a / 2, _drop_load(rig)
            cuts_s.append(await _when(lambda half_a=half_a: pv.setpoint_a < half_a, dropped_s))
            unders_s.append(await _when(lambda: site_current_a(rig) > -LIMIT_A, dropped_s))
        await _at_the_limit(rig)
        lost_s, before_a = time.monotonic(), pv.current_a
        await rig.unplug("meter")
        ordered_s = await _when(lambda: pv.setpoint_a == 0, lost_s)
        safe_s = await _when(lambda: pv.current_a < 0.01 * pv.settings.rating_a, lost_s)
    worst = f"worst of {DROPS}"
    yield Figure(f"{DROP_KW} kW of load drops: the cut is written, {worst}", max(cuts_s), "s", 0.5)
    yield Figure("  median", statistics.median(cuts_s), "s")
    yield Figure(f"  export is under the limit, {worst}", max(unders_s), "s", at_most=3)
    floor_s = pv.lag_s * math.log(before_a / (LIMIT_A + UNLOADED.load_kw / pv.kw_per_a))
    yield Figure("  baseline: the inverter's lag alone, if cut to 0 at once", floor_s, "s")
    yield Figure("The meter is lost: output is under 1% of its rating", safe_s, "s", at_most=15)
    yield Figure("  baseline: the safe level is written (dropout_s is 5)", ordered_s, "s")


async def _sigkill() -> AsyncIterator[Figure]:
    async with _running(_house("sunspec-704"), LOADED) as (rig, agent):
        await until(lambda: rig.equipment["pv"].limit_writes)
        await asyncio.sleep(2)
        await _at_the_limit(rig)
        agent.child.send(signal.SIGKILL)
        killed_s = _drop_load(rig)
        fallen_s = await _when(lambda: rig.plant.devices["pv"].setpoint_a == 0, killed_s)
        under_s = await _when(lambda: site_current_a(rig) > -LIMIT_A, killed_s)
    yield Figure("SIGKILL as the load drops: export is under the limit", under_s, "s", at_most=15)
    yield Figure("  baseline: the inverter's own 8 s timer ends", fallen_s, "s")


async def _car_park() -> AsyncIterator[Figure]:
    models = ["heidelberg-energy-control", "keba-p40"]
    cars = [
        {"name": f"car-{n}", "kind": "load", "profile": models[n % 2], "rating_a": 16}
        for n in range(CHARGERS)
    ]
    tables = house(site={"phases": 3, "cycle_s": CYCLE_S}, device=cars)
    tables["cls"] = {"installation": "non-domestic", "import_limit_a": 650}
    async with _running(tables, Conditions(load_kw=69)) as (rig, agent):
        await until(lambda: 620 < site_current_a(rig) < 650 and _charging(rig) == CHARGERS, 180)
        healthy_ms, _ = await _watch(rig, agent)
        for car in cars[:DEAD]:  # silence costs a whole timeout, where a refusal would cost none
            rig.equipment[car["name"]].mute = True
        late_ms, cpu_percent = await _watch(rig, agent)
        charging, state = _charging(rig), (await agent.call("/status"))["cls"]["state"]
    name = f"{CHARGERS} chargers, {DEAD} dead: cycle lateness, 99th centile"
    yield Figure(name, late_ms, "ms", at_most=500 * CYCLE_S)
    yield Figure("  baseline: with none dead", healthy_ms, "ms")
    yield Figure("  still charging", charging, "cars", at_least=CHARGERS - DEAD)
    yield Figure("  CLS state", state, "", at_most=1)
    yield Figure("  the agent's CPU, of one core", cpu_percent, "%")


def _charging(rig: Rig) -> int:
    return sum(current_a > 5 for current_a in rig.plant.devices_a().values())


async def _watch(rig: Rig, agent: LocalAgent) -> tuple[float, float]:
    """Lateness is as the meter sees it: by how much a gap between polls exceeds the cycle."""
    meter, process = rig.equipment["meter"], psutil.Process(agent.child.pid)
    meter.gaps_s.clear()
    before_s = sum(process.cpu_times()[:2])
    await asyncio.sleep(WATCH_S)
    worst_s = statistics.quantiles(meter.gaps_s, n=100, method="inclusive")[-1]
    return 1000 * (worst_s - CYCLE_S), 100 * (sum(process.cpu_times()[:2]) - before_s) / WATCH_S

"""Whether the agent's memory stays flat, while it is worked far harder than a site would."""

import asyncio
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import AsyncExitStack
from itertools import count
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import psutil

from benchmarks.figures import MIB, Figure
from gridwarden_agent.auth.credentials import Credentials
from gridwarden_agent.config.site_file import load_site_file
from gridwarden_cli.demo.fault_injection import CellularLink
from gridwarden_cli.demo.processes import LocalAgent, LocalTwin
from gridwarden_cli.simulation.site import simulated_site
from gridwarden_simulator.rig import Rig
from gridwarden_simulator.weather import SiteModel, generate
from tests.sites import RELAY, house

LASTS_S = 1800
# The first part fills the histories and caches, all of which have a limit.
THIRDS = 3
FLAT_MIB = 0.25
SITE = house(
    blci={"rated_kw": 23},
    switch=RELAY,
    uplink={"sample_s": 1, "report_s": 0.5, "retry_s": 0.1},
)
WEATHER = SiteModel(base_kw=0.5, appliances_kw=(2, 3), pv_kw=10)
PAGES = {
    "customer": ("/ciu", "/ciu/events", "/ciu/usage"),
    "installer": ("/overview", "/events", "/readings"),
}


def measure() -> Iterator[Figure]:
    with TemporaryDirectory() as folder:
        busy_mib, idle_mib, work = asyncio.run(_endure(Path(folder)))
    yield Figure(f"Resident memory, the most in {LASTS_S // 60} minutes", max(busy_mib), "MiB", 60)
    yield Figure("Its growth, middle third to last", _growth(busy_mib), "MiB", FLAT_MIB)
    yield Figure("  baseline: an agent with no twin and no visitors", max(idle_mib), "MiB")
    yield Figure("  baseline: its growth", _growth(idle_mib), "MiB")
    for name, number in work.items():
        yield Figure(f"  {name}", number, "")


def _growth(sizes_mib: list[float]) -> float:
    third = len(sizes_mib) // THIRDS
    return median(sizes_mib[-third:]) - median(sizes_mib[third:-third])


async def _endure(folder: Path) -> tuple[list[float], list[float], Counter[str]]:
    async with AsyncExitStack() as stack:
        twin = LocalTwin(folder / "twin")
        stack.push_async_callback(twin.child.stop)
        await twin.start()
        rig, busy = await _site(stack, folder / "busy")
        _, idle = await _site(stack, folder / "idle")
        await twin.enrol(busy.site_file)
        cellular_link = CellularLink(twin.broker_port)
        stack.callback((await cellular_link.carry(busy.site_file)).close)
        await busy.start()
        await idle.start()
        busy_mib, idle_mib, work = [], [], Counter()
        tokens = {holder: Credentials(busy.site_file).issue(holder) for holder in PAGES}
        weather, ends_s = generate(WEATHER, seed=1), time.monotonic() + LASTS_S
        for second in count():
            rig.plant.set_conditions(next(weather).conditions)
            for holder, routes in PAGES.items():
                work["requests to its pages"] += len(routes)
                for route in routes:
                    await busy.call(route, tokens[holder])
            work += await _disturb(second, twin, rig, cellular_link)
            busy_mib.append(psutil.Process(busy.child.pid).memory_info().rss / MIB)
            idle_mib.append(psutil.Process(idle.child.pid).memory_info().rss / MIB)
            if time.monotonic() > ends_s:
                break
            await asyncio.sleep(1)
        assert busy.child.pid
        assert (await twin.call("/sites/house"))["online"]
    return busy_mib, idle_mib, work


async def _site(stack: AsyncExitStack, folder: Path) -> tuple[Rig, LocalAgent]:
    path = folder / "site.toml"
    rig = await stack.enter_async_context(simulated_site(path, SITE))
    agent = LocalAgent(path, load_site_file(path))
    stack.push_async_callback(agent.child.stop)
    return rig, agent


async def _disturb(
    second: int, twin: LocalTwin, rig: Rig, cellular_link: CellularLink
) -> Counter[str]:
    match second % 10:
        case 0 if second % 60 == 0:  # each is remembered for over a day, so more would pile up
            await twin.call("/messages", {"sites": ["house"], "text": f"Message {second}"})
            return Counter(["orders"])
        case 3:
            cellular_link.switch(up=False)
            cellular_link.switch(up=True)
            return Counter(["cuts of the link"])
        case 6:
            await rig.unplug("pv")
            await rig.plug_in("pv")
            return Counter(["cuts of the inverter's connection"])
    return Counter()

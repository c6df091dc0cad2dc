"""What a one-file change costs to download, and how long the switch leaves a site uncontrolled."""

import asyncio
import json
import sys
import tempfile
import time
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import psutil

from benchmarks.figures import MIB, Figure
from gridwarden_agent.config.site_file import load_site_file
from gridwarden_cli.demo.processes import LocalTwin
from gridwarden_cli.demo.update import NEW, DemoUpdate
from gridwarden_cli.simulation.site import simulated_site
from tests.sites import house
from tests.support import ROOT, until


def measure():
    with tempfile.TemporaryDirectory(prefix="gridwarden-") as folder:
        yield from asyncio.run(_measure(Path(folder)))


async def _measure(folder):
    twin = LocalTwin(folder / "twin")
    update = DemoUpdate(folder / "update", twin, ROOT)
    update.publish()
    tables = house(site={"cycle_s": 0.25}, updates={"settle_s": 1}, uplink={"report_s": 1})
    async with simulated_site(path := folder / "site.toml", tables) as rig:
        agent = await update.installed(path, load_site_file(path))
        try:
            await twin.start()
            await twin.enrol(agent.site_file, groups=["demo"])
            await agent.start()
            await until(lambda: _software(twin))
            polls_s = _meter_polls(rig)
            await asyncio.sleep(3)
            usual_s = _longest_gap_s(polls_s)
            import_s = await _bare_start_s()
            await update.roll_out()
            download_bytes = await _until_updated(twin, agent)
            paused_s, launcher = _longest_gap_s(polls_s), psutil.Process(agent.child.pid)
            launcher_bytes = launcher.memory_full_info().uss
        finally:
            await asyncio.gather(agent.child.stop(), twin.child.stop())
    full = next(update.repository.folder.glob(f"targets/*-{NEW}-*.tar.zst")).stat().st_size
    [spent] = json.loads((agent.slots.folder / "spent.json").read_bytes()).values()
    return [
        Figure("the full bundle", full / 1e6, "MB"),
        Figure("downloaded for a one-file change, with TUF's metadata", spent / 1e3, "kB"),
        Figure("that, as a share of the full bundle", 100 * spent / full, "%", at_most=2),
        Figure("longest gap between readings of the meter, with no update", usual_s, "s"),
        Figure("the same, through download, switch and trial", paused_s, "s", at_most=5),
        Figure("baseline: starting Python and importing the agent", import_s, "s"),
        Figure("peak memory of the download and install", download_bytes / MIB, "MiB"),
        Figure("private memory of the launcher", launcher_bytes / MIB, "MiB"),
    ]


async def _bare_start_s():
    began_s = time.monotonic()
    code = "import gridwarden_cli.main, gridwarden_agent.runtime.service"
    await (await asyncio.create_subprocess_exec(sys.executable, "-c", code)).wait()
    return time.monotonic() - began_s


async def _software(twin):
    return (await twin.call("/sites/house"))["reported"].get("software")


async def _until_updated(twin, agent):
    """Returns the most memory that the download was seen to hold."""
    peak = 0
    async with asyncio.timeout(600):
        while ((await _software(twin))["update"] or {}).get("stage") != "updated":
            with suppress(psutil.Error):
                for process in psutil.Process(agent.child.pid).children(recursive=True):
                    if "gridwarden_firmware.stage" in process.cmdline():
                        peak = max(peak, process.memory_info().rss)
            await asyncio.sleep(0.1)
    return peak


def _meter_polls(rig):
    """The times at which the simulated meter is read, from now on."""
    meter, polls_s = rig.equipment["meter"], []
    real = meter.serve

    def serve(*arguments):
        polls_s.append(time.monotonic())
        return real(*arguments)

    meter.serve = serve
    return polls_s


def _longest_gap_s(times_s):
    return max(later - earlier for earlier, later in pairwise(times_s))

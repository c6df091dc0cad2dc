"""How long `gridwarden replay` takes, and how much memory it needs."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.figures import Figure
from gridwarden_agent.config.site_file import load_site_file
from gridwarden_control.events import iso_time
from gridwarden_simulator.plant import Plant
from gridwarden_simulator.trace import Trace
from gridwarden_simulator.weather import SiteModel, generate

DAY_S = 86_400
START_S = 1_780_000_000
# Harder than any real day: the sun never sets, and something changes about every ten seconds.
WEATHER = SiteModel(base_kw=0.6, appliances_kw=(2, 3), pv_kw=10)
HOUSE = """
site = { id = "house" }
cls = { installation = "domestic", export_limit_a = 16, import_limit_a = 80 }
meter = { profile = "eastron-sdm630", address = "tcp://127.0.0.1:5020" }

[[device]]
name = "pv"
kind = "generation"
profile = "sunspec"
address = "tcp://127.0.0.1:5021"
rating_a = 43.5
"""


class Cost(NamedTuple):
    cpu_s: float
    peak_mib: float
    output: Path


def measure() -> Iterator[Figure]:
    with TemporaryDirectory() as folder:
        site = Path(folder, "house.toml")
        site.write_text(HOUSE)
        one_day, ten_days = (_write_trace(Path(folder, f"{days}.csv"), days) for days in (1, 10))
        short, long = _replay(site, one_day), _replay(site, ten_days)

        yield Figure("A day at 1 s steps, the whole command, CPU", short.cpu_s, "s", at_most=10)
        yield Figure(
            "  baseline: the same trace and plant, no controller", _bare_s(site, one_day), "s"
        )
        yield Figure("Peak memory, one day", short.peak_mib, "MiB")
        yield Figure("Peak memory, ten days", long.peak_mib, "MiB", round(1.05 * short.peak_mib, 1))

        result = json.loads(short.output.read_text())
        summary = result["summary"]
        yield Figure("Events in the day", len(result["events"]), "")
        yield Figure("Longest excursion", summary["longest_excursion_s"], "s", at_most=15)


def _write_trace(path: Path, days: int) -> Path:
    with path.open("w") as file:
        print("time,load_kw,pv_kw", file=file)
        for time_s, now in islice(generate(WEATHER, 1, START_S), days * DAY_S + 1):
            print(f"{iso_time(time_s)},{now.load_kw:.3f},{now.pv_kw:.3f}", file=file)
    return path


def _replay(site: Path, trace: Path) -> Cost:
    """Watches the command's own high-water mark: `ru_maxrss` starts at that of its parent."""
    output = trace.with_suffix(".json")
    command = [sys.executable, "-m", "gridwarden_cli", "replay", str(site), str(trace), "--json"]
    before_s, peak_kib = _children_cpu_s(), 0
    with output.open("w") as file, subprocess.Popen(command, stdout=file) as process:
        while process.poll() is None:
            for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
                peak_kib = int(line.split()[1]) if line.startswith("VmHWM") else peak_kib
            time.sleep(0.02)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Cost(_children_cpu_s() - before_s, peak_kib / 1024, output)


def _children_cpu_s() -> float:
    times = os.times()
    return times.children_user + times.children_system


def _bare_s(site: Path, trace: Path) -> float:
    began_s = time.process_time()
    plant = Plant(load_site_file(site))
    plant.command({"pv": 16})
    for row in Trace(trace, phases=1):
        plant.set_conditions(row.conditions)
        plant.meter()
        plant.advance(1)
    return time.process_time() - began_s

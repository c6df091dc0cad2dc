"""A day's envelope for 10,000 sites, beside only splitting the same file into its cells."""

import asyncio
import csv
import io
import time
from collections import deque
from collections.abc import Iterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import openpyxl
import psutil

from benchmarks.figures import MIB, Figure
from tests.campaigns.envelopes import FORMS, add_sites, envelope_file
from tests.twins import twin_api

SITES, TICK_S = 10_000, 0.02


class Watch:
    """The worst that the twin's other work meets."""

    def __init__(self, database) -> None:
        self.late_s = self.locked_s = self.grown = self.reader = self.reader_cpu_s = 0.0
        writing = database.writing

        @asynccontextmanager
        async def timed():
            async with writing() as db:
                began_s = time.perf_counter()
                yield db
            self.locked_s = max(self.locked_s, time.perf_counter() - began_s)

        database.writing = timed

    async def run(self) -> None:
        own = psutil.Process()
        before = own.memory_info().rss
        while True:
            due_s = time.perf_counter() + TICK_S
            await asyncio.sleep(TICK_S)
            self.late_s = max(self.late_s, time.perf_counter() - due_s)
            self.grown = max(self.grown, own.memory_info().rss - before)
            for child in own.children():
                with suppress(psutil.Error):
                    self.reader = max(self.reader, child.memory_info().rss)
                    self.reader_cpu_s = max(self.reader_cpu_s, sum(child.cpu_times()[:2]))


def split_cpu_s(content: bytes, kind: str) -> float:
    began_s = time.process_time()
    if kind == "csv":
        deque(csv.reader(io.StringIO(content.decode())), 0)
    else:
        deque(openpyxl.load_workbook(io.BytesIO(content), read_only=True).active.values, 0)
    return time.process_time() - began_s


async def sent(folder: Path, content: bytes) -> tuple[float, Watch]:
    async with twin_api(folder) as api:
        await add_sites(api, SITES)
        watch = Watch(api.twin.database)
        watching, began_s = asyncio.create_task(watch.run()), time.perf_counter()
        assert (await api.post("/imports/envelope", content))["sites"] == SITES
        watching.cancel()
        return time.perf_counter() - began_s, watch


def measure() -> Iterator[Figure]:
    for shape, kind in FORMS:
        content = envelope_file(SITES, shape, kind)
        with TemporaryDirectory() as folder:
            took_s, watch = asyncio.run(sent(Path(folder, "twin"), content))
        name = f"{shape} {kind}, {len(content) / 1e6:.1f} MB"
        yield Figure(f"{name}: from upload to answer", took_s, "s", at_most=120)
        yield Figure(f"{name}: the reader's CPU", watch.reader_cpu_s, "s")
        yield Figure(f"{name}: baseline, CPU to split it", split_cpu_s(content, kind), "s")
        yield Figure(f"{name}: write lock held", watch.locked_s, "s", at_most=3)
        yield Figure(f"{name}: longest delay on the event loop", watch.late_s, "s", at_most=1)
        yield Figure(f"{name}: the reader's peak memory", watch.reader / MIB, "MiB", at_most=600)
        yield Figure(f"{name}: the worker's growth", watch.grown / MIB, "MiB")

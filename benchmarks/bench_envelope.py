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
from tests.twins import QUIET, twin_api

SITES, TICK_S = 10_000, 0.02
PHASE = {"voltage_v": 230, "current_a": 10, "power_kw": -2.3}
# Each site's last report is read, to say which will refuse. These have no device, so all are named.
STATUS = QUIET | {"phases": [PHASE] * 3, "understands": ["limits"]}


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


async def watched(api, work) -> tuple[float, Watch]:
    watch = Watch(api.twin.database)
    watching, began_s = asyncio.create_task(watch.run()), time.perf_counter()
    await work
    watching.cancel()
    return time.perf_counter() - began_s, watch


async def send(api, content: bytes) -> None:
    assert (await api.post("/imports/envelope", content))["sites"] == SITES


async def list_missing(api) -> None:
    """No site has answered, so all are listed."""
    route, count = "/limits/missing", 0
    while route:
        page = await api.get(route.removeprefix("/api/v1"))
        route, count = page["next"], count + len(page["items"])
    assert count == SITES


async def sent(folder: Path, content: bytes) -> tuple[float, Watch]:
    async with twin_api(folder) as api:
        await add_sites(api, SITES, STATUS)
        return await watched(api, send(api, content))


async def afterwards(folder: Path, content: bytes) -> list[Figure]:
    async with twin_api(folder) as api:
        await add_sites(api, SITES, STATUS)
        await send(api, content)
        again_s, again = await watched(api, send(api, content))
        listed_s, listed = await watched(api, list_missing(api))
    return [
        Figure("wide csv, sent again: from upload to answer", again_s, "s", at_most=120),
        Figure("wide csv, sent again: write lock held", again.locked_s, "s", at_most=3),
        Figure("wide csv, sent again: longest delay on the event loop", again.late_s, "s", 1),
        Figure("the missing list, with every site on it", listed_s, "s", at_most=10),
        Figure("the missing list: longest delay on the event loop", listed.late_s, "s", at_most=1),
    ]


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
    with TemporaryDirectory() as folder:
        yield from asyncio.run(
            afterwards(Path(folder, "twin"), envelope_file(SITES, "wide", "csv"))
        )

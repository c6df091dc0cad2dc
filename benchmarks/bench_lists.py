"""How the twin's lists and reads grow from 1,000 sites to 10,000. Each time is the best of many."""

import asyncio
import time
from collections.abc import Iterator
from operator import methodcaller
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.crowd import enrolled_crowd, real_status
from benchmarks.figures import Figure
from gridwarden_control.events import iso_time
from gridwarden_twin.link.exchange import BATCH
from gridwarden_twin.link.ingest import ingest
from tests.servers import running_postgres
from tests.twins import twin_api

FEW, MANY, TURNS = 1000, 10_000, 25
ROUTES = {
    "a site": "/sites/site-00500",
    "its events": "/sites/site-00500/events",
    "its orders": "/sites/site-00500/orders",
    "the first 100 sites": "/sites",
    "a later 100": "/sites?after=site-00880",
    "a feeder's 100": "/sites?feeder=feeder-7",
    "100 of a group": "/sites?group=all&after=site-00880",
}


async def fill(api, count: int, status: dict) -> None:
    crowd = await enrolled_crowd(api.twin.database, api.twin.keyring, count, status)
    event = {"time": iso_time(time.time()), "type": "mark"}
    letters = [site.report("event", event) for site in crowd.values()]
    for first in range(0, count, BATCH):
        await ingest(api.twin, letters[first : first + BATCH])
    await api.post("/commands", {"groups": ["all"], "do": "report"})
    async with api.twin.database.writing() as db:
        if not api.twin.database.is_sqlite:  # as autovacuum would within a minute
            await db.exec_driver_sql("ANALYZE")


async def list_many_sites(api) -> None:
    """A small fleet is listed over and over, or its best time would miss every garbage sweep."""
    after, listed = "", 0
    while listed < MANY:
        items = (await api.get(f"/sites?limit=1000&after={after}"))["items"]
        after, listed = items[-1]["id"] if items else "", listed + len(items)


async def best_ms(apis: list, ask, turns: int, clock) -> list[float]:
    """The two take turns, so that a busy spell falls on both."""
    times_s = [[], []]
    for _ in range(turns):
        for api, own_s in zip(apis, times_s, strict=True):
            began_s = clock()
            await ask(api)
            own_s.append(clock() - began_s)
    return [1000 * min(own_s) for own_s in times_s]


async def growth(folder: Path, name: str, urls: list, status: dict) -> list[Figure]:
    async with twin_api(folder / "few", urls[0]) as few, twin_api(folder / "many", urls[1]) as many:
        await fill(few, FEW, status)
        await fill(many, MANY, status)
        figures = []
        for what, route in ROUTES.items():
            asking = methodcaller("get", route)
            times_ms = await best_ms([few, many], asking, TURNS, time.perf_counter)
            figures.append(ratio(f"{name}, {what}", *times_ms, most=2))
        few_ms, many_ms = await best_ms([few, many], list_many_sites, 3, time.process_time)
        times_ms = few_ms * FEW / MANY, many_ms
        return [*figures, ratio(f"{name}, every site, CPU", *times_ms, most=1.5 * MANY / FEW)]


def ratio(name: str, few_ms: float, many_ms: float, most: float) -> Figure:
    return Figure(
        f"{name}: {few_ms:.1f} ms, then {many_ms:.1f} ms", many_ms / few_ms, "times", most
    )


def measure() -> Iterator[Figure]:
    with TemporaryDirectory() as name, running_postgres() as postgres:
        status = asyncio.run(real_status(folder := Path(name)))
        yield from asyncio.run(growth(folder / "sqlite", "SQLite", [None, None], status))
        urls = [asyncio.run(postgres.new_database()) for _ in range(2)]
        yield from asyncio.run(growth(folder / "postgresql", "PostgreSQL", urls, status))

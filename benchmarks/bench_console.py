"""The console's overview of 10,000 sites on SQLite, beside reading every site to sort them."""

import asyncio
import random
import time
from collections.abc import Awaitable, Callable, Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import msgspec

from benchmarks.figures import Figure
from gridwarden_twin.fleet.summary import summarise
from gridwarden_twin.store.schema import memberships, sites
from tests.statuses import STATE_3, TRIPPED, status
from tests.twins import Api, twin_api

SITES = 10_000
RUNS = 9
ROUTES = {
    "overview: counts, totals and the 50 worst": "/fleet",
    "search by name and feeder": "/fleet?search=dairy+f12",
    "the last page, by name": f"/fleet?order=name&offset={SITES - 50}",
    "impact of a window on every site": "/impact?groups=all&import_percent=50",
}


async def fill(api: Api) -> None:
    chance, now_s = random.Random(1), time.time()

    def site(number: int) -> dict:
        trouble = chance.choices([{}, {"cls": STATE_3}, {"switch": TRIPPED}], [98, 1, 1])[0]
        reported = status(chance.uniform(-60, 250), **trouble)
        name = f"{chance.choice(['Dairy', 'Works', 'Solar farm', 'Depot'])} {number}"
        return {
            **{"id": f"site-{number:05}", "name": name, "feeder": f"f{number % 200}"},
            **{"rated_kw": 300, "public_key": b"key", "status": reported, **summarise(reported)},
            **{"heard_s": now_s, "offline_at_s": now_s + (3600 if number % 50 else -1)},
        }

    rows = [site(number) for number in range(SITES)]
    async with api.twin.database.writing() as db:
        await db.execute(sites.insert(), rows)
        members = [{"group_id": "all", "site_id": row["id"]} for row in rows]
        await db.execute(memberships.insert(), members)


async def whole_list(api: Api) -> list:
    """What a page would have to do with `GET /sites` alone."""
    everything, route = [], "/sites?limit=1000"
    while route:
        page = await api.get(route.removeprefix("/api/v1"))
        everything, route = everything + page["items"], page["next"]
    return everything


async def timed(name: str, read: Callable[[], Awaitable[object]]) -> list[Figure]:
    waits_ms, work_ms = [], []
    for _ in range(RUNS):
        began_s, used_s = time.perf_counter(), time.process_time()
        answer = await read()
        waits_ms.append((time.perf_counter() - began_s) * 1000)
        work_ms.append((time.process_time() - used_s) * 1000)
    return [
        Figure(name, median(waits_ms), "ms"),
        Figure("  processor time", median(work_ms), "ms"),
        Figure("  answer", len(msgspec.json.encode(answer)) / 1000, "kB"),
    ]


async def figures(home: Path) -> list[Figure]:
    async with twin_api(home) as api:
        await fill(api)
        found = await timed("baseline: every page of GET /sites", lambda: whole_list(api))
        for name, route in ROUTES.items():
            found += await timed(name, lambda route=route: api.get(route))
        return found


def measure() -> Iterator[Figure]:
    with TemporaryDirectory() as folder:
        yield from asyncio.run(figures(Path(folder) / "twin"))

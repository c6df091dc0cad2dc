"""A preview for 1,000 sites, and how long reports wait meanwhile: apart, and in a thread."""

import asyncio
import random
import time
from collections.abc import Awaitable, Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from urllib.parse import urlencode

import psutil

from benchmarks.crowd import enrolled_crowd
from benchmarks.figures import Figure
from gridwarden_control.parsing import parse
from gridwarden_twin.link.ingest import ingest
from gridwarden_twin.store.schema import readings
from gridwarden_twin.studies.preview import TrialWindow, preview
from gridwarden_twin.studies.process_pool import _carry_out
from tests.histories import DAY_S, HOUR_S, batch, span, weekday_s, with_switch
from tests.twins import QUIET, twin_api

SITES, DAYS = 1000, 8
REPORTS_AT_ONCE, REPORTS_EVERY_S = 10, 0.05
WINDOW = {**span(weekday_s(17), 3), "import_percent": 40}


async def record_evenings(database, site_ids: list[str]) -> None:
    """A row for each 5 minutes of each site, as gateways leave them. Most are above the limit."""
    dice = random.Random(1)
    usual_kw = {site_id: dice.uniform(150, 400) for site_id in site_ids}
    today_s = int(time.time() // DAY_S) * DAY_S
    for day_s in range(today_s - DAYS * DAY_S, today_s, DAY_S):
        rows = [
            batch(site_id, [at_s], lambda _, kw=kw: kw * dice.uniform(0.7, 1.3), 5)
            for at_s in range(day_s + 16 * HOUR_S, day_s + 21 * HOUR_S, 300)
            for site_id, kw in usual_kw.items()
        ]
        async with database.writing() as db:
            await db.execute(readings.insert(), rows)


async def waits_ms(twin, crowd: list, work: Awaitable) -> list[float]:
    """How long each batch of reports takes to be stored and answered, until the work is done."""
    task, waits = asyncio.ensure_future(work), []
    while not task.done():
        letters = [site.report() for site in random.sample(crowd, REPORTS_AT_ONCE)]
        due_s = time.monotonic() + REPORTS_EVERY_S
        await asyncio.sleep(REPORTS_EVERY_S)
        assert len(await ingest(twin, letters)) == REPORTS_AT_ONCE
        waits.append(1000 * (time.monotonic() - due_s))
    await task
    return waits


def cpu_s() -> float:
    return sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())


def wait_figures(name: str, waits: list[float], most_ms: float | None = None) -> list[Figure]:
    return [
        Figure(f"a report's wait {name}, median", median(waits), "ms"),
        Figure(f"a report's wait {name}, longest", max(waits), "ms", most_ms),
    ]


async def figures(home: Path) -> list[Figure]:
    async with twin_api(home) as api:
        twin = api.twin
        by_id = await enrolled_crowd(twin.database, twin.keyring, SITES, QUIET | with_switch())
        await record_evenings(twin.database, [*by_id])
        crowd = [*by_id.values()]
        await ingest(twin, [site.report() for site in crowd])
        found = wait_figures("with no preview", await waits_ms(twin, crowd, asyncio.sleep(3)))

        began_s, spent_s = time.monotonic(), cpu_s()
        asking = asyncio.create_task(api.get(f"/preview?groups=all&{urlencode(WINDOW)}"))
        waits = await waits_ms(twin, crowd, asking)
        answer = asking.result()
        assert [site["days"] for site in answer["sites"]] == [2] * SITES
        found += [
            *wait_figures("during a preview", waits, most_ms=500),
            Figure(
                "the preview, on 2 like days, from a cold start",
                time.monotonic() - began_s,
                "s",
                10,
            ),
            Figure("the preview, by CPU time", cpu_s() - spent_s, "s", 10),
            Figure("sites that trip in it", answer["tripping_sites"], ""),
        ]

        await ingest(twin, [site.report() for site in crowd])  # so that all are online
        need, spent_s = urlencode({**span(weekday_s(17), 3), "need_kw": 20_000}), cpu_s()
        plan = await api.get(f"/dispatch?groups=all&{need}")
        assert plan["is_enough"]
        name = f"a dispatch that chooses {len(plan['sites'])} of them, by CPU time"
        found.append(Figure(name, cpu_s() - spent_s, "s"))

        window = parse(WINDOW | {"groups": ["all"]}, TrialWindow)
        url = twin.database.url.render_as_string()
        threaded = asyncio.to_thread(_carry_out, url, preview, (window, twin.locality), {})
        return found + wait_figures("with it in a thread", await waits_ms(twin, crowd, threaded))


def measure() -> Iterator[Figure]:
    with TemporaryDirectory() as name:
        yield from asyncio.run(figures(Path(name) / "twin"))

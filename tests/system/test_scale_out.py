"""Two workers on PostgreSQL and Mosquitto, with real gateways, while each part is killed."""

import asyncio
import random
import secrets
import signal
import time
from collections import Counter
from contextlib import AsyncExitStack, suppress

import aiohttp
import msgspec
import pytest

from gridwarden_agent.config.site_file import load_site_file
from gridwarden_cli.demo.processes import LocalTwin
from gridwarden_cli.simulation.site import simulated_site
from gridwarden_protocol.samples import unpack
from gridwarden_twin.auth.keyring import Keyring
from gridwarden_twin.runtime.home import first_admin, open_database
from gridwarden_twin.store.schema import readings
from tests.links import is_live, watch_orders
from tests.servers import Mosquitto, running_postgres
from tests.sites import running_gateway, works
from tests.support import until

SITES = ("north", "south", "east")
START_S = int(time.time()) - 86_400


class Utility:
    """Sends commands as a careful client does: to any worker, again and again, with one key."""

    def __init__(self, session, workers):
        self._session, self._workers = session, workers
        self._chance, self.sent = random.Random(1), []

    async def keep_commanding(self, stop):
        while not stop.is_set():
            body = {"groups": ["all"], "do": "disconnect"}  # an opposite would call off the last
            key = secrets.token_hex(8)
            order = await until(lambda b=body, k=key: self._ask("POST", "/commands", b, k), 300)
            self.sent.append(order["id"])
            await asyncio.sleep(0.2)

    async def items(self, route):
        items, after = [], ""
        while True:
            page = await until(lambda a=after: self._ask("GET", f"{route}?limit=1000{a}"))
            items += page["items"]
            if len(page["items"]) < 1000:
                return items
            after = f"&after={page['items'][-1]['number']}"

    async def has_been_obeyed(self, count):
        orders = await self.items("/orders")
        return sum(order["states"]["applied"] == len(SITES) for order in orders) >= count

    async def _ask(self, method, route, body=None, key=None):
        worker = self._chance.choice(self._workers)
        headers = {"Authorization": f"Bearer {worker.token}"}
        headers |= {"Idempotency-Key": key} if key else {}
        url = f"{worker.url}/api/v1{route}"
        with suppress(aiohttp.ClientError):
            async with self._session.request(method, url, json=body, headers=headers) as answer:
                assert answer.ok or answer.status in (429, 503), await answer.text()
                return await answer.json() if answer.ok else None
        return None


async def keep_recording(gateways, stop):
    """Returns how many events each has been given. Each comes with a sample."""
    count = 0
    while not stop.is_set():
        for gateway in gateways:
            gateway.event_log.note("mark", n=count)
            gateway.state_store.add(
                "sample", {"time_s": START_S + count, "phases": [[230.0, 1.0, 230.0]]}
            )
        count += 1
        await asyncio.sleep(0.05)
    return count


async def start_workers(stack, home, url, broker):
    async with open_database(home, url) as database:
        await broker.configure(Keyring(home), database)
        async with database.writing() as db:
            token = await first_admin(db)
    broker.start()
    workers = [LocalTwin(home, "--database", url, "--broker", broker.url) for _ in range(2)]
    for worker in workers:
        worker.token = token
        stack.push_async_callback(worker.child.stop)
    await asyncio.gather(*(worker.start() for worker in workers))
    return workers


async def start_gateway(stack, folder, site_id, worker):
    uplink = {"retry_s": 0.1, "report_s": 1}
    tables = works(site={"id": site_id}, blci={"random_delay_s": 0}, uplink=uplink)
    await stack.enter_async_context(simulated_site(path := folder / site_id / "site.toml", tables))
    await worker.enrol(load_site_file(path), groups=["all"])
    return await stack.enter_async_context(running_gateway(path))


async def stored_samples(home, url):
    """How often the twin holds each of `keep_recording`'s, by site and time."""
    async with open_database(home, url) as database, database.reading() as db:
        rows = await db.execute(readings.select().where(readings.c.kind == "sample"))
        return Counter(
            (row.site_id, sample.time_s - START_S)
            for row in rows
            for sample in unpack(msgspec.msgpack.decode(row.body))
            if len(sample.phases) == 1
        )


@pytest.mark.usefixtures("impatient_gateways")
async def test_killing_a_worker_the_broker_and_the_database_loses_and_repeats_nothing(tmp_path):
    async with AsyncExitStack() as stack:
        postgres = stack.enter_context(running_postgres(durable=True))
        broker, url = stack.enter_context(Mosquitto()), await postgres.new_database()
        workers = await start_workers(stack, tmp_path / "twin", url, broker)
        gateways = [await start_gateway(stack, tmp_path, name, workers[0]) for name in SITES]
        handed = [watch_orders(gateway) for gateway in gateways]
        utility = Utility(await stack.enter_async_context(aiohttp.ClientSession()), workers)
        stop = asyncio.Event()
        stack.callback(stop.set)
        commanding = asyncio.create_task(utility.keep_commanding(stop))
        recording = asyncio.create_task(keep_recording(gateways, stop))

        async def until_working():
            count = len(utility.sent) + 2
            await until(lambda: commanding.done() or utility.has_been_obeyed(count), 180)

        await until_working()
        await workers[0].child.stop(signal.SIGKILL)
        await until_working()
        await workers[0].start()
        for server in (broker, postgres):
            await asyncio.to_thread(server.kill)
            await until(lambda: not any(map(is_live, gateways)))
            server.start()
            await until_working()
        stop.set()
        _, recorded = await asyncio.gather(commanding, recording)
        await until(lambda: utility.has_been_obeyed(len(utility.sent)))
        await until(lambda: all(one.state_store.written.is_set() for one in gateways))
        await until(lambda: not any(one.state_store.outbox.waiting for one in gateways))

        assert [order["id"] for order in await utility.items("/orders")] == utility.sent[::-1]
        assert handed == [utility.sent] * len(SITES)
        for name in SITES:
            events = await utility.items(f"/sites/{name}/events")
            assert [one["n"] for one in events if one["type"] == "mark"] == list(range(recorded))
        once_each = {(name, n): 1 for name in SITES for n in range(recorded)}
        assert await stored_samples(tmp_path / "twin", url) == once_each
        assert all(worker.child.pid for worker in workers)

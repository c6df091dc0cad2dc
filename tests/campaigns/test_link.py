"""Every record arrives once, at a real twin with its own broker, whatever the link does."""

import asyncio
import random
import resource
import signal
import time
from collections import defaultdict
from contextlib import asynccontextmanager

import msgspec
import pytest

from benchmarks.bench_link import five_minutes, made_up_day
from benchmarks.crowd import enrolled_crowd
from gridwarden_agent.config.site_file import load_site_file
from gridwarden_cli.demo.processes import LocalTwin
from gridwarden_cli.simulation.site import simulated_site
from gridwarden_control.events import iso_time
from gridwarden_protocol.channel import topic
from gridwarden_protocol.samples import unpack
from gridwarden_provisioning.identity import EnrolmentRecord, Identity
from gridwarden_twin.auth.keyring import Keyring
from gridwarden_twin.runtime.home import open_database
from gridwarden_twin.store.schema import events, readings
from tests.campaigns.proxy import SEGMENT_BYTES, proxy_to
from tests.campaigns.size import sized
from tests.campaigns.storm import Returner
from tests.links import is_live, subscribed_pipe
from tests.sites import running_gateway, works
from tests.support import until

CUTS, STALLS = sized((4, 1), (100, 5))
NB_IOT_BITS_PER_S, NB_IOT_DELAY_S = 26_000, sized(0.1, 5)
DAYS_OFFLINE = sized(1, 30)
GATEWAYS = sized(20, 1000)
PATIENCE_S = 900
DAY = made_up_day()
FIRST_S = (int(time.time()) // 86_400 - 40) * 86_400
LAST_S = FIRST_S + 35 * 86_400


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """A running twin, and the simulated gateways that it knows."""
    folder = tmp_path_factory.mktemp("link")
    twin = LocalTwin(folder / "twin")
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))

    async def start():
        async with open_database(twin.home, None) as database:
            crowd = await enrolled_crowd(database, keyring := Keyring(twin.home), GATEWAYS, {})
        await twin.start()
        return [Returner(site, keyring, folder) for site in crowd.values()]

    with asyncio.Runner(loop_factory=asyncio.new_event_loop) as runner:
        try:
            yield twin, runner.run(start())
        finally:
            runner.run(twin.child.stop())


async def stored(twin):
    """By site, from the rows themselves: the API would hide a reading that was stored twice."""
    found = defaultdict(lambda: defaultdict(list))
    async with open_database(twin.home, None) as database, database.reading() as db:
        for row in await db.execute(events.select().order_by(events.c.number)):
            if row.body["type"] == "mark":
                found[row.site_id]["event"].append(row.body["n"])
        made_up = readings.select().where(readings.c.first_s < LAST_S)
        for row in await db.execute(made_up.order_by(readings.c.number)):
            batch = msgspec.msgpack.decode(row.body)
            if row.kind == "sample":
                times = [iso_time(one.time_s) for one in unpack(batch)]
            else:
                times = [one["start"] for one in batch]
            # The agent's own readings, of today, are among them.
            found[row.site_id][row.kind] += [one for one in times if one < iso_time(LAST_S)]
    return found


class Site:
    """An agent behind the proxy. `made` is what it has been given to deliver."""

    def __init__(self, path, proxy):
        self.path, self.proxy, self.made = path, proxy, defaultdict(list)

    async def record(self, gateway, hours):
        """A sample each minute, an interval each five, and an event each hour."""
        for _ in range(hours):
            first = len(self.made["sample"])
            for minute in range(first, first + 60, 5):
                start_s = FIRST_S + 60 * minute
                for kind, body in five_minutes(start_s, DAY[minute % len(DAY) :][:5]):
                    gateway.state_store.add(kind, body)
                    self.made[kind].append(body.get("start") or iso_time(body["time_s"]))
            gateway.event_log.note("mark", n=first)
            self.made["event"].append(first)
            gateway.state_store.commit(None)
            await gateway.state_store.written.wait()


@asynccontextmanager
async def site_behind_proxy(twin, folder, site_id, **uplink):
    path = folder / "site.toml"
    async with (
        simulated_site(path, works(site={"id": site_id}, uplink=uplink)),
        proxy_to(twin.broker_port) as proxy,
    ):
        await twin.enrol(site_file := load_site_file(path))
        # The broker hears of a new gateway a moment later, and until then would refuse it.
        direct = Identity(site_file.state_dir, site_id).load().broker
        async with subscribed_pipe(direct, topic(site_id, "down")):
            pass
        record_path = site_file.state_dir / "identity" / "enrolment.json"
        record = msgspec.json.decode(record_path.read_bytes(), type=EnrolmentRecord)
        enrolment = msgspec.structs.replace(record.enrolment, broker_port=proxy.port)
        record_path.write_bytes(msgspec.json.encode(EnrolmentRecord(enrolment, record.key_number)))
        yield (site := Site(path, proxy))
    assert (await stored(twin))[site_id] == site.made
    print(f"{sum(map(len, site.made.values()))} records, over {proxy.connections} connections")


async def drained(gateway):
    await until(lambda: not gateway.state_store.outbox.waiting, PATIENCE_S)
    assert gateway.status_json()["outbox"]["dropped"] == 0


@pytest.mark.usefixtures("impatient_gateways")
@pytest.mark.parametrize(("fault", "count"), [("cut", CUTS), ("stall", STALLS)])
async def test_a_link_that_fails_in_the_middle_of_a_batch(fleet, tmp_path, fault, count):
    """Either the batch is lost, or its acknowledgement is, and the twin then gets it twice."""
    ways = ["down", *random.Random(1).choices(["up", "down"], k=count - 1)]
    async with (
        site_behind_proxy(fleet[0], tmp_path, fault, retry_s=0.1, report_s=0.5) as site,
        running_gateway(site.path) as gateway,
    ):
        for way in ways:
            await until(lambda: is_live(gateway), PATIENCE_S)
            struck, connections = (
                strike_at_next_batch(site.proxy, fault, way),
                site.proxy.connections,
            )
            while not struck.is_set():
                await site.record(gateway, hours=3)
                await until(lambda: struck.is_set() or not gateway.state_store.outbox.waiting)  # noqa: B023
            await until(lambda: site.proxy.connections > connections, PATIENCE_S)  # noqa: B023
        await drained(gateway)


def strike_at_next_batch(proxy, fault, way):
    struck, batch_began = asyncio.Event(), False

    def watch(its_way, size):
        nonlocal batch_began
        batch_began |= its_way == "up" and size == SEGMENT_BYTES
        if batch_began and its_way == way and not struck.is_set():
            getattr(proxy, fault)()
            struck.set()

    proxy.on_segment = watch
    return struck


async def test_nb_iot_carries_a_backlog_and_an_order_on_one_connection(fleet, tmp_path):
    twin, _ = fleet
    async with site_behind_proxy(twin, tmp_path, "slow", profile="nb-iot") as site:
        site.proxy.bits_per_s, site.proxy.delay_s = NB_IOT_BITS_PER_S, NB_IOT_DELAY_S
        async with running_gateway(site.path) as gateway:
            await site.record(gateway, hours=sized(1, 12))
            await twin.call("/commands", {"sites": ["slow"], "do": "disconnect"})
            await until(lambda: gateway.status_json()["switch"]["commanded"] == "open", PATIENCE_S)
            await drained(gateway)
        assert site.proxy.connections == 1


@pytest.mark.usefixtures("impatient_gateways")
async def test_weeks_offline_and_a_restart(fleet, tmp_path):
    async with site_behind_proxy(fleet[0], tmp_path, "offline", retry_s=0.1) as site:
        site.proxy.is_down = True
        async with running_gateway(site.path) as gateway:
            await site.record(gateway, hours=24 * DAYS_OFFLINE)
        async with running_gateway(site.path) as gateway:
            assert gateway.state_store.outbox.waiting >= DAYS_OFFLINE * (1440 + 288 + 24)
            site.proxy.is_down = False
            await drained(gateway)


async def test_a_fleet_reconnects_at_once_and_the_twin_is_killed_in_the_rush(fleet):
    (twin, gateways), chance, each = fleet, random.Random(1), 30
    for gateway in gateways:
        gateway.make_events(each)
    rush = asyncio.gather(*(one.drain(twin.broker_port, chance) for one in gateways))
    try:
        await until(lambda: any(len(one.waiting) < each for one in gateways), PATIENCE_S)
        await twin.child.stop(signal.SIGKILL)
        assert not rush.done()
        await twin.start()
        await asyncio.wait_for(rush, PATIENCE_S)
    finally:
        rush.cancel()
    found = await stored(twin)
    assert [one.id for one in gateways if found[one.id]["event"] != list(range(each))] == []
    print(f"{each * GATEWAYS} records, {sum(one.attempts for one in gateways)} tries to connect")

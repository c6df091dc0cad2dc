"""Records on their way from the outbox to the twin."""

import math
import random
from functools import partial
from itertools import pairwise

import msgspec

from gridwarden_agent.config.uplink import UplinkSettings
from gridwarden_agent.link import batching
from gridwarden_agent.link.batching import Batcher
from gridwarden_protocol.messages import MOST_RECORDS, Record, Reply
from gridwarden_protocol.samples import unpack
from tests.links import SITE, add_events, is_live, linked_site
from tests.sites import running_gateway
from tests.support import until


def add_samples(gateway, count, watts=230.0):
    for n in range(count):
        gateway.state_store.add("sample", {"time_s": 60 * n, "phases": [[230.0, 1.0, watts]]})


async def numbers(link):
    return [event["n"] for event in await link.events("mark")]


async def test_f5_f7_a_backlog_follows_the_live_state_one_batch_at_a_time(link):
    link.loses = lambda _: True
    async with running_gateway(link.path) as gateway:
        add_events(gateway, 700)
        await until(lambda: gateway.state_store.outbox.waiting >= 700 and len(link.lost) > 1)
        assert not any(report.records for report in link.lost)
        link.loses = lambda _: False
        await until(lambda: not gateway.state_store.outbox.waiting)
    assert (link.reports[0].records, link.reports[0].status["id"]) == ([], SITE)
    batches = [report.records for report in link.reports if report.records]
    assert max(map(len, batches)) <= MOST_RECORDS
    assert all(a[-1].number < b[0].number for a, b in pairwise(batches))
    assert await numbers(link) == list(range(700))


async def test_f7_a_link_that_loses_every_third_message_loses_and_repeats_no_record(link):
    async with link.gateway() as gateway:
        fates = iter([True, False, False] * 3)
        link.loses = lambda _: next(fates, False)
        add_events(gateway, 450)
        await until(lambda: len(link.lost) == 3 and not gateway.state_store.outbox.waiting)
    assert await numbers(link) == list(range(450))


async def test_an_event_that_is_held_back_goes_as_soon_as_a_late_reply_comes(tmp_path):
    async with (
        linked_site(tmp_path, uplink={"report_s": 3600, "sample_s": 3600}) as link,
        link.gateway() as gateway,
    ):
        outbox = gateway.state_store.outbox
        await until(lambda: not outbox.waiting and is_live(gateway))
        answered, link.loses = len(link.replies), lambda message: isinstance(message, Reply)
        gateway.inbox.on_applied()  # which brings a report with no records
        await until(lambda: link.lost)
        add_events(gateway, 1)
        await until(lambda: link.reports[-1].status.get("outbox", {}).get("waiting"))
        link.loses = lambda _: False
        link.send(link.replies[answered])
        await until(lambda: link.events("mark"))


async def test_f6_a_full_outbox_drops_old_readings_and_no_event_and_the_twin_hears_how_many(
    tmp_path,
):
    async with linked_site(tmp_path, uplink={"outbox_records": 100}) as link:
        link.loses = lambda _: True
        async with running_gateway(link.path) as gateway:
            add_events(gateway, 60)
            add_samples(gateway, 100)
            await until(lambda: gateway.state_store.outbox.dropped)
            link.loses = lambda _: False
            await link.round_trip()
        assert await numbers(link) == list(range(60))
        dropped = (await link.api.get(f"/sites/{SITE}"))["reported"]["outbox"]["dropped"]
        first_time_s = next(unpack(one.samples)[0].time_s for one in link.reports if one.samples)
        assert 60 <= first_time_s / 60 <= dropped


def test_the_outbox_holds_thirty_days_of_samples_and_readings():
    usual, shortest_interval_s = UplinkSettings(), 300
    assert usual.outbox_records >= 30 * 86_400 * (1 / usual.sample_s + 1 / shortest_interval_s)


async def test_f8_a_record_that_cannot_be_sent_is_parked_and_the_rest_go_on(link):
    async with link.gateway() as gateway:
        (gateway.site_file.state_dir / "customer.sha256").write_text("damaged", "ascii")
        gateway.event_log.note("huge", text=(text := random.Random(1).randbytes(300_000).hex()))
        add_samples(gateway, 1, watts=math.nan)
        add_events(gateway, 3)
        await until(lambda: link.events("mark"))
    assert await numbers(link) == [0, 1, 2]
    assert [one["kind"] for one in await link.events("record_parked")] == ["event", "sample"]
    parked = min((gateway.site_file.state_dir / "parked").iterdir())
    assert msgspec.msgpack.decode(parked.read_bytes(), type=Record).body["text"] == text


async def test_an_outbox_that_is_damaged_in_use_is_replaced_and_the_twin_is_told(link):
    def damage():
        database = gateway.state_store.outbox._database
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        database.execute("PRAGMA shrink_memory")
        with (state_dir / "outbox.db").open("r+b") as file:
            file.seek(512)
            file.write(b"\xff" * 8192)

    async def faults(count):
        details = [one["detail"] for one in await link.events("outbox_fault")]
        return details if len(details) == count else None

    async with link.gateway() as gateway:
        state_dir = gateway.site_file.state_dir
        for times in (1, 2):
            await link.round_trip()
            await gateway.state_store.on_disk(damage)
            gateway.event_log.note("mark", n=times)
            details = await until(partial(faults, times))
        await link.round_trip()
    assert ["set aside" in details[0], "in memory" in details[1]] == [True, True]
    assert await numbers(link) == [1, 2]
    assert (state_dir / "damaged-outbox.db").exists()


def drained(folder, waiting, gets_through):
    """What the twin has once the outbox is empty, and the number of batches that it took."""
    chooser, stored = Batcher(folder), []
    for batches in range(1, 200):
        if gets_through(batch := chooser.choose(waiting[len(stored) :])):
            stored += batch
        chooser.answered(len(stored))
        if len(stored) == len(waiting):
            return stored, batches
    raise AssertionError("the outbox never emptied")


def test_f8_a_record_on_which_the_link_chokes_is_found_by_halving_and_parked(tmp_path):
    waiting = [Record(n, "event", {"text": "x" * (5000 if n == 37 else 9)}) for n in range(1, 201)]
    stored, batches = drained(tmp_path, waiting, lambda batch: waiting[36] not in batch)
    assert stored.pop(36).body["type"] == "record_parked"
    assert stored == waiting[:36] + waiting[37:]
    assert batches < 40


def test_a_small_record_is_never_parked_however_bad_the_link(tmp_path):
    waiting, fates = [Record(1, "event", {"type": "cls_state"})], iter([False] * 50)
    assert drained(tmp_path, waiting, lambda _: next(fates, True)) == (waiting, 51)


def test_parked_records_cannot_fill_the_disk(tmp_path):
    Batcher(tmp_path).choose([Record(n, "sample", {}) for n in range(1, 51)])
    assert [int(path.stem) for path in sorted(tmp_path.iterdir())] == list(
        range(51 - batching.MOST_PARKED, 51)
    )


async def test_readings_wait_for_the_next_report_and_an_event_goes_at_once(tmp_path):
    async with (
        linked_site(tmp_path, uplink={"profile": "nb-iot"}) as link,
        link.gateway() as gateway,
    ):
        await until(lambda: not gateway.state_store.outbox.waiting)
        heard = len(link.reports)
        add_samples(gateway, 30)
        await until(lambda: gateway.state_store.outbox.waiting >= 30)
        add_events(gateway, 1)
        await until(lambda: link.events("mark"))
        [report] = link.reports[heard:]
        assert len(unpack(report.samples)) >= 30
        assert "fail_safe" not in report.status
        assert gateway.status_json()["link"]["month_bytes"] > 0

"""The gateway's part in a hand-over: whom it shuts out, what it hides, and what it keeps."""

import asyncio
import os
import time
from contextlib import asynccontextmanager

import msgspec
import pytest
from aiohttp.test_utils import TestClient, TestServer

from gridwarden_agent.auth.credentials import Credentials
from gridwarden_agent.auth.phones import Phones
from gridwarden_agent.runtime import handover
from gridwarden_agent.storage import stamps
from gridwarden_agent.storage.handovers import HandoverFile
from gridwarden_cli.simulation.site import simulated_site
from gridwarden_control.events import iso_time
from gridwarden_protocol.messages import Desired, Instruction, Notice
from gridwarden_provisioning.keys import token_hash
from tests.sites import events, running_gateway, works
from tests.support import until
from tests.twins import Api

HOUR_S = 3600


class Site(Api):
    """Calls are the installer's, unless they name another token."""

    def __init__(self, gateway, client):
        self.gateway, self.credentials = gateway, Credentials(gateway.site_file)
        super().__init__(None, client, self.credentials.issue("installer"))

    async def code(self, through=None):
        made = await self.post("/ciu/pairings" if through else "/pairings", {}, through)
        return {"secret": made["code"], "name": "Hall"}

    async def phone(self, through=None):
        return (await self.post("/ciu/phones", await self.code(through)))["token"]

    async def answers(self, *tokens):
        return [(await self.request("GET", "/ciu", token=token)).status for token in tokens]

    def deliver(self, order):
        self.gateway.inbox.take(Desired(1, [order]), is_whole=True)

    async def hand_over(self, order):
        self.deliver(order)
        await until(lambda: not self.gateway.state_store.state.handovers_due)

    async def record(self, *times_s):
        """An event and a reading of 1 kWh at each time."""
        state_store = self.gateway.state_store
        figures = dict.fromkeys(("import_kwh", "export_kwh", "import_kw", "export_kw"), 1)
        figures |= {"minutes": 5, "measured_s": 300, "mean_a": [], "peak_a": []}
        for time_s in times_s:
            entries = [
                ("reading", figures | {"start": iso_time(time_s)}),
                ("event", {"time": iso_time(time_s), "type": "reset", "at_s": time_s}),
            ]
            await state_store.on_disk(state_store.outbox.add, entries, state_store.outbox.batch_id)

    async def history(self, token):
        """The times of the recorded events that the customer is shown, and their whole kWh."""
        shown = (await self.get("/ciu/events", token))["items"]
        usage = (await self.get("/ciu/usage", token))["items"]
        times_s = [one["at_s"] for one in reversed(shown) if "at_s" in one]
        return times_s, int(sum(half[1] for half in usage))


def ordered(ago_s=0, id="first", token=""):
    body = {"do": "hand_over", "token_sha256": token and token_hash(token)}
    return Instruction(id=id, body=body, issued_s=time.time() - ago_s, expires_s=time.time() + 1e8)


@asynccontextmanager
async def running(path):
    async with running_gateway(path) as gateway:
        chore = asyncio.create_task(gateway.add_handover().run())
        try:
            async with TestClient(TestServer(gateway.web_application())) as client:
                yield Site(gateway, client)
        finally:
            chore.cancel()


@pytest.fixture
async def path(tmp_path):
    async with simulated_site(path := tmp_path / "site.toml", works()):
        yield path


@pytest.fixture
async def site(path):
    async with running(path) as site:
        yield site


def put_machine_clock_ahead(monkeypatch, by_s):
    """The gateway still knows the true time, as it does once the twin has answered."""

    class Clocks:
        monotonic = time.monotonic

        def time():
            return time.time() + by_s

    monkeypatch.setattr(stamps, "time", Clocks)


async def test_the_earlier_customers_token_phones_and_code_end(site):
    token = site.credentials.issue("customer")
    theirs = [token, await site.phone(), await site.phone(token)]
    code = await site.code()
    await site.post("/ciu/commands", {"do": "disconnect"}, token)

    await site.hand_over(ordered())

    assert await site.answers(*theirs) == [401] * 3
    assert (await site.problem("POST", "/ciu/phones", code))["reason"] == "bad_code"
    seen = await site.get("/ciu", await site.phone())
    assert (seen["switch"]["holds"], "hand_over" in seen["understands"]) == (["customer"], True)


async def test_phones_end_on_a_gateway_that_never_had_a_token(site):
    phone = await site.phone()
    await site.hand_over(ordered())
    assert await site.answers(phone) == [401]


@pytest.mark.parametrize("ahead_s", [0, 5 * HOUR_S, -5 * HOUR_S])
async def test_phones_paired_since_survive_unless_the_earlier_customer_paired_them(
    site, monkeypatch, ahead_s
):
    put_machine_clock_ahead(monkeypatch, ahead_s)
    token = site.credentials.issue("customer")
    old_phone, order = await site.phone(), ordered()
    theirs = [token, old_phone, await site.phone(token), await site.phone(old_phone)]
    new = [first := await site.phone(), await site.phone(first)]
    code = await site.code()

    await site.hand_over(order)

    new.append((await site.post("/ciu/phones", code))["token"])
    assert await site.answers(*theirs, *new) == [401] * 4 + [200] * 3


async def test_a_token_made_since_survives_with_its_phones(site):
    order = ordered(token=site.credentials.issue("customer"))
    before_token = await site.phone()
    token = site.credentials.issue("customer")
    await site.hand_over(order)
    assert await site.answers(token, before_token, await site.phone(token)) == [200] * 3


async def test_a_new_token_afterwards_ends_only_what_was_paired_through_the_last(site):
    await site.hand_over(ordered())
    by_installer = await site.phone()
    token = site.credentials.issue("customer")
    by_token = await site.phone(token)
    theirs, others = [token, by_token, await site.phone(by_token)], [await site.phone(by_installer)]
    code = await site.code(by_token)
    site.credentials.issue("customer")
    assert await site.answers(*theirs, by_installer, *others) == [401] * 3 + [200] * 2
    assert (await site.problem("POST", "/ciu/phones", code))["reason"] == "bad_code"


async def test_of_two_hand_overs_that_arrive_together_the_later_decides(site):
    first, between = ordered(), await site.phone()
    second, token = ordered(id="second"), site.credentials.issue("customer")
    site.deliver(first)
    await site.hand_over(second)
    assert await site.answers(between, token) == [401, 200]


@pytest.mark.parametrize(
    ("made_ago_s", "is_known", "status"), [(90, False, 401), (30, False, 200), (30, True, 401)]
)
async def test_a_token_of_the_first_release_is_judged_by_its_file_and_by_the_twins_word(
    site, made_ago_s, is_known, status
):
    token, folder = site.credentials.issue("customer"), site.gateway.site_file.state_dir
    (folder / "customer.stamp").unlink()
    os.utime(folder / "customer.sha256", (time.time() - made_ago_s,) * 2)
    await site.hand_over(ordered(60, token=token if is_known else ""))
    assert await site.answers(token) == [status]


async def test_earlier_history_is_hidden_from_the_customer_and_not_from_the_installer(path):
    now_s = time.time()
    async with running(path) as site:
        await site.record(now_s - 900, now_s - 300)
        for text, by, ago_s in [
            ("Your bill is late", "utility", 900),
            ("Goodbye", "installer", 800),
            ("Welcome", "utility", 300),
            ("Hello", "installer", 200),
        ]:
            site.gateway.inbox.show(Notice(text=text), by, now_s - ago_s, text)
        await site.hand_over(ordered(600))
        await site.record(now_s)
    async with running(path) as site:
        phone = await site.phone()
        messages = (await site.get("/ciu", phone))["messages"]
        assert [one["text"] for one in messages] == ["Hello", "Welcome"]
        assert await site.history(phone) == ([now_s - 300, now_s], 2)
        assert sum("at_s" in one for one in (await site.get("/events"))["items"]) == 3


@pytest.mark.parametrize("is_still_fast", [True, False])
async def test_history_that_a_fast_clock_dated_after_the_hand_over_is_hidden(
    site, monkeypatch, is_still_fast
):
    now_s = time.time()
    await site.record(now_s - 500, now_s - 100)
    if is_still_fast:
        put_machine_clock_ahead(monkeypatch, HOUR_S)
        await site.hand_over(ordered(600))
        await site.record(now_s + HOUR_S)  # the interval that was open
        assert (await site.history(await site.phone()))[1] == 0
    else:
        await site.record(now_s - 400)  # after it was set
        await site.hand_over(ordered(600))
        assert await site.history(await site.phone()) == ([now_s - 400], 1)


async def test_a_hand_over_that_is_delivered_again_changes_nothing(path):
    order = ordered()
    async with running(path) as site:
        await site.hand_over(order)
        new = [site.credentials.issue("customer"), await site.phone()]
    for counters in site.gateway.site_file.state_dir.glob("counters.*"):
        counters.unlink()
    async with running(path) as site:
        await site.post("/messages", {"text": "Hello"})
        await site.hand_over(msgspec.structs.replace(order, issued_s=time.time()))
        assert await site.answers(*new) == [200, 200]
        assert len((await site.get("/ciu", new[0]))["messages"]) == 1
        assert len(events(site.gateway, "handed_over")) == 1


@pytest.mark.parametrize(
    "step",
    [
        (Credentials, "end_customers_token"),
        (Phones, "end_earlier_customers"),
        (HandoverFile, "write"),
    ],
    ids=lambda step: step[1],
)
async def test_one_that_is_cut_short_lets_nobody_in_and_is_finished_at_the_next_start(
    path, monkeypatch, step
):
    failures = []

    def fail(*_):
        failures.append(step)
        raise OSError

    async with running(path) as site:
        theirs = [site.credentials.issue("customer"), await site.phone()]
        order, new = ordered(), await site.phone()
        with monkeypatch.context() as patch:
            patch.setattr(*step, fail)
            site.deliver(order)
            await until(lambda: failures)
        assert await site.answers(*theirs, new) == [503] * 3
    async with running(path) as site:
        await until(lambda: not site.gateway.state_store.state.handovers_due)
        assert await site.answers(*theirs, new) == [401, 401, 200]


async def test_a_disk_that_recovers_finishes_it(site, monkeypatch):
    phone, state_dir = await site.phone(), site.gateway.site_file.state_dir
    monkeypatch.setattr(handover, "RETRY_S", 0.01)
    (state_dir / "phones.json.new").mkdir()
    site.deliver(ordered())
    assert await site.answers(phone) == [503]
    (state_dir / "phones.json.new").rmdir()
    await until(lambda: not site.gateway.state_store.state.handovers_due)
    assert await site.answers(phone) == [401]


async def test_a_damaged_record_still_hides_what_came_before(site):
    await site.record(time.time() - 900)
    await site.hand_over(ordered())
    (site.gateway.site_file.state_dir / "handover.json").write_bytes(b"\0{")
    assert await site.history(await site.phone()) == ([], 0)

"""Orders from the twin: each genuine one runs once, and nothing else runs at all."""

import time
from types import SimpleNamespace

import pytest

from gridwarden_agent import clock as wall_clock
from gridwarden_protocol.channel import Channel
from gridwarden_protocol.envelope import LARGEST_MESSAGE
from gridwarden_protocol.messages import Desired, Instruction, Reply, Report
from gridwarden_provisioning.keys import new_key
from tests.links import SITE, is_live, linked_site, rejected, watch_orders
from tests.sites import running_gateway
from tests.support import until


def position(gateway):
    return gateway.status_json()["switch"]["position"]


def as_twin(link, reply, key=None, site_id=SITE):
    key = key or link.api.twin.keyring.signing[1].key
    return Channel(site_id, "down", key, key.public_key()).seal(reply)


def disconnection(run, expires_s=2e10):
    instruction = Instruction(id="x", body={"do": "disconnect"}, issued_s=0, expires_s=expires_s)
    return Reply(run=run, time_s=0, desired=Desired(0, [instruction]))


async def test_a_bad_message_is_refused_and_counted_and_changes_nothing(link):
    async with link.gateway() as gateway:
        handed, order = watch_orders(gateway), disconnection(link.reports[-1].run)
        altered = bytearray(as_twin(link, order))
        altered[-70] ^= 1
        cases = [
            ("bad_signature", lambda: as_twin(link, order, key=new_key())),
            ("bad_signature", lambda: bytes(altered)),
            ("bad_signature", lambda: as_twin(link, order, site_id="another")),
            ("replayed", lambda: link.replies[0]),
            ("earlier_run", lambda: as_twin(link, disconnection(b"earlier"))),
            ("expired", lambda: as_twin(link, disconnection(order.run, time.time() - 60))),
            ("oversized", lambda: bytes(LARGEST_MESSAGE + 1)),
            ("malformed", lambda: b"disconnect"),
        ]
        for reason, message in cases:
            count = rejected(gateway).get(reason, 0)
            link.send(message())
            await until(lambda r=reason, before=count: rejected(gateway).get(r, 0) > before)
        await link.round_trip()
        assert (handed, position(gateway)) == ([], "closed")
        reported = (await link.api.get(f"/sites/{SITE}"))["reported"]
        assert reported["link"]["rejected"].keys() == {reason for reason, _ in cases}


async def test_f4_a_reconnect_applies_nothing_again(link):
    async with link.gateway() as gateway:
        handed = watch_orders(gateway)
        await link.order("/messages", text="Works on Friday.")
        settings = await link.order("/commands", do="configure", blci={"open_min": 20})
        await until(lambda: link.is_applied(settings))
        await link.reconnect()
        await link.round_trip()
        assert handed == [settings]
        assert len(gateway.state_store.state.messages) == 1
        assert len({report.stream for report in link.reports}) == 1


async def test_f9_a_command_that_comes_again_after_a_restart_gets_the_stored_result(link):
    async with link.gateway() as gateway:
        link.loses = lambda message: isinstance(message, Report)
        order = await link.order("/commands", do="disconnect")
        await until(lambda: position(gateway) == "open")
    for part in gateway.site_file.state_dir.glob("outbox.db*"):
        part.unlink()  # with the outcome in it
    async with running_gateway(link.path) as gateway:
        handed, link.loses = watch_orders(gateway), lambda _: False
        await until(lambda: link.is_applied(order))
        assert handed == []


async def test_f10_a_command_made_during_an_outage_runs_when_the_link_is_back(link):
    async with link.gateway() as gateway:
        link.loses = lambda _: True
        order = await link.order("/commands", do="disconnect")
        await until(lambda: any(isinstance(one, Reply) and one.desired for one in link.lost))
        link.loses = lambda _: False
        await link.reconnect()
        await until(lambda: link.is_applied(order))
        await until(lambda: position(gateway) == "open")


async def test_f11_a_command_that_a_restart_cut_short_is_finished(link):
    async with link.gateway() as gateway:
        held = []
        gateway.cycle.submit = lambda orders, _: held.extend(orders)
        order = await link.order("/commands", do="disconnect")
        await until(lambda: held)
    assert not await link.is_applied(order)
    async with link.gateway() as gateway:
        await until(lambda: link.is_applied(order))
        await until(lambda: position(gateway) == "open")


async def test_f12_a_link_is_judged_by_answers_and_its_successor_takes_no_replay(link, monkeypatch):
    monkeypatch.setattr("gridwarden_agent.link.session.MOST_UNANSWERED", 2)
    async with link.gateway() as gateway:
        link.loses = lambda message: isinstance(message, Report)
        gateway.event_log.note("mark")
        await until(lambda: len(link.lost) > 2)  # so it has connected anew
        assert not is_live(gateway)
        count = rejected(gateway).get("replayed", 0)
        link.send(link.replies[0])
        await until(lambda: rejected(gateway).get("replayed", 0) > count)
        link.loses = lambda _: False
        await until(lambda: link.events("mark"))


@pytest.fixture
def in_1970(monkeypatch):
    """The gateway's clock has lost its battery, and it has no network time."""
    clock = SimpleNamespace(time=time.monotonic, monotonic=time.monotonic)
    monkeypatch.setattr(wall_clock, "time", clock)
    monkeypatch.setattr(wall_clock, "has_network_time", lambda: False)


@pytest.mark.usefixtures("in_1970")
async def test_the_clock_is_set_only_by_a_signed_answer_to_a_fresh_report(link):
    link.loses = lambda message: isinstance(message, Reply)
    async with running_gateway(link.path) as gateway:
        await until(lambda: link.lost)
        handed, answer = watch_orders(gateway), link.lost[0]
        link.send(as_twin(link, disconnection(answer.run)))  # genuine, but it answers nothing
        link.send(as_twin(link, answer, key=new_key()))
        await until(lambda: rejected(gateway).get("bad_signature"))
        assert not gateway.wall_clock.now().trusted
        link.loses = lambda _: False
        await link.round_trip()
        now = gateway.wall_clock.now()
        assert now.trusted
        assert now.wall_s == pytest.approx(time.time(), abs=wall_clock.LONGEST_ROUND_TRIP_S / 2)
        assert handed == []


@pytest.mark.usefixtures("in_1970")
async def test_what_stands_is_asked_for_again_when_the_time_came_too_late(tmp_path, monkeypatch):
    async with linked_site(tmp_path, uplink={"retry_s": 0.1, "report_s": 0.5}) as link:
        async with link.gateway() as gateway:
            await link.order("/messages", text="Works on Friday.")
            await link.round_trip()
        for part in gateway.site_file.state_dir.glob("counters.json*"):
            part.unlink()
        monkeypatch.setattr(wall_clock, "LONGEST_ROUND_TRIP_S", 0)
        async with link.gateway() as gateway:
            monkeypatch.setattr(wall_clock, "LONGEST_ROUND_TRIP_S", 30)
            await until(lambda: gateway.state_store.state.applied)
            assert [one["text"] for one in gateway.state_store.state.messages] == [
                "Works on Friday."
            ]

"""A wrong clock at the twin that comes back leaves no trace."""

import asyncio
import logging
import time
from types import SimpleNamespace

import pytest

from gridwarden_cli.demo.processes import HOST, free_ports
from gridwarden_control.durations import DAY_S, HOUR_S
from gridwarden_control.events import iso_time
from gridwarden_control.parsing import parse_time_s
from gridwarden_protocol.messages import Reply
from gridwarden_twin import clock
from gridwarden_twin.config.retention import Retention
from gridwarden_twin.link.push import due_pushes
from gridwarden_twin.runtime.retention import prune
from gridwarden_twin.runtime.worker import Options, serve
from gridwarden_twin.store.schema import twin_state
from gridwarden_twin.studies.process_pool import run_import
from gridwarden_twin.timekeeping import watch
from tests.support import until
from tests.twins import event

FARM = {"sites": ["farm"]}
on_sqlite = pytest.mark.sqlite_only


class Host:
    """The twin's machine. Its time passes only in `run` and `stop_for`."""

    def __init__(self, api):
        self.api, self.database = api, api.twin.database
        self.true_s, self.error_s = time.time() // 1, 0

    async def start(self, error_s=0):
        self.error_s = error_s
        await watch.start(self.database)

    async def run(self, for_s=0, keep=Retention()):  # noqa: B008
        await watch.look(self.database)
        self.true_s += for_s
        await watch.look(self.database)
        await prune(self.database, keep)

    def stop_for(self, length_s):
        clock.end()
        self.true_s += length_s

    async def alerts(self, state="standing"):
        items = (await self.api.get(f"/alerts?state={state}"))["items"]
        return sorted(one["kind"] for one in items)

    async def book_tomorrow(self):
        span = {"start": iso_time(self.true_s + DAY_S), "end": iso_time(self.true_s + DAY_S + 3600)}
        return await self.api.post(
            "/windows", {"kind": "restricted", "import_kw": 10, **span, **FARM}
        )

    async def told_s(self, gateway, own_error_s=0):
        """How far from the true time a gateway is told that it is."""
        reply = await gateway.report({"time": iso_time(self.true_s + own_error_s)})
        return reply.time_s - self.true_s


@pytest.fixture
async def host(api, monkeypatch):
    host = Host(api)
    clocks = SimpleNamespace(time=lambda: host.true_s + host.error_s, monotonic=lambda: host.true_s)
    for module in (clock, watch):
        monkeypatch.setattr(module, "time", clocks)
    await host.start()
    yield host
    clock.end()


@pytest.fixture
async def farm(api, host):
    gateway = await api.add_site("farm")
    await gateway.report(records=[event("noted")])
    return gateway


async def pushed(api, gateway):
    [(_, sealed)] = await due_pushes(api.twin)
    return [one.body["do"] for one in gateway.channel.open(sealed, Reply).desired.instructions]


@pytest.mark.parametrize("error_s", [3 * DAY_S, -3 * DAY_S])
async def test_a_jump_for_a_moment_loses_nothing_and_orders_still_go_out(api, host, farm, error_s):
    await host.book_tomorrow()
    host.error_s = error_s
    await host.run(10)
    assert (await host.alerts(), await host.told_s(farm)) == (["clock_jump"], 0)
    await api.post("/commands", {"do": "disconnect", **FARM})
    assert await pushed(api, farm) == ["window", "disconnect"]

    host.error_s = 0
    await host.run(10)
    await api.post("/messages", {"text": "Hello", **FARM})
    assert await pushed(api, farm) == ["window", "disconnect", "message"]
    assert await host.alerts() == []


@on_sqlite
async def test_a_jump_that_is_over_before_the_next_look_is_still_reported(api, host, caplog):
    await api.post("/webhooks", {"url": "https://ops.example.org/hook"})
    host.error_s = 61
    assert clock.now_s() == host.true_s
    host.error_s = 0
    await host.run()
    assert await host.alerts("cleared") == ["clock_jump"]
    assert "has jumped 61 s ahead" in caplog.text
    calls = [row.body for row in (await api.tables())["webhook_calls"]]
    assert [(one["type"], one["site"]) for one in calls] == [
        ("alert.raised", None),
        ("alert.cleared", None),
    ]


@on_sqlite
async def test_a_step_of_a_minute_is_no_jump(host):
    host.error_s = 60
    await host.run()
    assert (clock.now_s() - host.true_s, await host.alerts("any")) == (60, [])


@on_sqlite
@pytest.mark.parametrize("error_s", [3 * DAY_S, -900])
async def test_a_jump_is_followed_once_it_has_lasted_an_hour(api, host, farm, error_s):
    host.error_s = 500
    await host.run(HOUR_S - 1)
    host.error_s = error_s  # another jump, with an hour of its own
    await host.run(HOUR_S - 1)
    assert await host.told_s(farm) == 0
    await host.run(1)
    assert (await host.told_s(farm), await host.alerts()) == (error_s, [])
    await api.post("/commands", {"do": "report", **FARM})
    assert await pushed(api, farm) == ["report"]


async def test_only_an_admin_confirms_a_jump_and_a_dry_run_does_not(api, host, farm):
    host.error_s = 900
    operator = await api.token_for("operator")
    assert (await api.problem("POST", "/clock/confirm", token=operator))["status"] == 403
    await api.post("/clock/confirm?dry_run=true", None)
    await host.run()
    shown = await api.get("/clock", operator)
    assert parse_time_s(shown["machine_time"]) - parse_time_s(shown["time"]) == 900
    assert (list(shown["doubts"]), await host.told_s(farm)) == (["clock_jump"], 0)

    assert (await api.post("/clock/confirm", None))["doubts"] == {}

    assert (await host.told_s(farm), await host.alerts()) == (900, [])
    assert (await api.get("/audit"))["items"][-1]["action"].endswith("/clock/confirm")


@pytest.mark.parametrize("days", [3, 2000, -3])
async def test_one_start_with_a_wrong_clock_loses_nothing(api, host, farm, days, caplog):
    await host.book_tomorrow()
    before = await api.tables()
    for _ in range(2):  # a restart does not end the hour
        host.stop_for(600)
        await host.start(days * DAY_S)
        await host.run(HOUR_S / 2 - 1)
    after = await api.tables()
    assert all(after[name] == before[name] for name in ("events", "orders", "deliveries"))
    assert "clock_gap" in await host.alerts()
    assert [one.levelno for one in caplog.records if "prunes nothing" in one.message] == [
        logging.WARNING
    ]
    reply = await farm.report({"time": iso_time(host.true_s)})
    assert (reply.time_s, reply.withholds_time) == (host.true_s, True)
    farm.applied = (await api.tables())["sites"][0].desired_version
    await farm.report()

    host.stop_for(60)
    await host.start()
    await host.run()

    if days > 0:  # it had seemed to be over, and the gateway has the version that lacked it
        assert await pushed(api, farm) == ["window"]
    assert (await host.alerts(), await host.told_s(farm)) == ([], 0)


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("error_s", [2000 * DAY_S, -50 * 365 * DAY_S])
async def test_what_was_stored_under_the_wrong_clock_is_dated_again(
    api, host, farm, error_s, restarts
):
    await host.start(error_s)
    await api.post("/commands", {"do": "disconnect", **FARM})
    await api.post("/tokens", {"name": "guest", "role": "viewer", "valid_days": 1})
    await farm.report(records=[event("noted")])
    await host.run(30)

    host.error_s = 0
    if restarts:
        await host.start()
    await host.run()

    rows, then_s = await api.tables(), host.true_s - 30
    assert (clock.now_s(), await host.alerts()) == (host.true_s, [])
    assert [(one.issued_s, one.expires_s) for one in rows["orders"]] == [(then_s, then_s + 900)]
    assert [one.expires_s for one in rows["tokens"] if one.name == "guest"] == [then_s + DAY_S]
    assert [one.stored_s for one in rows["events"]] == [then_s] * 2
    assert rows["sites"][0].heard_s == then_s


async def test_no_more_than_a_month_is_pruned_without_an_admins_word(api, host, farm):
    keep = Retention(history_days=100)
    for _ in range(2):  # events that are 80, 40 and 0 days old
        host.true_s += 40 * DAY_S
        await farm.report(records=[event("noted")])
    await host.run(keep=keep)

    async def events_after(for_s):
        await host.run(for_s, keep)
        return len((await api.tables())["events"]), await host.alerts()

    await host.start(2000 * DAY_S)
    assert await events_after(HOUR_S - 1) == (3, ["clock_gap", "pruning_held"])
    assert await events_after(1) == (2, ["pruning_held"])
    await host.start(2000 * DAY_S)
    assert await events_after(2 * DAY_S) == (2, ["pruning_held"])
    await api.post("/clock/confirm", None)
    assert await events_after(0) == (0, [])


@on_sqlite
async def test_a_jump_that_was_followed_does_not_prune_years_either(api, host, farm):
    host.error_s = 2000 * DAY_S
    await host.run(HOUR_S)
    assert clock.now_s() == host.true_s + host.error_s
    assert (len((await api.tables())["events"]), await host.alerts()) == (1, ["pruning_held"])


@on_sqlite
async def test_a_database_with_no_record_of_the_time_is_guarded_too(api, host, farm):
    async with host.database.writing() as db:
        await db.execute(twin_state.delete())
    await host.start(2000 * DAY_S)
    await host.run()
    assert len((await api.tables())["events"]) == 1


@on_sqlite
async def test_after_a_real_outage_orders_go_out_and_the_doubt_ends_by_itself(api, host, farm):
    host.stop_for(3 * DAY_S)
    await host.start()
    await api.post("/commands", {"do": "disconnect", **FARM})
    assert (await host.alerts(), await pushed(api, farm)) == (["clock_gap"], ["disconnect"])
    woke_in_1970_s, stood_still_s = -host.true_s, -3 * DAY_S
    assert [await host.told_s(farm, error_s) for error_s in (-90, woke_in_1970_s)] == [0, 0]
    assert await host.told_s(farm, stood_still_s) == stood_still_s
    await host.run(HOUR_S)
    assert (await host.alerts(), await host.told_s(farm, stood_still_s)) == ([], 0)


@on_sqlite
async def test_a_stop_of_a_day_is_no_gap(host):
    host.stop_for(DAY_S)
    await host.start()
    assert await host.alerts("any") == []


@on_sqlite
async def test_a_push_is_heard_after_a_start_that_was_a_few_hours_ahead(api, host, farm):
    await host.start(5 * HOUR_S)
    await farm.report()
    await host.start()
    for count in (1, 2):
        await api.post("/messages", {"text": "Hello", **FARM})
        assert await pushed(api, farm) == ["message"] * count
    assert (await api.tables())["sites"][0].heard_s == host.true_s


async def _time_s(_db):
    return clock.now_s()


@on_sqlite
async def test_a_study_in_another_process_has_the_twins_time(api):
    try:
        clock.begin(time.time() - DAY_S)
        assert await run_import(api.twin.database, _time_s) < time.time() - DAY_S + HOUR_S
    finally:
        clock.end()


@on_sqlite
async def test_a_real_worker_guards_its_start_and_sees_the_clock_come_back(
    api, host, farm, monkeypatch
):
    monkeypatch.setattr(watch, "LOOK_EVERY_S", 0.05)
    host.stop_for(60)
    host.error_s, stop = 2000 * DAY_S, asyncio.Event()
    options = Options(api.twin.keyring.folder.parent, *((HOST, port) for port in free_ports(2)))

    async def stand(*kinds):
        return await host.alerts() == list(kinds)

    serving = asyncio.create_task(serve(options, stop))
    try:
        await until(lambda: stand("clock_gap", "pruning_held"))
        host.error_s = 0
        await until(stand)
    finally:
        stop.set()
        await serving
    assert (len((await api.tables())["events"]), clock.run) == (1, None)


class Workers:
    """Two in one process, so each takes its turn at the module's clock."""

    def __init__(self, host):
        self.host, self.runs, self.errors_s = host, [clock.run, None], [0, 0]

    def turn(self, number):
        clock.run, self.host.error_s = self.runs[number], self.errors_s[number]

    async def join(self, monkeypatch):
        async def first_looks(_):
            self.host.true_s += 3
            self.turn(0)
            await watch.look(self.host.database)
            self.turn(1)

        monkeypatch.setattr(watch, "asyncio", SimpleNamespace(sleep=first_looks))
        self.turn(1)
        await watch.start(self.host.database, may_have_company=True)
        self.runs[1] = clock.run

    async def run(self, minutes):
        """Returns how wrong each one's time then is."""
        for _ in range(minutes):
            self.host.true_s += 60
            errors_s = []
            for number in (0, 1):
                self.turn(number)
                await watch.look(self.host.database)
                errors_s.append(clock.now_s() - self.host.true_s)
        return errors_s


async def test_a_worker_with_a_wrong_clock_keeps_the_others_time(api, host, monkeypatch):
    monkeypatch.setattr(watch, "JUMP_MUST_LAST_S", 120)
    workers = Workers(host)
    workers.errors_s = [0, 3 * DAY_S]
    await workers.join(monkeypatch)
    assert (await workers.run(5), await host.alerts("any")) == ([0, 0], ["clock_jump"])
    assert (await api.problem("POST", "/clock/confirm"))["reason"] == "clocks_disagree"
    workers.errors_s = [0, 0]
    assert (await workers.run(1), await host.alerts()) == ([0, 0], [])


@pytest.mark.parametrize("by_admin", [False, True])
async def test_workers_follow_a_jump_together(api, host, monkeypatch, by_admin):
    monkeypatch.setattr(watch, "JUMP_MUST_LAST_S", 120)
    workers = Workers(host)
    await workers.join(monkeypatch)
    workers.errors_s = [900, 900]
    assert await workers.run(1) == [0, 0]
    if by_admin:
        await api.post("/clock/confirm", None)
    assert await workers.run(1 if by_admin else 2) == [900, 900]
    assert (await host.alerts(), await host.alerts("any")) == ([], ["clock_jump"])


@on_sqlite
async def test_a_worker_that_finds_no_other_takes_its_own_clock(host, monkeypatch):
    monkeypatch.setattr(watch, "asyncio", SimpleNamespace(sleep=lambda _: asyncio.sleep(0)))
    host.stop_for(600)
    await watch.start(host.database, may_have_company=True)
    assert (clock.now_s(), await host.alerts("any")) == (host.true_s, [])

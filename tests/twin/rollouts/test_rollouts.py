"""Rollouts over paper gateways, with the time passed in."""

import asyncio
import shutil
import time

import pytest
import sqlalchemy as sa
from tuf.api.metadata import Metadata

from gridwarden_twin import clock
from gridwarden_twin.rollouts.progress import RolloutScheduler
from gridwarden_twin.rollouts.releases import repository_of
from gridwarden_twin.runtime.backup import back_up, restore
from gridwarden_twin.store.schema import webhook_calls
from gridwarden_twin.timekeeping import watch
from tests.commands import run_here
from tests.releases import ReleaseRepository, toy
from tests.statuses import CLS, STATE_3
from tests.twins import twin_api

PLATFORM = "aarch64-cp311"
HELD = CLS | STATE_3
MINUTE_S = 60
on_sqlite = pytest.mark.sqlite_only


class Fleet:
    """Five sites on 1.0: the canary a, then b and c, then d and e."""

    def __init__(self, api, repo):
        self.api, self.repo = api, repo
        self.scheduler = RolloutScheduler(api.twin)
        self.gateways, self.orders, self.software = {}, {}, {}

    async def add(self, site, version="1.0", platform=PLATFORM):
        self.gateways[site] = await self.api.add_site(site, groups=["all"])
        self.software[site] = {"version": version, "platform": platform}
        await self.says(site)

    async def start(self, **plan):
        plan = {"version": "2.0", "groups": ["all"], "waves_percent": [60], "soak_min": 0} | plan
        self.route = f"/rollouts/{(await self.api.post('/rollouts', plan))['id']}"
        return await self.step()

    async def step(self, later_s=0):
        await self.scheduler.step(time.time() + later_s)
        return await self.api.get(self.route)

    async def states(self):
        return {one["site"]: one["state"] for one in await self.sites()}

    async def sites(self):
        return (await self.api.get(f"{self.route}/sites"))["items"]

    async def told(self, site):
        reply = await self.gateways[site].report({"software": self.software[site]})
        new = [one for one in reply.desired.instructions if one.pending]
        outcomes = [("outcome", {"id": one.id, "state": "applied"}) for one in new]
        await self.gateways[site].report({"software": self.software[site]}, outcomes)
        for one in new:
            if one.body["do"] == "update":
                self.orders[site] = one.id
        return [one.body for one in new]

    async def says(self, site, stage=None, detail=None, report_s=60, **status):
        if stage:
            await self.told(site)
            update = {"id": self.orders[site], "version": "2.0", "stage": stage, "detail": detail}
            version = "2.0" if stage in ("trial", "updated") else "1.0"
            self.software[site] |= {"version": version, "update": update}
        status["software"] = self.software[site]
        await self.gateways[site].report(status, report_s=report_s)

    async def passes(self, *sites):
        for site in sites:
            await self.says(site, "updated")
        await self.step()
        for site in sites:
            await self.says(site)
        await self.step()
        return await self.step()

    def move_to(self, api):
        """The gateways carry on with a restored twin."""
        api.token, self.api, self.scheduler = self.api.token, api, RolloutScheduler(api.twin)
        for gateway in self.gateways.values():
            gateway.twin = api.twin

    async def do(self, action, **body):
        return await self.api.post(f"{self.route}/{action}", body)


@pytest.fixture
def repo(api, tmp_path):
    repo = ReleaseRepository(tmp_path / "offline", repository_of(api.twin).folder)
    for version in ("1.0", "2.0"):
        repo.publish(version, toy(), PLATFORM)
    return repo


@pytest.fixture
async def fleet(api, repo):
    fleet = Fleet(api, repo)
    for site in "abcde":
        await fleet.add(site)
    return fleet


async def test_a_rollout_goes_to_the_canary_and_then_wave_by_wave(fleet, api):
    rollout = await fleet.start(hours="01:00-05:00")
    assert rollout["waves"] == [{"sent": 1}, {"waiting": 2}, {"waiting": 2}]
    order = {"version": "2.0", "source": f"{api.twin.url}/releases", "hours": "01:00-05:00"}
    assert [await fleet.told(site) for site in "ab"] == [[{"do": "update", **order}], []]
    assert (await fleet.passes("a"))["waves"] == [{"updated": 1}, {"sent": 2}, {"waiting": 2}]
    assert (await fleet.passes("b"))["wave"] == 1
    await fleet.passes("c", "b")
    assert [(one["version"], one["sites"]) for one in (await api.get("/versions"))["items"]] == [
        ("2.0", 3),
        ("1.0", 2),
    ]
    assert (await fleet.passes("d", "e"))["state"] == "finished"


@on_sqlite
async def test_a_wave_soaks_and_must_be_heard_from_afterwards(fleet, monkeypatch):
    await fleet.start(soak_min=30)
    assert (await fleet.passes("a"))["wave"] == 0
    assert (await fleet.step(31 * MINUTE_S))["wave"] == 0
    later_s = time.time() + 31 * MINUTE_S
    monkeypatch.setattr(time, "time", lambda: later_s)
    await fleet.says("a")
    assert (await fleet.step())["wave"] == 1


@on_sqlite
@pytest.mark.parametrize("stage", ["failed", "rolled_back"])
async def test_trouble_at_the_canary_halts_it_whatever_is_tolerated(fleet, stage):
    await fleet.start(tolerate_percent=100)
    await fleet.says("a", stage, "It hung.")
    rollout = await fleet.step()
    assert (rollout["state"], rollout["why"][-8:]) == ("halted", "It hung.")
    await fleet.step()
    assert await fleet.told("b") == []


async def test_a_halt_is_an_alert_until_it_is_resumed_or_aborted(fleet, api):
    await api.post("/webhooks", {"url": "https://hooks.invalid/"})  # nothing here makes its calls
    rollout_id = (await fleet.start())["id"]
    for way_on in ("resume", "abort"):
        await fleet.says("a", "failed", "It hung.")
        for _ in range(2):
            await fleet.step()
        [alert] = (await api.get("/alerts"))["items"]
        assert (alert["kind"], alert["site"], alert["rollout"]) == (
            "rollout_halted",
            None,
            rollout_id,
        )
        assert "2.0 has halted" in alert["detail"]
        await fleet.do(way_on)
        await fleet.step()
        assert (await api.get("/alerts"))["items"] == []
    async with api.twin.database.reading() as db:
        calls = await db.execute(webhook_calls.select().order_by(webhook_calls.c.number))
    told = [(call.body["type"], call.body["rollout"]) for call in calls]
    assert told == [("alert.raised", rollout_id), ("alert.cleared", rollout_id)] * 2


async def test_silence_halts_it_but_not_while_the_twin_could_not_hear(fleet, api):
    await fleet.start()
    await fleet.says("a", "trial")
    api.twin.broker_is_connected = False
    await fleet.step(100 * MINUTE_S)
    api.twin.broker_is_connected = True
    assert (await fleet.step(140 * MINUTE_S))["state"] == "running"
    assert (await fleet.step(146 * MINUTE_S))["state"] == "halted"
    assert (await fleet.states())["a"] == "silent"


@on_sqlite
async def test_a_site_that_talks_but_never_finishes_runs_out_of_time(fleet):
    await fleet.start(deadline_h=1)
    await fleet.says("a", "downloading", report_s=86_400)
    assert (await fleet.step(104 * MINUTE_S))["state"] == "running"
    assert "not finished after 1 h" in (await fleet.step(106 * MINUTE_S))["why"]


@on_sqlite
@pytest.mark.parametrize(("was_before", "state"), [(False, "halted"), (True, "running")])
async def test_only_a_rise_in_state_3_halts_it(fleet, was_before, state):
    await fleet.says("a", cls=HELD if was_before else None)
    await fleet.start()
    await fleet.passes("a")
    await fleet.says("a", cls=HELD)
    assert (await fleet.step())["state"] == state


async def test_a_halt_calls_off_the_rest_of_the_wave_and_can_be_passed_over(fleet):
    await fleet.start()
    await fleet.passes("a")
    await fleet.says("b", "failed")
    await fleet.says("c", "ready")
    assert (await fleet.step())["state"] == "halted"
    assert await fleet.told("c") == [{"do": "cancel_update"}]
    await fleet.do("resume", skip_troubled=True)
    assert (await fleet.step())["waves"][1] == {"skipped": 1, "sent": 1}


@on_sqlite
async def test_trouble_within_the_tolerance_lets_it_go_on(fleet):
    await fleet.start(tolerate_percent=34)
    await fleet.passes("a")
    await fleet.says("b", "failed")
    assert (await fleet.passes("c"))["waves"][2] == {"sent": 2}


@on_sqlite
async def test_a_failed_canary_is_tried_again_and_is_never_skipped(fleet, api):
    await fleet.start()
    await fleet.says("a", "rolled_back")
    await fleet.step()
    refusal = await api.problem("POST", f"{fleet.route}/resume", {"skip_troubled": True})
    assert refusal["reason"] == "no_canary"
    await fleet.do("resume")
    await fleet.step()
    assert (await fleet.step())["states"] == {"sent": 1, "waiting": 4}


@on_sqlite
async def test_pause_resume_and_abort(fleet, api):
    await fleet.start()
    await fleet.says("a", "ready")
    await fleet.do("pause")
    assert await fleet.told("a") == [{"do": "cancel_update"}]
    await fleet.says("a", "cancelled")
    assert (await fleet.step())["states"] == {"waiting": 5}
    second = {"version": "2.0", "sites": ["e"]}
    assert (await api.problem("POST", "/rollouts", second))["reason"] == "in_another_rollout"
    await fleet.do("resume")
    await fleet.step()
    await fleet.says("a", "trial")
    await fleet.do("abort")
    assert (await fleet.passes("a"))["states"] == {"updated": 1, "waiting": 4}
    assert (await api.problem("POST", f"{fleet.route}/resume", {}))["reason"] == "wrong_state"
    await api.post("/rollouts", second)


async def test_a_restore_does_not_resume_a_rollout_that_was_aborted(
    fleet, api, database_url, tmp_path, postgres
):
    await fleet.start()
    await fleet.passes("a")
    await fleet.says("b", "downloading")  # and c has yet to hear its order
    await back_up(api.twin.keyring.folder.parent, database_url, tmp_path / "saved")
    await fleet.do("abort")
    url = database_url and await postgres.new_database()

    await restore(tmp_path / "saved", tmp_path / "new", url)

    async with twin_api(tmp_path / "new", url) as again:
        fleet.move_to(again)
        rollout = await fleet.step()
        assert rollout["state"] == "paused"
        assert "Paused by a restore" in rollout["why"]
        assert rollout["states"] == {"updated": 1, "downloading": 1, "waiting": 3}
        assert [await fleet.told(site) for site in "bcd"] == [[{"do": "cancel_update"}]] * 3
        await fleet.do("resume")
        await fleet.step()
        assert [[one["do"] for one in await fleet.told(site)] for site in "bc"] == [["update"]] * 2


@on_sqlite
async def test_a_restore_calls_off_a_rollout_that_the_backup_never_knew(fleet, api, tmp_path):
    await back_up(api.twin.keyring.folder.parent, None, tmp_path / "saved")
    await fleet.start()
    await fleet.says("a", "ready")
    await restore(tmp_path / "saved", tmp_path / "new", None)
    async with twin_api(tmp_path / "new") as again:
        fleet.move_to(again)
        assert await fleet.told("a") == [{"do": "cancel_update"}]


@on_sqlite
async def test_the_restore_command_says_what_it_did(fleet, api, tmp_path):
    rollout = await fleet.start()
    await api.post("/commands", {"do": "disconnect", "sites": ["a", "b"]})
    await back_up(api.twin.keyring.folder.parent, None, saved := tmp_path / "saved")
    done = await asyncio.to_thread(run_here, "twin", "restore", tmp_path / "new", saved)
    for words in (f"rollouts resume {rollout['id']}", "switched to: 5.", "will be sent: 1."):
        assert words in done.stdout


@on_sqlite
async def test_a_wrong_clock_fails_no_rollout_and_leaves_no_timestamp_ahead(
    fleet, api, repo, monkeypatch
):
    shutil.copy(next(repo.keys.glob("timestamp-*")), api.twin.keyring.folder)
    await fleet.start()
    monkeypatch.setattr(clock, "run", None)  # so that the run ends with the test
    await watch.start(api.twin.database)
    later_s = time.time() + 3 * 86_400
    monkeypatch.setattr(time, "time", lambda: later_s)
    during_jump = await api.client.get("/releases/metadata/timestamp.json")
    assert Metadata.from_bytes(await during_jump.read()).signed.version < (later_s - 86_400) * 1000

    await watch.start(api.twin.database)

    assert (await api.client.get("/releases/metadata/timestamp.json")).status == 503
    assert (await fleet.step())["states"] == {"sent": 1, "waiting": 4}


@on_sqlite
async def test_sites_that_cannot_take_it_are_left_out_with_the_reason(fleet, api):
    await fleet.add("has", "2.0")
    await fleet.add("newer", "3.0")
    await fleet.add("intel", platform="x86_64-cp311")
    await api.add_site("unheard", groups=["all"])
    await fleet.start()
    why = {one["site"]: one["detail"] for one in await fleet.sites() if one["state"] == "skipped"}
    assert why.keys() == {"has", "newer", "intel", "unheard"}
    assert "release revert" in why["newer"]
    fleet.repo.publish("3.0", toy(), PLATFORM)
    fleet.repo.publisher.revert("3.0", "2.0")
    assert (await fleet.start(groups=[], sites=["newer"]))["states"] == {"sent": 1}


@on_sqlite
async def test_no_query_lists_a_rollouts_sites_since_postgresql_limits_a_list(fleet, api):
    lists = []

    def note(statement, parameters, executemany, **_):
        if not executemany and "INSERT" not in statement and {*parameters} >= {"b", "c"}:
            lists.append(statement)

    async with api.twin.database.reading() as db:
        sa.event.listen(db.sync_engine, "before_cursor_execute", note, named=True)
    await fleet.start(canary=["b", "c"])
    assert (await fleet.do("abort"))["waves"][0] == {"sent": 2}
    assert lists == []


@on_sqlite
async def test_an_offline_site_halts_it_as_the_canary_and_is_skipped_in_a_wave(fleet, api):
    await fleet.says("b", report_s=86_400)
    rollout = await api.post("/rollouts", {"version": "2.0", "groups": ["all"], "soak_min": 0})
    fleet.route = f"/rollouts/{rollout['id']}"
    assert (await fleet.step(10 * MINUTE_S))["why"] == "The canary is offline."
    await fleet.do("resume")
    await fleet.step()
    await fleet.says("a", "updated")
    await fleet.step()
    await fleet.says("a")
    await fleet.step()
    assert (await fleet.step(10 * MINUTE_S))["waves"][1] == {"sent": 1, "skipped": 1}


@on_sqlite
async def test_a_plan_that_cannot_work_is_refused(fleet, api):
    for plan, words in [
        ({"version": "2.1"}, "not in the twin's repository"),
        ({"canary": ["z"]}, "the canary z"),
        ({"hours": "1-5"}, "like 01:00-05:00"),
        ({"version": "1.0"}, "already has this version"),
    ]:
        problem = await api.problem("POST", "/rollouts", {"version": "2.0", "sites": ["a"]} | plan)
        assert words in problem["detail"]
    assert (await api.get("/rollouts"))["items"] == []


@on_sqlite
async def test_the_twin_keeps_the_timestamp_fresh_with_a_key_that_signs_nothing_else(api, repo):
    async def timestamp():
        response = await api.client.get("/releases/metadata/timestamp.json")
        return Metadata.from_bytes(await response.read())

    published = await timestamp()
    [key] = repo.keys.glob("timestamp-*")
    shutil.copy(key, api.twin.keyring.folder)
    fresh, root = await timestamp(), repo.repository.root()
    root.verify_delegate("timestamp", fresh.signed_bytes, fresh.signatures)
    assert fresh.signed.version > published.signed.version
    assert fresh.signed.snapshot_meta == published.signed.snapshot_meta
    assert [name for name, role in root.roles.items() if {*role.keyids} & {*fresh.signatures}] == [
        "timestamp"
    ]


@on_sqlite
async def test_the_twin_serves_parts_of_targets_and_nothing_outside_the_repository(api, repo):
    target = next((repo.repository.folder / "targets").iterdir())
    part = await api.client.get(f"/releases/targets/{target.name}", headers={"Range": "bytes=9-"})
    assert (part.status, await part.read()) == (206, target.read_bytes()[9:])
    for path in ("targets/none", "targets/..%2F..%2Ftwin.db", "keys/authority.pem"):
        assert (await api.client.get(f"/releases/{path}")).status == 404

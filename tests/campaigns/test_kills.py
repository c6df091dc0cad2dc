"""The agent is killed at random moments, while it is kept busy writing."""

import asyncio
import random
import signal
import time
from contextlib import closing, suppress
from itertools import count

import msgspec

from gridwarden_agent.auth.credentials import Credentials
from gridwarden_agent.config.site_file import load_site_file
from gridwarden_agent.storage.counters import Counters, PersistentState
from gridwarden_agent.storage.outbox import Outbox
from gridwarden_cli.demo.processes import LocalAgent
from gridwarden_cli.simulation.site import simulated_site
from gridwarden_control import Controller, Now, Phase, Readings
from gridwarden_control.errors import Unreachable
from tests.campaigns.size import sized
from tests.sites import RELAY, house

KILLS = sized(10, 1000)
LOCKOUT_S = 86_400
SITE = house(
    blci={"rated_kw": 23, "threshold_a": 25, "threshold_delay_s": 65}
    | {"threshold_lockout_min": LOCKOUT_S // 60},
    switch=RELAY,
)


def leave_it_latched_and_locked_out(site_file):
    """As 70 s of too much export would."""
    start_s = time.time() - 70
    controller = Controller(site_file, Now(0, start_s))
    exporting = Readings((Phase(230, 30, -6900),), {"pv": 30}, switch_closed=True)
    for second in range(70):
        controller.step(Now(second, start_s + second), exporting)
    site_file.state_dir.mkdir(exist_ok=True)
    kept = PersistentState(core=controller.snapshot(stopped_safely=True))
    Counters(site_file.state_dir / "counters.json").save(msgspec.to_builtins(kept))


async def keep_writing(agent, token, numbers, acknowledged):
    """Each order changes the counters, and makes an event that carries its number."""
    with suppress(Unreachable):
        for number in numbers:
            body = {"do": "configure", "blci": {"switch_travel_s": 5 + number / 1024}}
            await agent.call("/commands", token, body)
            acknowledged.append(body["blci"]["switch_travel_s"])


async def kill_at_random(agent, chance):
    """Half of the kills wait for a write to begin. Returns whether this one tore a write."""
    draft = agent.site_file.state_dir / "counters.json.new"
    await asyncio.sleep(chance.uniform(0, 0.3))

    def strike(is_patient):
        deadline_s = time.monotonic() + 0.5
        while is_patient and not draft.exists() and time.monotonic() < deadline_s:
            pass
        agent.child.send(signal.SIGKILL)

    await asyncio.to_thread(strike, chance.random() < 0.5)
    await agent.child.ended()
    return draft.exists()


def events_in(path):
    with closing(Outbox(path, 10**7)) as outbox:
        while records := outbox.oldest():
            yield from (record.body for record in records if record.kind == "event")
            outbox.acknowledge(records[-1].number)


async def test_no_counter_latch_lockout_or_acknowledged_record_is_lost(tmp_path):
    path, chance = tmp_path / "site.toml", random.Random(1)
    numbers, acknowledged, torn = count(1), [5], 0
    async with simulated_site(path, SITE) as rig:
        agent = LocalAgent(path, load_site_file(path))
        leave_it_latched_and_locked_out(agent.site_file)
        token, began_s = Credentials(agent.site_file).issue("installer"), time.monotonic()
        try:
            for _ in range(KILLS):
                await agent.start()
                status = await agent.call("/status")
                cls, switch = status["cls"], status["switch"]
                assert (cls["cause"], cls["counted_excursions"]) == ("excursion_too_long", 1)
                assert not any("could not be read" in one["detail"] for one in cls["failures"])
                assert switch["commanded"] == "open"
                assert switch["lockout_s"] >= LOCKOUT_S - 10 - (time.monotonic() - began_s)
                assert status["blci"]["switch_travel_s"] >= acknowledged[-1]
                writing = asyncio.create_task(keep_writing(agent, token, numbers, acknowledged))
                torn += await kill_at_random(agent, chance)
                await writing
            await agent.start()
        finally:
            await agent.child.stop()
        assert not rig.plant.switch_closed
    recorded = [
        event["blci"]["switch_travel_s"]
        for event in events_in(agent.site_file.state_dir / "outbox.db")
        if event["type"] == "settings_changed"
    ]
    print(f"{KILLS} kills, {torn} during a write; {len(acknowledged) - 1} orders acknowledged")
    assert recorded == sorted(set(recorded))
    assert set(recorded) >= set(acknowledged[1:]) != set()

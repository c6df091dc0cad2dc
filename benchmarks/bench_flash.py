"""What a day writes to the gateway's flash, as the kernel counts it for the process."""

import asyncio
import os
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
import psutil

from benchmarks.bench_replay import DAY_S, HOUSE, START_S, WEATHER
from benchmarks.figures import Figure
from gridwarden_agent.config.site_file import load_site_file
from gridwarden_agent.runtime.sampler import Sampler
from gridwarden_agent.storage.state_store import StateStore
from gridwarden_control import Controller, Now, Readings
from gridwarden_simulator.plant import Plant
from gridwarden_simulator.weather import generate

SUN_S = range(8 * 3600, 17 * 3600)
SLOWER = 10  # a cloud or an appliance about every two minutes


def measure() -> Iterator[Figure]:
    # Not in /tmp, which may be in memory.
    with TemporaryDirectory(dir="/var/tmp") as folder:
        before = _written_mb()
        records = asyncio.run(_live_a_day(Path(folder)))
        day_mb, before = _written_mb() - before, _written_mb()
        with Path(folder, "bare").open("ab", buffering=0) as file:
            for record in records:
                file.write(record)
                os.fsync(file.fileno())
        bare_mb = _written_mb() - before
    yield Figure("A solar home under passing cloud, each record acknowledged", day_mb, "MB", 20)
    yield Figure("  baseline: appending each record to a file, with fsync", bare_mb, "MB")
    yield Figure("  records: samples, events and load profile", len(records), "")


async def _live_a_day(folder: Path) -> list[bytes]:
    (path := folder / "house.toml").write_text(HOUSE)
    site_file = load_site_file(path)
    plant, controller = Plant(site_file), Controller(site_file, Now(0, START_S))
    state_store, sampler = StateStore(folder, 100_000), Sampler(site_file.uplink.sample_s)
    keeping = asyncio.create_task(state_store.run())
    weather = list(islice(generate(WEATHER, seed=1), DAY_S // SLOWER))
    records = []
    for second in range(DAY_S):
        conditions = weather[second // SLOWER].conditions
        plant.set_conditions(conditions if second in SUN_S else conditions._replace(pv_kw=0))
        readings = Readings(plant.meter(), plant.devices_a())
        outputs = controller.step(Now(second, START_S + second), readings)
        plant.command(outputs.setpoints_a)
        plant.advance(1)
        entries = [("event", event.as_json()) for event in outputs.events]
        entries += [("reading", msgspec.to_builtins(one)) for one in outputs.intervals]
        if sample := sampler.add(START_S + second, readings.meter):
            entries.append(("sample", sample))
        for entry in entries:
            state_store.add(*entry)
        state_store.commit(controller.snapshot() if outputs.must_save else None)
        await state_store.written.wait()
        if sent := entries and state_store.outbox.oldest():
            records += [msgspec.msgpack.encode(record) for record in sent]
            state_store.outbox.acknowledge(sent[-1].number)
    keeping.cancel()
    state_store.close()
    return records


def _written_mb() -> float:
    return psutil.Process().io_counters().write_bytes / 1e6

"""Sites for tests, as the tables of a site file, and an agent that runs inside the test."""

import asyncio
from contextlib import asynccontextmanager

from gridwarden_agent.runtime.gateway import Gateway
from gridwarden_cli.shared.common import load_wired
from tests.support import until

METER = {"profile": "eastron-sdm630"}
RELAY = {"profile": "modbus-relay"}
PV = {"name": "pv", "kind": "generation", "profile": "sunspec", "rating_a": 43.5}


def house(**changes):
    """A 10 kW array behind a 16 A export limit. A change to a table is merged into it."""
    tables = {
        "site": {"id": "house", "cycle_s": 0.1},
        "cls": {"installation": "domestic", "export_limit_a": 16, "import_limit_a": 80},
        "meter": METER,
        "device": [PV],
    }
    return _changed(tables, changes)


def works(**changes):
    """A three-phase bulk supply point with a contactor."""
    tables = {
        "site": {"id": "works", "phases": 3, "cycle_s": 0.1},
        "blci": {"rated_kw": 500},
        "meter": METER,
        "switch": RELAY,
    }
    return _changed(tables, changes)


def _changed(tables, changes):
    return tables | {
        name: tables.get(name, {}) | change if isinstance(change, dict) else change
        for name, change in changes.items()
    }


@asynccontextmanager
async def running_gateway(path):
    site_file, wiring = load_wired(path)
    site_file.state_dir.mkdir(exist_ok=True)
    gateway, stop = Gateway(site_file, wiring), asyncio.Event()
    task = asyncio.create_task(gateway.run(stop))
    try:
        await until(lambda: task.done() or gateway.state_store.written.is_set())
        yield gateway
    finally:
        stop.set()
        await task


def events(gateway, kind):
    return [event for event in gateway.state_store.recent_events if event["type"] == kind]


def site_current_a(rig, phase=0):
    """Import is positive."""
    rig.refresh()
    return rig.plant.meter()[phase].flow_a("import")

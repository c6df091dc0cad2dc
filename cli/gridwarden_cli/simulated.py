"""A site file whose equipment is simulated, for the demo and for rehearsals."""

import copy
import json
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from gridwarden_agent.entries import Entry
from gridwarden_agent.sitefile import entry_tables, kind_of, load_site_file
from gridwarden_simulator.plant import Physics
from gridwarden_simulator.rig import Bus, Rig

Tables = dict[str, Any]
LIFELIKE = Physics(noise_a=0.02, impedance_ohm=0.002)
# Where the simulator's name for a thing is not that of its profile.
MODELS = {
    ("meter", "sunspec"): "sunspec-203",
    ("generation", "sunspec"): "sunspec-103",
    ("generation", "sunspec-704"): "sunspec-701",
    ("storage", "sunspec"): "sunspec-124",
    ("storage", "sunspec-704"): "sunspec-704-storage",
}


@asynccontextmanager
async def simulated_site(
    path: Path,
    tables: Tables,
    physics: Physics = LIFELIKE,
    models: Mapping[str, str] = {},
    buses: Sequence[Bus] = (),
) -> AsyncIterator[Rig]:
    """Serves the equipment that `tables` describe, and writes a site file that points to it."""
    tables = {"local": {"listen": "127.0.0.1:0"}, **copy.deepcopy(tables)}
    for table in entry_tables(tables):
        table["address"] = "tcp://127.0.0.1:1"  # until the rig has chosen its ports
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(as_toml(tables), "utf-8")
    site_file = load_site_file(path)
    usual = {role: _model(entry) for role, entry in site_file.entries()}
    async with Rig(site_file, physics, models={**usual, **models}, buses=buses) as rig:
        for role, table in zip(usual, entry_tables(tables), strict=True):
            table |= {"address": rig.address(role), "unit": rig.unit(role)}
        path.write_text(as_toml(tables), "utf-8")
        yield rig


def as_toml(tables: Tables) -> str:
    lines = []
    for name, content in tables.items():
        is_list = isinstance(content, list)
        for table in content if is_list else [content]:
            lines.append(f"[[{name}]]" if is_list else f"[{name}]")
            lines += [*(f"{key} = {_value(value)}" for key, value in table.items()), ""]
    return "\n".join(lines)


def _value(value: object) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_value(one)}' for key, one in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False)


def _model(entry: Entry) -> str:
    return MODELS.get((kind_of(entry), entry.profile), entry.profile)

"""The agent's code, of this release and of the first, side by side in one process."""

import io
import subprocess
import sys
import tarfile
from functools import cache
from importlib import import_module
from pathlib import Path
from unittest import mock

import pytest

FIRST_RELEASE = "89940f1"
# What the first release called each module, class and attribute.
FIRST_NAMES = {
    "agent.clock": "agent.timekeeper",
    "agent.config.site_file": "agent.sitefile",
    "agent.equipment.wiring_checks": "agent.wiring",
    "agent.link.session": "agent.link.conversation",
    "agent.runtime.gateway": "agent.gateway",
    "agent.storage.recovery": "agent.storage.salvage",
    "agent.storage.state_store": "agent.storage.keeper",
    "Equipment": "PlantRoom",
    "MqttTransport": "Pipe",
    "PersistentState": "Kept",
    "Session": "Conversation",
    "_context": "_parts",
    "state": "kept",
    "state_store": "keeper",
    "status_json": "status",
    "transport": "pipe",
}
ROOT = Path(__file__).parents[2]
PARTS = ("agent", "ciu", "control", "firmware", "protocol", "provisioning")


class Release:
    """`release["agent.clock"]` is that module of it."""

    def __init__(self, is_first):
        self.is_first = is_first
        for name in ("agent.runtime.gateway", "agent.equipment.wiring_checks"):
            import_module(f"gridwarden_{self._named(name)}")
        self.modules = _ours()

    def __getitem__(self, name):
        return self.modules[f"gridwarden_{self._named(name)}"]

    def get(self, owner, name):
        """An attribute, by the name that it has today."""
        return getattr(owner, self._named(name))

    def patch(self, module, name, stand_in):
        return mock.patch.object(self[module], self._named(name), stand_in)

    def _named(self, name):
        return FIRST_NAMES.get(name, name) if self.is_first else name


@cache
def this_release():
    return Release(is_first=False)


def check_out_first_release(folder, parts=PARTS):
    """Returns the folders that make it importable."""
    command = ["git", "-C", ROOT, "archive", FIRST_RELEASE, *parts]
    archived = subprocess.run(command, capture_output=True, check=False)
    if archived.returncode:
        pytest.skip(f"This needs commit {FIRST_RELEASE}: run `git fetch --unshallow` in a clone.")
    with tarfile.open(fileobj=io.BytesIO(archived.stdout)) as archive:
        for member in archive:
            if member.isfile():
                (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
                (folder / member.name).write_bytes(archive.extractfile(member).read())
    return [str(folder / part) for part in parts]


def first_release(folder):
    ours = _ours()
    with mock.patch.object(sys, "path", [*check_out_first_release(folder), *sys.path]):
        try:
            _forget(ours)
            return Release(is_first=True)
        finally:
            _forget(_ours())
            sys.modules.update(ours)


def _ours():
    return {name: one for name, one in sys.modules.items() if name.startswith("gridwarden_")}


def _forget(modules):
    for name in modules:
        del sys.modules[name]

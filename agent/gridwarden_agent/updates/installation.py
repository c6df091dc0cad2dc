"""The slot that the launcher started, and the care of saved state around a trial."""

import logging
import os
import sqlite3
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import msgspec

from gridwarden_agent.storage.counters import Counters
from gridwarden_agent.storage.outbox import Outbox
from gridwarden_control import InputError
from gridwarden_firmware.launcher import SLOT_VARIABLE, Slots, Trial
from gridwarden_protocol.updates import Software
from gridwarden_provisioning.files import FOR_GROUP, write_atomically

log = logging.getLogger(__name__)

COUNTERS, COPY, OUTBOX = "counters.json", "counters.before-trial", "outbox.db"


class Installation(NamedTuple):
    slot: Path
    slots: Slots
    software: Software
    trial: Trial | None  # as it was at this start: our own, or one that has just failed

    @property
    def is_on_trial(self) -> bool:
        return self.trial is not None and self.trial.slot == self.slot.name


def find_installation() -> Installation | None:
    """None for an agent that was not started from a slot. It takes no updates."""
    if SLOT_VARIABLE not in os.environ:
        return None
    slot = Path(os.environ[SLOT_VARIABLE])
    slots = Slots(slot.parent)
    try:
        software = msgspec.json.decode((slot / "release.json").read_bytes(), type=Software)
    except (OSError, ValueError) as error:
        log.error("%s is damaged, so this gateway takes no updates: %s", slot, error)
        return None
    return Installation(slot, slots, software, slots.trial)


def copy_counters(state_dir: Path) -> None:
    write_atomically(state_dir / COPY, (state_dir / COUNTERS).read_bytes(), FOR_GROUP)


def guard_state(state_dir: Path, is_on_trial: bool) -> None:
    """A release on trial must not lose the saved state, nor leave it closed to the one before."""
    if not _can_read_counters(state_dir):
        with suppress(OSError):
            write_atomically(state_dir / COUNTERS, (state_dir / COPY).read_bytes(), FOR_GROUP)
            log.warning("The counters could not be read. Those from before the trial are back.")
        if is_on_trial:
            raise InputError(f"{state_dir}: this release cannot read the counters.")
    if not is_on_trial and _outbox_is_too_new(state_dir):
        log.warning("The outbox was left in a newer format, and is set aside.")
        for part in state_dir.glob(f"{OUTBOX}*"):
            part.replace(part.with_name(f"newer-{part.name}"))


def _can_read_counters(state_dir: Path) -> bool:
    with suppress(InputError):
        return Counters(state_dir / COUNTERS).loaded.core is not None
    return False


def _outbox_is_too_new(state_dir: Path) -> bool:
    try:
        with suppress(sqlite3.Error):  # the state store deals with damage
            Outbox(state_dir / OUTBOX, most_records=1).close()
    except InputError:
        return True
    return False

"""The twin's `hand_over` order: the site has a new customer, who starts clean.

The order is first noted in the persistent state, which is saved in one write with its outcome.
From then no customer is let in until the files have been changed. Every step of that can be
repeated, so a power cut or a full disk only delays it.
"""

import asyncio
import logging
import math
import sqlite3

from gridwarden_agent.auth.credentials import Credentials
from gridwarden_agent.auth.phones import Phones
from gridwarden_agent.clock import WallClock
from gridwarden_agent.config.site_file import SiteFile
from gridwarden_agent.control_loop import ControlLoop
from gridwarden_agent.storage.event_log import EventLog
from gridwarden_agent.storage.handovers import TIME_FIELDS, HandedOver, HandoverFile, entry_time_s
from gridwarden_agent.storage.outbox import HISTORY, Outbox
from gridwarden_agent.storage.stamps import TOLERANCE_S, Cutoff, new_cutoff
from gridwarden_agent.storage.state_store import StateStore
from gridwarden_protocol.messages import Instruction, Json

log = logging.getLogger(__name__)

RETRY_S = 5
MOST_REMEMBERED = 100


class Handover:
    def __init__(
        self,
        site_file: SiteFile,
        cycle: ControlLoop,
        state_store: StateStore,
        event_log: EventLog,
        wall_clock: WallClock,
    ) -> None:
        self._cycle = cycle
        self._state_store = state_store
        self._event_log = event_log
        self._wall_clock = wall_clock
        self._state = state_store.state
        self._has_battery_clock = site_file.site.battery_clock
        self._credentials = Credentials(site_file)
        self._phones = Phones(site_file, self._credentials)
        self._file = HandoverFile(site_file.state_dir)
        self._done = self._file.read().ids
        self._arrived = asyncio.Event()

    async def run(self) -> None:
        state = self._state
        while True:
            self._arrived.clear()
            if not state.handovers_due:
                await self._arrived.wait()
                continue
            try:
                self._done = await self._state_store.on_disk(
                    self._carry_out, state.handovers_due[0]
                )
            except (OSError, sqlite3.Error) as error:
                log.error("The hand-over cannot be saved, so no customer is let in: %s.", error)
                await asyncio.sleep(RETRY_S)
            else:
                state.handovers_due = state.handovers_due[1:]
                self._cycle.save()

    def accept(self, instruction: Instruction) -> None:
        state = self._state
        if instruction.id in [*self._done, *(one.id for one in state.handovers_due)]:
            return
        cutoff = new_cutoff(
            instruction.id,
            str(instruction.body.get("token_sha256", "")),
            instruction.issued_s,
            self._wall_clock.now(),
            self._has_battery_clock,
        )
        state.handovers_due = [*state.handovers_due, cutoff]
        state.messages = [one for one in state.messages if _is_since(one, instruction, cutoff)]
        self._event_log.note("handed_over", id=instruction.id)
        self._arrived.set()

    def _carry_out(self, cutoff: Cutoff) -> list[str]:
        """On the disk's thread. Returns the ids of the hand-overs that are done."""
        before, outbox = self._file.read(), self._state_store.outbox
        if cutoff.id in before.ids:
            return before.ids
        self._credentials.end_customers_token(cutoff)
        self._phones.end_earlier_customers(cutoff)
        last_hidden = {
            kind: max(_last_to_hide(outbox, kind, cutoff), before.hidden_up_to(kind, outbox.stream))
            for kind in TIME_FIELDS
        }
        ids = [*before.ids, cutoff.id][-MOST_REMEMBERED:]
        self._file.write(HandedOver(cutoff.time_s, ids, cutoff, outbox.stream, last_hidden))
        return ids


def _last_to_hide(outbox: Outbox, kind: str, cutoff: Cutoff) -> int:
    """Goes back from the newest entry, for as long as each can be placed after the hand-over.

    Where the times run backwards the clock was set, so those before say nothing.
    """
    last, next_s = 0, math.inf
    for number, body in outbox.newest_first(kind, HISTORY[kind]):
        time_s = entry_time_s(body, TIME_FIELDS[kind])
        if not cutoff.covers(time_s) or time_s > next_s + TOLERANCE_S:
            last = number
            break
        next_s = time_s
    # The interval that is still open began by the fast clock, and will seem to be a later one.
    is_open_one_misdated = next_s == math.inf and cutoff.clock_ahead_s > TOLERANCE_S
    return last + 1 if kind == "reading" and is_open_one_misdated else last


def _is_since(message: Json, instruction: Instruction, cutoff: Cutoff) -> bool:
    time_s = entry_time_s(message, "time")
    if message.get("by") == "utility":  # dated by the twin, like the hand-over
        return time_s >= instruction.issued_s
    return cutoff.covers(time_s)

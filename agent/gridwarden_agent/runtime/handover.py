"""The twin's `hand_over` order: the site has a new customer, who starts clean.

The order is first noted in the kept state, which is saved in one write with its outcome. From then
no customer is let in until the files have been changed. Every step of that can be repeated, so a
power cut or a full disk only delays it.
"""

import asyncio
import logging
import math
import sqlite3

from gridwarden_agent.auth.credentials import Credentials
from gridwarden_agent.auth.phones import Phones
from gridwarden_agent.runtime.gateway import Gateway
from gridwarden_agent.storage.handovers import HandedOver, HandoverFile
from gridwarden_agent.storage.outbox import HISTORY, Outbox
from gridwarden_agent.storage.stamps import TOLERANCE_S, Cutoff, new_cutoff
from gridwarden_control import InputError
from gridwarden_control.parsing import parse_time_s
from gridwarden_protocol.messages import Instruction, Json

log = logging.getLogger(__name__)

RETRY_S = 5
MOST_REMEMBERED = 100
TIME_FIELDS = {"event": "time", "reading": "start"}


class Handover:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._kept = gateway.state_store.kept
        self._credentials = Credentials(gateway.site_file)
        self._phones = Phones(gateway.site_file, self._credentials)
        self._file = HandoverFile(gateway.site_file.state_dir)
        self._done = self._file.read().ids
        self._arrived = asyncio.Event()
        gateway.inbox.handlers["hand_over"] = self._accept

    async def run(self) -> None:
        gateway, kept = self._gateway, self._kept
        while True:
            self._arrived.clear()
            if not kept.handovers_due:
                await self._arrived.wait()
                continue
            try:
                self._done = await gateway.state_store.on_disk(
                    self._carry_out, kept.handovers_due[0]
                )
            except (OSError, sqlite3.Error) as error:
                log.error("The hand-over cannot be saved, so no customer is let in: %s.", error)
                await asyncio.sleep(RETRY_S)
            else:
                kept.handovers_due = kept.handovers_due[1:]
                gateway.cycle.submit([], lambda _: None)  # which saves it

    def _accept(self, instruction: Instruction) -> None:
        gateway, kept = self._gateway, self._kept
        if instruction.id in [*self._done, *(one.id for one in kept.handovers_due)]:
            return
        cutoff = new_cutoff(
            instruction.id,
            str(instruction.body.get("token_sha256", "")),
            instruction.issued_s,
            gateway.wall_clock.now(),
            gateway.site_file.site.battery_clock,
        )
        kept.handovers_due = [*kept.handovers_due, cutoff]
        kept.messages = [one for one in kept.messages if _is_since(one, instruction, cutoff)]
        gateway.event_log.note("handed_over", id=instruction.id)
        self._arrived.set()

    def _carry_out(self, cutoff: Cutoff) -> list[str]:
        """On the disk's thread. Returns the ids of the hand-overs that are done."""
        before, outbox = self._file.read(), self._gateway.state_store.outbox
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


def customers_history(outbox: Outbox, file: HandoverFile, kind: str, most: int) -> list[Json]:
    """The present customer's events or readings, oldest first. Call it on the disk's thread."""
    record = file.read()
    found = outbox.history(kind, most, after=record.hidden_up_to(kind, outbox.stream))
    if not record.time_s:
        return found
    return [one for one in found if _time_s(one, TIME_FIELDS[kind]) >= record.time_s]


def _last_to_hide(outbox: Outbox, kind: str, cutoff: Cutoff) -> int:
    """Goes back from the newest entry, for as long as each can be placed after the hand-over.

    Where the times run backwards the clock was set, so those before say nothing.
    """
    last, next_s = 0, math.inf
    for number, body in outbox.newest_first(kind, HISTORY[kind]):
        time_s = _time_s(body, TIME_FIELDS[kind])
        if not cutoff.covers(time_s) or time_s > next_s + TOLERANCE_S:
            last = number
            break
        next_s = time_s
    # The interval that is still open began by the fast clock, and will seem to be a later one.
    is_open_one_misdated = next_s == math.inf and cutoff.clock_ahead_s > TOLERANCE_S
    return last + 1 if kind == "reading" and is_open_one_misdated else last


def _is_since(message: Json, instruction: Instruction, cutoff: Cutoff) -> bool:
    time_s = _time_s(message, "time")
    if message.get("by") == "utility":  # dated by the twin, like the hand-over
        return time_s >= instruction.issued_s
    return cutoff.covers(time_s)


def _time_s(entry: Json, field: str) -> float:
    try:
        return parse_time_s(entry[field])
    except (KeyError, InputError):
        return -math.inf

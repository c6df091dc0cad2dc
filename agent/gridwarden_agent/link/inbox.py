"""Carries out the twin's desired state: each instruction once, and none that has expired."""

from collections.abc import Callable
from functools import partial

import msgspec

from gridwarden_agent.cycle import Cycle, Refusals
from gridwarden_agent.storage.keeper import Keeper
from gridwarden_agent.timekeeper import Timekeeper
from gridwarden_control import InputError, Order, Refused, parse_command
from gridwarden_control.events import iso_time
from gridwarden_control.g100 import DAY_S
from gridwarden_control.parsing import parse
from gridwarden_protocol.messages import MOST_MESSAGES, Desired, Instruction, Json, Notice

MOST_REMEMBERED = 2000


class Inbox:
    def __init__(self, cycle: Cycle, keeper: Keeper, timekeeper: Timekeeper) -> None:
        self._cycle = cycle
        self._keeper = keeper
        self._kept = keeper.kept
        self._timekeeper = timekeeper
        self._under_way: set[str] = set()
        self.expired = 0
        self.on_applied: Callable[[], None] = lambda: None
        self.on_update: Callable[[str, Json, float | None], None] = _refuse_update
        # Instructions that are not the control core's, by their `do`. A handler may raise Refused.
        self.handlers: dict[str, Callable[[Instruction], None]] = {}

    @property
    def understands(self) -> list[str]:
        """The instructions that this gateway knows, beyond those of the first release."""
        return sorted({"limits", *self.handlers})

    def take(self, desired: Desired, is_whole: bool) -> None:
        """`is_whole` is for the answer to a report that asked for all of it."""
        now = self._timekeeper.now()
        if not now.trusted:  # expiry cannot be judged; the twin sends it again with the time
            return
        done = self._kept.done
        if desired.version < self._kept.applied or is_whole:
            self._repeat_lost_outcomes(desired)
        known = {*done, *self._under_way}
        new = [one for one in desired.instructions if one.id not in known]
        if not new and desired.version == self._kept.applied:
            return
        for instruction in new:
            self._under_way.add(instruction.id)
            self._begin(instruction, now.wall_s)
        self._cycle.submit([], partial(self._complete, desired, now.wall_s))

    def show(self, notice: Notice, sender: str, issued_s: float, id: str) -> None:
        message = {"time": iso_time(issued_s), "by": sender, **msgspec.to_builtins(notice)}
        message |= {"id": id, "read": False}
        self._kept.messages = [message, *self._kept.messages][:MOST_MESSAGES]

    def _repeat_lost_outcomes(self, desired: Desired) -> None:
        """A twin that was restored from a backup asks again, and gets the same answer."""
        for instruction in desired.instructions:
            if instruction.pending and (dealt := self._kept.done.get(instruction.id)):
                self._keeper.add("outcome", dealt[1])

    def _begin(self, instruction: Instruction, wall_s: float) -> None:
        fields = dict(instruction.body)
        try:
            if wall_s >= instruction.expires_s:
                self.expired += 1
                self._conclude(instruction, "expired")
            elif fields.get("do") == "report":  # the outcome itself brings one
                self._conclude(instruction, "applied")
            elif fields.get("do") in ("update", "cancel_update"):
                self.on_update(instruction.id, fields, instruction.expires_s)
                self._conclude(instruction, "applied")
            elif handler := self.handlers.get(str(fields.get("do"))):
                handler(instruction)
                self._conclude(instruction, "applied")
            elif fields.get("do") == "message":
                del fields["do"]
                self.show(parse(fields, Notice), "utility", instruction.issued_s, instruction.id)
                self._conclude(instruction, "applied")
            else:
                command = parse_command(fields)
                order = Order(command, instruction.by, group=instruction.group, id=instruction.id)
                self._cycle.submit([order], partial(self._settle, instruction))
        except InputError as error:
            self._conclude(instruction, "refused", reason="not_understood", detail=str(error))
        except Refused as refusal:
            self._settle(instruction, [refusal])

    def _settle(self, instruction: Instruction, refusals: Refusals) -> None:
        if refusal := refusals[0]:
            self._conclude(instruction, "refused", reason=refusal.reason, detail=refusal.detail)
        else:
            self._conclude(instruction, "applied")

    def _conclude(self, instruction: Instruction, state: str, **why: str) -> None:
        self._under_way.discard(instruction.id)
        outcome = {"id": instruction.id, "state": state, **why}
        self._kept.done[instruction.id] = instruction.expires_s, outcome
        self._keeper.add("outcome", outcome)

    def _complete(self, desired: Desired, wall_s: float, _: Refusals) -> None:
        listed = {instruction.id for instruction in desired.instructions}
        self._kept.applied = desired.version
        self.on_applied()
        # The extra day allows for a clock that is later put back.
        self._kept.done = {
            id: dealt
            for id, dealt in list(self._kept.done.items())[-MOST_REMEMBERED:]
            if id in listed or wall_s < dealt[0] + DAY_S
        }


def _refuse_update(*_: object) -> None:
    raise Refused("no_slots", "This gateway was not set up by `gridwarden install`.")

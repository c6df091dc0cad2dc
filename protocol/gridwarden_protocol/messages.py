"""The two messages. A receiver ignores fields that it does not know, so either end may be newer."""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from gridwarden_control.commands import Text
from gridwarden_control.parsing import Strict

Json = dict[str, Any]
Count = Annotated[int, Meta(ge=0, le=2**62)]
Token = Annotated[bytes, Meta(max_length=32)]
MOST_RECORDS = 200
MOST_MESSAGES = 20
NoticeKind = Literal[
    "text",
    "disconnection_due",
    "interruption_due",
    "limit_reduction_due",
    "appliance_disconnected",
    "appliance_reconnected",
]


class Notice(Strict, frozen=True, kw_only=True):
    """A message for the customer: free text, or one of the five kinds of notification."""

    text: Text
    kind: NoticeKind = "text"


class Record(msgspec.Struct, frozen=True, array_like=True):
    """An "event", a "reading" or an instruction's "outcome", numbered within its stream."""

    number: Count
    kind: str
    body: Json


class Report(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """From the gateway. `applied` is the version of the desired state that it has acted on."""

    run: Token  # drawn at each start of the agent
    applied: Count
    report_s: Annotated[float, Meta(ge=0, le=86400)]
    status: Json
    stream: Token  # drawn when the outbox is made, so that a new one may count from 1 again
    records: Annotated[list[Record], Meta(max_length=MOST_RECORDS)] = []
    just_connected: bool = False
    customer_token_sha256: Annotated[str, Meta(max_length=64)] = ""


class Instruction(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """`body` is a command, or with `do = "message"` a notice."""

    id: str
    body: Json
    issued_s: float
    expires_s: float
    group: bool = False


class Desired(msgspec.Struct, frozen=True):
    version: Count
    instructions: list[Instruction]


class Reply(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """From the twin: in answer to a report, or unasked when the desired state changes."""

    run: Token  # the agent's own, so that nothing recorded before a restart can be played to it
    time_s: float
    answers: Count = 0  # the sequence of the report
    stream: Token = b""
    stored_up_to: Count = 0
    desired: Desired | None = None

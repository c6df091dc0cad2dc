"""One end of the signed channel between a site and the twin."""

import time
from typing import Any, Literal

import msgspec

from gridwarden_protocol import payload
from gridwarden_protocol.envelope import Frame, PrivateKey, PublicKey, Rejected, seal, unseal
from gridwarden_protocol.payload import Message

Way = Literal["up", "down"]


def topic(site_id: str, way: Way) -> str:
    """Also what each signature is bound to."""
    return f"gw1/{site_id}/{way}"


def site_of(topic_name: str) -> str:
    return topic_name.partition("/")[2].rpartition("/")[0]


class Replayed(Rejected):
    """It is genuine, but no newer than one already heard."""

    def __init__(self, message: Any) -> None:
        super().__init__("replayed")
        self.message = message


class Channel:
    """Sequences only rise. They start from the clock, so a restart needs nothing saved.

    Where the clock has gone back, the other end's next message says how far it has heard, and the
    sequence jumps past that.
    """

    def __init__(
        self, site_id: str, sends: Way, key: PrivateKey, peer: PublicKey, received: int = 0
    ) -> None:
        self.key = key
        self.peer = peer
        self.topic_out = topic(site_id, sends)
        self.topic_in = topic(site_id, "down" if sends == "up" else "up")
        self.sent = time.time_ns() // 1000
        self.received = received

    def seal(self, message: msgspec.Struct) -> bytes:
        self.sent += 1
        frame = Frame(self.sent, self.received, payload.encode(message))
        return seal(frame, self.key, self.topic_out.encode())

    def open(self, sealed: bytes, kind: type[Message]) -> Message:
        frame = unseal(sealed, self.peer, self.topic_in.encode())
        message = payload.decode(frame.payload, kind)
        self.sent = max(self.sent, frame.heard)
        if frame.sequence <= self.received:
            raise Replayed(message)
        self.received = frame.sequence
        return message

"""One end of the conversation between a site and the twin."""

import time
from typing import Literal, TypeVar

import msgspec

from gridwarden_protocol.envelope import Letter, PrivateKey, PublicKey, Rejected, seal, unseal

Way = Literal["up", "down"]
Message = TypeVar("Message", bound=msgspec.Struct)


def topic(site_id: str, way: Way) -> str:
    """Also what each signature is bound to."""
    return f"gw1/{site_id}/{way}"


def site_of(topic_name: str) -> str:
    return topic_name.partition("/")[2].rpartition("/")[0]


class Channel:
    """Sequences only rise. They start from the clock, so a restart needs nothing saved.

    Where the clock has gone back, the other end's next message says how far it has heard, and the
    sequence jumps past that.
    """

    def __init__(
        self, site_id: str, sends: Way, key: PrivateKey, peer: PublicKey, received: int = 0
    ) -> None:
        self._key = key
        self._peer = peer
        self.topic_out = topic(site_id, sends)
        self.topic_in = topic(site_id, "down" if sends == "up" else "up")
        self.sent = time.time_ns() // 1000
        self.received = received

    def seal(self, message: msgspec.Struct) -> bytes:
        self.sent += 1
        letter = Letter(self.sent, self.received, msgspec.msgpack.encode(message))
        return seal(letter, self._key, self.topic_out.encode())

    def open(self, sealed: bytes, kind: type[Message]) -> Message:
        letter = unseal(sealed, self._peer, self.topic_in.encode())
        self.sent = max(self.sent, letter.heard)
        if letter.sequence <= self.received:
            raise Rejected("replayed")
        try:
            message = msgspec.msgpack.decode(letter.payload, type=kind)
        except (msgspec.DecodeError, RecursionError, UnicodeError):
            raise Rejected("malformed") from None
        self.received = letter.sequence
        return message

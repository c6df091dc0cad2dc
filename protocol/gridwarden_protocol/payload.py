"""A message as bytes: MessagePack, deflated."""

import zlib
from typing import TypeVar

import msgspec

from gridwarden_protocol.envelope import Rejected

Message = TypeVar("Message", bound=msgspec.Struct)

LARGEST_PAYLOAD = 1024 * 1024
RAW_DEFLATE = -15
# Words that most messages hold, known to both ends. It is part of the format, and never changes.
DICTIONARY = b"".join(
    map(
        msgspec.msgpack.encode,
        """do window restricted emergency message text short_notice end outcome applied id kind
        event type cls_state cause state switch position closed open failure detail reading start
        minutes measured_s import_kwh export_kwh import_kw export_kw mean_a peak_a devices name
        generation load setpoint_a measured_a outbox waiting dropped link connected rejected
        month_bytes import_limit_kw export_limit_kw phases voltage_v current_a power_kw
        time""".split(),  # noqa: SIM905
    )
)


def encode(message: msgspec.Struct) -> bytes:
    deflater = zlib.compressobj(wbits=RAW_DEFLATE, memLevel=5, zdict=DICTIONARY)
    return deflater.compress(msgspec.msgpack.encode(message)) + deflater.flush()


def decode(payload: bytes, kind: type[Message]) -> Message:
    inflater = zlib.decompressobj(RAW_DEFLATE, zdict=DICTIONARY)
    try:
        packed = inflater.decompress(payload, LARGEST_PAYLOAD + 1)
        if len(packed) > LARGEST_PAYLOAD:
            raise Rejected("oversized")
        return msgspec.msgpack.decode(packed, type=kind)
    except (zlib.error, msgspec.DecodeError, RecursionError, UnicodeError):
        raise Rejected("malformed") from None

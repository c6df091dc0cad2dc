"""The signed envelope: COSE_Sign1 (RFC 9052) with ES256."""

from collections.abc import Mapping
from typing import NamedTuple

import cbor2
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, utils

PrivateKey = ec.EllipticCurvePrivateKey
PublicKey = ec.EllipticCurvePublicKey

LARGEST_MESSAGE = 256 * 1024
LARGEST_PACKET = LARGEST_MESSAGE + 1024  # with MQTT's header
# CBOR's fixed parts are written out, since a general encoder costs as much as the signature.
SIGN1_OF_FOUR, EMPTY_MAP = b"\xd2\x84", b"\xa0"
SIGNATURE1_OF_FOUR = b"\x84\x6aSignature1"
BYTE_STRING, SIZE_FOLLOWS = 0x40, 24  # in CBOR's first byte of an item
ALGORITHM, ES256 = 1, -7
# Labels from COSE's private range.
SEQUENCE, HEARD = -65537, -65538
LAST_SEQUENCE = 2**62  # so that it fits any database
SCALAR_BYTES = 32
ECDSA = ec.ECDSA(hashes.SHA256())


class Rejected(Exception):
    """A message that is not to be acted on. `reason` is a stable word, for counting."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


class Frame(NamedTuple):
    sequence: int
    heard: int  # the last sequence that the sender accepted from the receiver
    payload: bytes


def seal(frame: Frame, key: PrivateKey, binding: bytes) -> bytes:
    """`binding` is signed but not sent, so the message verifies only where it was meant to go."""
    header = cbor2.dumps({ALGORITHM: ES256, SEQUENCE: frame.sequence, HEARD: frame.heard})
    r, s = utils.decode_dss_signature(key.sign(_signed(header, binding, frame.payload), ECDSA))
    signature = r.to_bytes(SCALAR_BYTES) + s.to_bytes(SCALAR_BYTES)
    return _envelope(header, frame.payload, signature)


def unseal(message: bytes, key: PublicKey, binding: bytes) -> Frame:
    if len(message) > LARGEST_MESSAGE:
        raise Rejected("oversized")
    # A general decoder would also build numbers, dates and patterns for a stranger. So the three
    # strings are cut out, and must make this very message again.
    header, rest = _cut_string(message[2:])
    payload, rest = _cut_string(rest[1:])
    signature, _ = _cut_string(rest)
    if _envelope(header, payload, signature) != message:
        raise Rejected("malformed")
    _verify(signature, _signed(header, binding, payload), key)
    labels = _decode(header)
    if not isinstance(labels, Mapping) or labels.get(ALGORITHM) != ES256:
        raise Rejected("malformed")
    numbers = [labels.get(SEQUENCE), labels.get(HEARD)]
    if not all(isinstance(number, int) and 0 <= number < LAST_SEQUENCE for number in numbers):
        raise Rejected("malformed")
    return Frame(labels[SEQUENCE], labels[HEARD], payload)


def unverified_payload(message: bytes) -> bytes:
    """Only for finding the key with which to `unseal` it."""
    _, rest = _cut_string(message[2:LARGEST_MESSAGE])
    return _cut_string(rest[1:])[0]


def _envelope(header: bytes, payload: bytes, signature: bytes) -> bytes:
    return SIGN1_OF_FOUR + _string(header) + EMPTY_MAP + _string(payload) + _string(signature)


def _string(content: bytes) -> bytes:
    if (size := len(content)) < SIZE_FOLLOWS:
        return (BYTE_STRING + size).to_bytes() + content
    step = (size > 0xFF) + (size > 0xFFFF)
    return (BYTE_STRING + SIZE_FOLLOWS + step).to_bytes() + size.to_bytes(2**step) + content


def _cut_string(data: bytes) -> tuple[bytes, bytes]:
    """The byte string with which `data` starts, and what follows it."""
    size, start = data[0] - BYTE_STRING if data else -1, 1
    if not 0 <= size <= SIZE_FOLLOWS + 2:
        raise Rejected("malformed")
    if size >= SIZE_FOLLOWS:
        start += 2 ** (size - SIZE_FOLLOWS)
        size = int.from_bytes(data[1:start])
    return data[start : start + size], data[start + size :]


def _signed(header: bytes, binding: bytes, payload: bytes) -> bytes:
    return SIGNATURE1_OF_FOUR + _string(header) + _string(binding) + _string(payload)


def _verify(signature: bytes, signed: bytes, key: PublicKey) -> None:
    if len(signature) != 2 * SCALAR_BYTES:
        raise Rejected("malformed")
    r, s = int.from_bytes(signature[:SCALAR_BYTES]), int.from_bytes(signature[SCALAR_BYTES:])
    try:
        key.verify(utils.encode_dss_signature(r, s), signed, ECDSA)
    except InvalidSignature:
        raise Rejected("bad_signature") from None


def _decode(data: bytes) -> object:
    try:
        return cbor2.loads(data, max_depth=4)
    except (cbor2.CBORError, ValueError, TypeError, OverflowError):
        raise Rejected("malformed") from None

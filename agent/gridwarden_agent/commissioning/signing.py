"""The record's signature, by the gateway's own key."""

import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
from cryptography.exceptions import InvalidSignature

from gridwarden_agent.commissioning.record import FORMAT, Record
from gridwarden_control import InputError, Refused
from gridwarden_control.parsing import parse, parse_json_object, text_encoding
from gridwarden_protocol.envelope import ECDSA, PrivateKey
from gridwarden_protocol.formats import check_format
from gridwarden_provisioning.files import read_bounded
from gridwarden_provisioning.keys import as_point, from_point

# The same key signs messages to the twin. With this in front, neither can pass for the other.
PURPOSE = b"Gridwarden commissioning record\n"
LARGEST_FILE = 50_000_000
TOO_LARGE = "it is larger than 50 MB, so it is not a commissioning record."


class Fingerprints(NamedTuple):
    """Both are printed on the forms, which ties the signed paper to the file."""

    key_sha256: str
    record_sha256: str


class _Signed(msgspec.Struct, forbid_unknown_fields=True):
    record: dict[str, Any]
    public_key: bytes
    signature: bytes


def sign(record: Record, key: PrivateKey) -> tuple[bytes, Fingerprints]:
    fields = msgspec.json.decode(msgspec.json.encode(record))
    point, message = as_point(key.public_key()), _message(fields)
    signed = _Signed(fields, point, key.sign(message, ECDSA))
    return msgspec.json.encode(signed) + b"\n", _fingerprints(point, message)


def verify(path: Path, key_sha256: str | None = None) -> tuple[Record, Fingerprints]:
    """Anyone can sign a record with a key of their own, so the key must be compared too."""
    try:
        raw = read_bounded(path, LARGEST_FILE, TOO_LARGE)
        fields = parse_json_object(raw.decode(text_encoding(raw), errors="replace"))
        check_format(fields.get("record"), FORMAT)
        signed = parse(fields, _Signed)
        message = _message(signed.record)
        try:
            from_point(signed.public_key).verify(signed.signature, message, ECDSA)
        except (InvalidSignature, ValueError):
            raise Refused("bad_signature", f"{path}: it was changed after it was signed.") from None
        record = parse(signed.record, Record)
    except InputError as error:
        raise error.at(path) from None
    fingerprints = _fingerprints(signed.public_key, message)
    if key_sha256 is not None and "".join(key_sha256.lower().split()) != fingerprints.key_sha256:
        raise Refused(
            "other_key", f"{path}: it was signed by another key, {fingerprints.key_sha256}."
        )
    return record, fingerprints


def _message(fields: dict[str, Any]) -> bytes:
    """The same whatever an editor does to the file's spacing, key order or encoding."""
    return PURPOSE + json.dumps(fields, sort_keys=True, separators=(",", ":")).encode()


def _fingerprints(point: bytes, message: bytes) -> Fingerprints:
    return Fingerprints(hashlib.sha256(point).hexdigest(), hashlib.sha256(message).hexdigest())

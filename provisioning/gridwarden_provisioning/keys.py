"""Keys and tokens. Each is made where it is used, so there is no default secret."""

import hashlib
import hmac
import secrets
from functools import lru_cache
from pathlib import Path

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from gridwarden_protocol import InputError
from gridwarden_protocol.envelope import PrivateKey, PublicKey
from gridwarden_provisioning.files import write_atomically

PEM = serialization.Encoding.PEM


def new_key() -> PrivateKey:
    return ec.generate_private_key(ec.SECP256R1())


def load_or_make_key(path: Path) -> PrivateKey:
    if not path.exists():
        made, plain = new_key(), serialization.NoEncryption()
        write_atomically(path, made.private_bytes(PEM, serialization.PrivateFormat.PKCS8, plain))
    return load_key(path)


def load_key(path: Path) -> PrivateKey:
    try:
        key = serialization.load_pem_private_key(path.read_bytes(), password=None)
    except (OSError, ValueError, TypeError):
        key = None
    if not isinstance(key, PrivateKey):
        raise InputError(f"{path}: this is not a readable P-256 key. Restore it from a backup.")
    return key


def as_point(key: PublicKey) -> bytes:
    return key.public_bytes(
        serialization.Encoding.X962, serialization.PublicFormat.UncompressedPoint
    )


@lru_cache(maxsize=16_384)  # checking a point costs a third of checking a signature
def from_point(point: bytes) -> PublicKey:
    return PublicKey.from_encoded_point(ec.SECP256R1(), point)


def as_p256(key: object) -> PublicKey:
    if not isinstance(key, PublicKey) or not isinstance(key.curve, ec.SECP256R1):
        raise ValueError("the key is not on the curve P-256")
    return key


def new_token(holder: str) -> str:
    """It starts with its holder's name, so that one look-up finds the hash to compare with."""
    return f"{holder}.{secrets.token_urlsafe(24)}"


def token_hash(token: str) -> str:
    """A plain hash is enough: 192 random bits cannot be searched, unlike a password."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def token_matches(token: str, sha256: str) -> bool:
    return hmac.compare_digest(token_hash(token).encode(), sha256.encode())

"""The keys that sign a repository: one file each, named after its role."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cryptography.hazmat.primitives.serialization import load_pem_private_key
from securesystemslib.signer import CryptoSigner
from tuf.api.metadata import Metadata, Root

from gridwarden_protocol import InputError


class Keys:
    """Several folders make a quorum: each holder brings their own."""

    def __init__(self, folders: Sequence[Path]) -> None:
        self._folders = folders

    def make(self, role: str) -> CryptoSigner:
        signer, folder = CryptoSigner.generate_ecdsa(), self._folders[0]
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        path = folder / f"{role}-{signer.public_key.keyid[:8]}.key"
        with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(signer.private_bytes)
            file.flush()
            os.fsync(file.fileno())
        return signer

    def signers(self, root: Root, role: str) -> list[CryptoSigner]:
        """Those here that the root trusts for the role."""
        found = {
            keyid: _load(path, keyid)
            for keyid in root.roles[role].keyids
            for folder in self._folders
            if (path := folder / f"{role}-{keyid[:8]}.key").exists()
        }
        return list(found.values())

    def sign(self, metadata: Metadata[Any], *roots: Root) -> bytes:
        """To the threshold of each root: a new root needs its own keys, and the last one's."""
        role = metadata.signed.type
        signers: dict[str, CryptoSigner] = {}
        for root in roots:
            here, needed = self.signers(root, role), root.roles[role].threshold
            if len(here) < needed:
                raise InputError(
                    f"{', '.join(map(str, self._folders))}: this needs {needed} of the "
                    f"repository's {role} keys, and {len(here)} are here. Add --keys for each "
                    "folder that holds one. Nothing was signed."
                )
            signers |= {signer.public_key.keyid: signer for signer in here}
        metadata.signatures.clear()
        for signer in signers.values():
            metadata.sign(signer, append=True)
        return metadata.to_bytes()


def _load(path: Path, keyid: str) -> CryptoSigner:
    try:
        signer = CryptoSigner(load_pem_private_key(path.read_bytes(), None))
        if signer.public_key.keyid != keyid:
            raise ValueError("it is another key than its name says")
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{path}: the key cannot be used: {error}") from None
    return signer

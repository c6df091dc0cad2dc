"""Reads a TUF repository, and vouches for its freshness. That is all that the twin can do."""

import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import msgspec
from packaging.version import InvalidVersion, Version
from tuf.api.exceptions import RepositoryError
from tuf.api.metadata import Metadata, MetaFile, Root, TargetFile, Targets, Timestamp

from gridwarden_firmware.bundle import Release
from gridwarden_firmware.keys import Keys
from gridwarden_protocol import InputError


class Published(Release, frozen=True):
    """What is signed about a full bundle, beside its length and hash."""

    tar_sha256: str
    tar_bytes: int
    # The later versions from which a gateway may go back to this one.
    replaces: tuple[str, ...] = ()

    def may_follow(self, running: str) -> bool:
        with suppress(InvalidVersion):
            return running in self.replaces or Version(self.version) > Version(running)
        return False


class Repository:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.metadata_dir = folder / "metadata"

    @property
    def exists(self) -> bool:
        return (self.metadata_dir / "1.root.json").exists()

    def root(self) -> Root:
        root: Root = self.latest("root").signed
        return root

    def targets(self) -> Targets:
        targets: Targets = self.latest("targets").signed
        return targets

    def releases(self) -> list[Published]:
        """Oldest first."""
        signed = [target.custom for target in self.targets().targets.values() if target.custom]
        return sorted(msgspec.convert(signed, list[Published]), key=lambda r: Version(r.version))

    def path_of(self, target: TargetFile) -> Path:
        return self.folder / "targets" / stored_name(target)

    def latest(self, role: str) -> Metadata[Any]:
        numbers = [path.name.split(".")[0] for path in self.metadata_dir.glob(f"*.{role}.json")]
        if not (versions := [int(number) for number in numbers if number.isdecimal()]):
            raise InputError(
                f"{self.folder}: there is no repository here. `gridwarden release init` makes one."
            )
        path = self.metadata_dir / f"{max(versions)}.{role}.json"
        try:
            return Metadata.from_bytes(path.read_bytes())
        except (OSError, RepositoryError) as error:
            raise InputError(f"{path}: cannot be read ({error}). Restore it.") from None


def signed_timestamp(
    keys: Keys, root: Root, snapshot_version: int, valid: timedelta, now_s: float | None = None
) -> bytes:
    """Its version is the time, so the twin's workers and the publisher need share no counter."""
    now_s = time.time() if now_s is None else now_s
    expires = datetime.fromtimestamp(now_s // 1, UTC) + valid
    timestamp = Timestamp(int(now_s * 1000), None, expires, MetaFile(snapshot_version))
    return keys.sign(Metadata(timestamp), root)


def stored_name(target: TargetFile) -> str:
    return f"{target.hashes['sha256']}.{target.path}"


def from_now(valid: timedelta) -> datetime:
    return datetime.now(UTC).replace(microsecond=0) + valid

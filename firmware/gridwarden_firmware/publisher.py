"""Changes a repository. This runs where the offline keys are."""

import tempfile
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import msgspec
from packaging.version import Version
from tuf.api.metadata import Metadata, MetaFile, Root, Snapshot, TargetFile, Targets

from gridwarden_firmware import bundle
from gridwarden_firmware.keys import Keys
from gridwarden_firmware.launcher import write_durably
from gridwarden_firmware.repository import Published, Repository, from_now, signed_timestamp
from gridwarden_protocol import InputError

ROOT_VALID = timedelta(days=20 * 365)
TARGETS_VALID = timedelta(days=365)
STICK_VALID = timedelta(days=30)  # the timestamp on disk; the twin signs its own


class Quorum(NamedTuple):
    needed: int = 1
    keys: int = 1


class Publisher:
    def __init__(self, repository: Repository, keys: Keys) -> None:
        self._repository = repository
        self._keys = keys

    def create(self, quorums: Mapping[str, Quorum]) -> None:
        if self._repository.exists:
            raise InputError(f"{self._repository.folder}: it is already a repository.")
        root = Root(expires=from_now(ROOT_VALID), consistent_snapshot=True)
        for role in root.roles:
            self._give_keys(root, role, quorums.get(role, Quorum()))
        for name in ("metadata", "targets"):
            (self._repository.folder / name).mkdir(parents=True, exist_ok=True)
        first = {"1.root.json": self._keys.sign(Metadata(root), root)}
        self._write(self._signed(root, Targets(), 1) | first)

    def publish(self, bundle_path: Path, most_deltas: int) -> dict[str, int]:
        """Returns the size of each target that it added."""
        targets = self._repository.targets()
        with tempfile.TemporaryDirectory(prefix="gridwarden-") as scratch:
            tar_path = Path(scratch) / "bundle.tar"
            try:
                sha256, release = bundle.expand(bundle_path, tar_path), bundle.inspect(tar_path)
            except InputError as error:
                raise error.at(bundle_path) from None
            tar = tar_path.read_bytes()
            new = Published(release.version, release.platform, sha256, len(tar))
            files = {new.target: bundle_path.read_bytes()}
            for base in self._earlier(new)[::-1][:most_deltas]:
                bundle.expand(self._repository.path_of(targets.targets[base.target]), tar_path)
                files[new.delta_target(base.tar_sha256)] = bundle.delta(tar, tar_path.read_bytes())
        added = {name: TargetFile.from_data(name, files[name], ["sha256"]) for name in files}
        added[new.target].unrecognized_fields["custom"] = msgspec.to_builtins(new)
        targets.targets |= added
        metadata = self._next(self._repository.root(), targets)
        for name, target in added.items():
            write_durably(self._repository.path_of(target), files[name])
        self._write(metadata)
        return {name: len(content) for name, content in files.items()}

    def revert(self, bad: str, good: str) -> None:
        """Withdraws one version, and lets the gateways that have it go back to another."""
        targets, releases = self._repository.targets(), self._repository.releases()
        if good == bad or not any(release.version == good for release in releases):
            raise InputError(f"--to {good} must be another version, and one that is published.")
        if not any(bad in (release.version, *release.replaces) for release in releases):
            raise InputError(f"--from {bad} was never published, so nothing was withdrawn.")
        for release in releases:
            if release.version == good:
                replaces = sorted({*release.replaces, bad})
                targets.targets[release.target].custom["replaces"] = replaces
            elif release.version == bad:
                own = release.target.removesuffix("tar.zst")
                targets.targets = {
                    name: target
                    for name, target in targets.targets.items()
                    if not name.startswith(own)
                }
        self._write(self._next(self._repository.root(), targets))

    def renew(self) -> None:
        self._write(self._next(self._repository.root(), self._repository.targets()))

    def rotate(self, role: str, quorum: Quorum | None = None) -> None:
        """Every root is kept, so a gateway that has been away for years can follow the chain."""
        old, root = self._repository.root(), self._repository.root()
        self._keys.sign(Metadata(old), old)  # so that no key is made without the authority
        before = old.roles[role]
        for keyid in before.keyids:
            root.revoke_key(keyid, role)
        self._give_keys(root, role, quorum or Quorum(before.threshold, len(before.keyids)))
        root.version, root.expires = old.version + 1, from_now(ROOT_VALID)
        link = {f"{root.version}.root.json": self._keys.sign(Metadata(root), old, root)}
        self._write(link | self._next(root, self._repository.targets()))

    def _earlier(self, new: Published) -> list[Published]:
        alike = [one for one in self._repository.releases() if one.platform == new.platform]
        if any(Version(one.version) == Version(new.version) for one in alike):
            raise InputError(f"{new.version} is already published. Build another version.")
        return [one for one in alike if Version(one.version) < Version(new.version)]

    def _give_keys(self, root: Root, role: str, quorum: Quorum) -> None:
        for _ in range(quorum.keys):
            root.add_key(self._keys.make(role).public_key, role)
        root.roles[role].threshold = quorum.needed

    def _next(self, root: Root, targets: Targets) -> dict[str, bytes]:
        return self._signed(root, targets, targets.version + 1)

    def _signed(self, root: Root, targets: Targets, version: int) -> dict[str, bytes]:
        """Everything is signed before anything is written, so a missing key changes nothing."""
        targets.version, targets.expires = version, from_now(TARGETS_VALID)
        listing = self._keys.sign(Metadata(targets), root)
        pinned = {"targets.json": MetaFile.from_data(version, listing, ["sha256"])}
        snapshot = Metadata(Snapshot(version, None, targets.expires, pinned))
        return {
            f"{version}.targets.json": listing,
            f"{version}.snapshot.json": self._keys.sign(snapshot, root),
            "timestamp.json": signed_timestamp(self._keys, root, version, STICK_VALID),
        }

    def _write(self, metadata: Mapping[str, bytes]) -> None:
        for name, content in metadata.items():
            write_durably(self._repository.metadata_dir / name, content)

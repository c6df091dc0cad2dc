"""A bundle is a zstd-compressed tar of `release.json` and `lib/`, which holds unpacked wheels."""

import hashlib
import io
import os
import platform
import shutil
import sys
import tarfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import msgspec
import zstandard
from msgspec import Meta
from packaging.version import Version

from gridwarden_firmware.errors import UpdateFailed
from gridwarden_protocol.formats import TooNew, decode_stored
from gridwarden_protocol.updates import VersionText

FORMAT = 1
MANIFEST = "release.json"
LARGEST_TAR = 256 * 1024 * 1024
MOST_FILES = 20_000
LONGEST_NAME_BYTES = 255
LEVEL = 12
CHUNK = 256 * 1024


class Release(msgspec.Struct, frozen=True):
    version: VersionText
    platform: Annotated[str, Meta(pattern=r"^\w{1,20}-cp\d{2,4}\Z")]

    def __post_init__(self) -> None:
        Version(self.version)  # raises ValueError for one that cannot be put in order

    @property
    def target(self) -> str:
        return f"gridwarden-{self.version}-{self.platform}.tar.zst"

    def delta_target(self, base_sha256: str) -> str:
        return f"gridwarden-{self.version}-{self.platform}.from-{base_sha256[:16]}.zst"


def this_platform() -> str:
    """Compiled wheels are tied to the processor and to the version of Python."""
    return f"{platform.machine()}-cp{sys.version_info.major}{sys.version_info.minor}"


def as_tar(release: Release, files: Mapping[str, bytes]) -> bytes:
    """In order of name, with no times or owners, so the same files give the same bytes."""
    manifest = msgspec.json.encode({"format": FORMAT} | msgspec.to_builtins(release))
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w", format=tarfile.GNU_FORMAT) as tar:
        for name, content in [(MANIFEST, manifest), *sorted(files.items())]:
            member = tarfile.TarInfo(name)
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def compress(tar: bytes, level: int = LEVEL) -> bytes:
    return zstandard.ZstdCompressor(level, write_checksum=True).compress(tar)


def delta(tar: bytes, base: bytes) -> bytes:
    """The tables are sized to index all of the base, which zstd's usual ones would forget."""
    reach = (len(base) + len(tar)).bit_length()
    parameters = zstandard.ZstdCompressionParameters.from_level(
        7, window_log=reach, hash_log=min(reach, 25), write_checksum=True
    )
    compressor = zstandard.ZstdCompressor(
        dict_data=_dictionary(base), compression_params=parameters
    )
    return compressor.compress(tar)


def expand(source: Path, tar_path: Path, base: Path | None = None) -> str:
    """Writes the tar of a bundle, or of a delta from the tar `base`. Returns its SHA-256."""
    decompressor = zstandard.ZstdDecompressor(
        dict_data=_dictionary(base.read_bytes()) if base else None, max_window_size=2 * LARGEST_TAR
    )
    digest = hashlib.sha256()
    try:
        with source.open("rb") as packed, tar_path.open("wb") as tar:
            size = zstandard.frame_content_size(packed.read(18))
            if not 0 < size <= LARGEST_TAR:
                raise zstandard.ZstdError("its size is not that of a release")
            packed.seek(0)
            for chunk in decompressor.read_to_iter(packed, write_size=CHUNK):
                digest.update(chunk)
                tar.write(chunk)
            if tar.tell() < size:
                raise UpdateFailed("truncated", "The bundle is cut short. Copy it again.")
    except zstandard.ZstdError as error:
        raise UpdateFailed(
            "changed", f"The file is damaged, or is not a bundle ({error})."
        ) from None
    return digest.hexdigest()


def inspect(tar_path: Path) -> Release:
    """Refuses anything but plain files that stay inside the slot."""
    with _opened(tar_path) as tar:
        files, folders = set[str](), set[str]()
        for count, member in enumerate(tar):
            if count > MOST_FILES:
                raise UpdateFailed("unsafe_path", f"The bundle holds over {MOST_FILES} files.")
            first, *rest = parts = member.name.split("/")
            is_inside = first == "lib" and rest and not {"", ".", ".."} & set(parts)
            is_plain = member.isreg() and not member.issparse()
            fits = len(os.fsencode(member.name)) <= LONGEST_NAME_BYTES and "\0" not in member.name
            if not (is_plain and fits and (is_inside or member.name == MANIFEST)):
                raise _misplaced(member.name)
            files.add(member.name)
            folders.update("/".join(parts[:depth]) for depth in range(1, len(parts)))
        if both := files & folders:
            raise _misplaced(min(both))
        manifest = tar.extractfile(MANIFEST)
        assert manifest
        try:
            return decode_stored(manifest.read(CHUNK), Release, FORMAT)
        except TooNew:
            detail = "The bundle is in a newer format. Update to a release between the two first."
            raise UpdateFailed("does_not_run", detail) from None


def extract(tar_path: Path, slot: Path) -> None:
    inspect(tar_path)
    with _opened(tar_path) as tar:
        for member in tar:
            path, content = slot / member.name, tar.extractfile(member)
            assert content
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("wb") as file:
                shutil.copyfileobj(content, file)


def _misplaced(name: str) -> UpdateFailed:
    return UpdateFailed(
        "unsafe_path", f"The bundle holds {name[:80]!r}, which has no place in a slot."
    )


class _InChunks(io.BufferedReader):
    """tarfile reads an extended header whole, however large it claims to be."""

    def read(self, size: int | None = -1) -> bytes:
        if size is None or not 0 <= size <= 4 * CHUNK:
            raise ValueError("a header is too large")
        return super().read(size)


@contextmanager
def _opened(tar_path: Path) -> Iterator[tarfile.TarFile]:
    try:
        with _InChunks(io.FileIO(tar_path)) as file, tarfile.open(fileobj=file, mode="r:") as tar:
            yield tar
    except (tarfile.TarError, KeyError, ValueError, RecursionError) as error:
        raise UpdateFailed(
            "changed", f"The file is not a bundle from `release build`: {error}."
        ) from None


def _dictionary(base: bytes) -> zstandard.ZstdCompressionDict:
    return zstandard.ZstdCompressionDict(base, zstandard.DICT_TYPE_RAWCONTENT)

"""Brings a signed release into the idle slot. It is a process of its own, and may be killed.

It reads a `Request` from standard input, and writes an `Answer`.
"""

import errno
import os
import shutil
import sys
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import msgspec
from tuf.api import exceptions
from tuf.api.metadata import TargetFile
from tuf.ngclient import Updater

from gridwarden_firmware import bundle, slot
from gridwarden_firmware.errors import UpdateFailed
from gridwarden_firmware.launcher import Slots
from gridwarden_firmware.repository import Published, stored_name
from gridwarden_firmware.request import Answer, Request
from gridwarden_firmware.source import Budget, Source

NICENESS = 10
# The tar, its files in whole blocks, and their compiled forms.
SLOT_TO_TAR = 3
RESERVE_BYTES = 50_000_000  # left for the counters and the outbox
TRUST = "root.json"


class Staging:
    def __init__(self, request: Request) -> None:
        self._request = request
        slots = self._slots = Slots(Path(request.folder))
        assert slots.current
        self._current, self._idle = slots.current, slots.idle
        self._downloads = slots.folder / "downloads"
        month = time.strftime("%Y-%m", time.gmtime(request.now_s))
        self._budget = Budget(slots.folder / "spent.json", month, request.month_bytes)
        self._source = Source(request.source, self._budget, request.authority)

    def run(self) -> Answer:
        try:
            try:
                return Answer(self._stage())
            except OSError as error:
                if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS):
                    raise
                raise UpdateFailed(
                    "no_space", f"The disk takes no more: {error.strerror}."
                ) from None
        except UpdateFailed as failure:
            if failure.reason not in ("unreachable", "over_budget"):
                self._give_room_back()
            return Answer(str(failure), failure.reason)
        finally:
            with suppress(OSError):
                self._budget.save()

    def _stage(self) -> str:
        release, full, delta = self._look_up()
        if slot.ready_sha256(self._idle) == release.tar_sha256:
            slot.rehearse(self._idle, Path(self._request.site))
            return "It was already on the gateway."
        slot.clear(self._idle)
        self._make_room(release, [one for one in (full, delta) if one])
        is_patched = delta and self._request.may_use_delta and self._try_delta(release, delta)
        if not is_patched:
            self._expand(release, full)
        if bundle.inspect(self._idle / slot.TAR).target != release.target:
            raise UpdateFailed(
                "wrong_platform", "The bundle is not for the platform and version signed."
            )
        bundle.extract(self._idle / slot.TAR, self._idle)
        slot.rehearse(self._idle, Path(self._request.site))
        slot.mark_ready(self._idle, release.tar_sha256)
        shutil.rmtree(self._downloads)
        form = "a delta" if is_patched else "a full bundle"
        return f"It came as {form}, with {self._source.received} bytes downloaded."

    def _look_up(self) -> tuple[Published, TargetFile, TargetFile | None]:
        wanted = bundle.Release(self._request.version, bundle.this_platform())
        targets = self._trusted_targets()
        if not (full := targets.get(wanted.target)):
            if any(
                one.custom and one.custom["version"] == wanted.version for one in targets.values()
            ):
                raise UpdateFailed("wrong_platform", f"It is not published for {wanted.platform}.")
            raise UpdateFailed("not_published", f"{wanted.version} is not in the repository.")
        release = msgspec.convert(full.custom, Published)
        manifest = (self._current / bundle.MANIFEST).read_bytes()
        running = msgspec.json.decode(manifest, type=bundle.Release).version
        if not release.may_follow(running):
            raise UpdateFailed(
                "older", f"It is not newer than {running}, and going back is not signed."
            )
        base_sha256 = slot.ready_sha256(self._current) or ""
        return release, full, targets.get(wanted.delta_target(base_sha256))

    def _trusted_targets(self) -> dict[str, TargetFile]:
        folder, place = self._slots.folder, self._source.place
        if not (folder / TRUST).exists():
            raise UpdateFailed(
                "untrusted", "This gateway trusts no repository. Install it with --trust."
            )
        (cache := folder / "metadata").mkdir(exist_ok=True)
        try:
            updater = Updater(
                str(cache),
                f"{place}/metadata",
                fetcher=self._source,
                bootstrap=(folder / TRUST).read_bytes(),
            )
            # tuf has no public way to be told the time, or to list what it has verified.
            trusted = updater._trusted_set
            trusted.reference_time = datetime.fromtimestamp(self._request.now_s, UTC)
            updater.refresh()
        except exceptions.ExpiredMetadataError as error:
            raise UpdateFailed("expired", f"The repository's {error}. Renew it.") from None
        except exceptions.BadVersionNumberError as error:
            raise UpdateFailed(
                "older", f"The repository is older than one seen before: {error}."
            ) from None
        except exceptions.DownloadHTTPError as error:
            raise UpdateFailed("not_published", f"The repository is not whole: {error}.") from None
        except (exceptions.RepositoryError, exceptions.DownloadError) as error:
            raise UpdateFailed("untrusted", f"The repository's signatures fail: {error}.") from None
        return trusted.targets.targets

    def _make_room(self, release: Published, targets: list[TargetFile]) -> None:
        self._downloads.mkdir(exist_ok=True)
        for path in self._downloads.iterdir():
            if path.name not in map(stored_name, targets):
                path.unlink()
        needed = targets[0].length + SLOT_TO_TAR * release.tar_bytes + RESERVE_BYTES
        if (free := shutil.disk_usage(self._idle).free) < needed:
            detail = f"It needs {needed / 1e6:.0f} MB of disk, and {free / 1e6:.0f} MB are free."
            raise UpdateFailed("no_space", detail)

    def _try_delta(self, release: Published, delta: TargetFile) -> bool:
        try:
            self._expand(release, delta, self._current / slot.TAR)
        except UpdateFailed as failure:
            if failure.reason == "unreachable":
                raise
            return False
        except (FileNotFoundError, MemoryError):  # the base is missing, or too large to hold
            return False
        return True

    def _expand(self, release: Published, target: TargetFile, base: Path | None = None) -> None:
        path = self._source.download(target, self._downloads)
        if bundle.expand(path, self._idle / slot.TAR, base) != release.tar_sha256:
            raise UpdateFailed("changed", f"{target.path} does not unpack to what was signed.")

    def _give_room_back(self) -> None:
        shutil.rmtree(self._downloads, ignore_errors=True)
        if not slot.ready_sha256(self._idle):
            shutil.rmtree(self._idle, ignore_errors=True)


def main() -> None:
    os.nice(NICENESS)
    with suppress(OSError):  # if memory runs out, this process goes before the agent
        Path("/proc/self/oom_score_adj").write_text("1000")
    request = msgspec.json.decode(sys.stdin.buffer.read(), type=Request)
    sys.stdout.buffer.write(msgspec.json.encode(Staging(request).run()))


if __name__ == "__main__":
    main()

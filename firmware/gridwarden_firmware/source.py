"""Reads a repository over HTTP or from a folder, resuming after a cut and within a budget."""

import json
import ssl
import urllib.error
import urllib.request
from collections.abc import Iterator
from contextlib import suppress
from http import HTTPStatus
from http.client import HTTPException
from pathlib import Path

from tuf.api.exceptions import DownloadHTTPError, LengthOrHashMismatchError
from tuf.api.metadata import TargetFile
from tuf.ngclient import FetcherInterface

from gridwarden_firmware.errors import UpdateFailed
from gridwarden_firmware.launcher import write_durably
from gridwarden_firmware.repository import stored_name

CHUNK = 64 * 1024
PATIENCE_S = 60
SAVE_EVERY = 1024 * 1024
# OpenSSL's X509_V_FLAG_NO_CHECK_TIME. The system clock may say 1970, and what vouches for a
# release is its signature, whose dates are checked against the agent's time.
IGNORE_DATES = 0x200000


class Budget:
    """The bytes downloaded in a month. A kill loses count of at most one megabyte."""

    def __init__(self, path: Path, month: str, most_bytes: int) -> None:
        self._path, self._month, self._most_bytes = path, month, most_bytes
        self._spent = 0
        with suppress(OSError, ValueError, KeyError, TypeError):
            self._spent = int(json.loads(path.read_bytes())[month])
        self._saved = self._spent

    def check(self, count: int) -> None:
        if self._spent + count > self._most_bytes:
            raise UpdateFailed(
                "over_budget",
                f"It needs {count / 1e6:.2f} MB more, and {self._spent / 1e6:.2f} of this month's "
                f"{self._most_bytes / 1e6:g} MB are used. Raise [updates] month_mb.",
            )

    def spend(self, count: int) -> None:
        self._spent += count
        if self._spent - self._saved >= SAVE_EVERY:
            self.save()

    def save(self) -> None:
        if self._spent != self._saved:
            write_durably(self._path, json.dumps({self._month: self._spent}).encode())
            self._saved = self._spent


class Source(FetcherInterface):
    """tuf reads metadata through it. Targets go through `download`, since tuf cannot resume."""

    def __init__(self, place: str, budget: Budget, authority: str | None) -> None:
        self.place = place.rstrip("/")
        self.received = 0
        self._is_remote = place.startswith(("http://", "https://"))
        self._budget = budget
        self._opener = _opener(place, authority)

    def download(self, target: TargetFile, folder: Path) -> Path:
        """Returns a file that matches the signed length and hash."""
        path = folder / stored_name(target)
        path.touch()
        is_resumed = path.stat().st_size > 0
        try:
            self._complete(target, path)
            with path.open("rb") as file:
                target.verify_length_and_hashes(file)
        except LengthOrHashMismatchError:
            size = path.stat().st_size
            path.unlink()
            if is_resumed:  # a loss of power may have spoilt the part that was kept
                return self.download(target, folder)
            if size < target.length:
                detail = f"{target.path} has {size} of its {target.length} signed bytes."
                raise UpdateFailed("truncated", detail) from None
            raise UpdateFailed(
                "changed", f"{target.path} is not the file that was signed."
            ) from None
        except DownloadHTTPError:
            raise UpdateFailed("not_published", f"{target.path} is signed, but missing.") from None
        return path

    def _complete(self, target: TargetFile, path: Path) -> None:
        if (have := path.stat().st_size) >= target.length:
            return
        if self._is_remote:
            self._budget.check(target.length - have)
        with path.open("ab") as file:
            for chunk in self._fetch(f"{self.place}/targets/{path.name}", have):
                file.write(chunk)
                if file.tell() > target.length:
                    break

    def _fetch(self, url: str, start: int = 0) -> Iterator[bytes]:
        try:
            yield from self._from_server(url, start) if self._is_remote else _from_file(url, start)
        except FileNotFoundError:
            raise DownloadHTTPError(f"{url} is missing", HTTPStatus.NOT_FOUND) from None
        except (OSError, HTTPException) as error:
            if isinstance(error, urllib.error.HTTPError) and error.code == HTTPStatus.NOT_FOUND:
                raise DownloadHTTPError(f"{url} is missing", error.code) from None
            cause = getattr(error, "reason", error)
            raise UpdateFailed("unreachable", f"{self.place} cannot be read: {cause}.") from None

    def _from_server(self, url: str, start: int) -> Iterator[bytes]:
        request = urllib.request.Request(url, headers={"Range": f"bytes={start}-"} if start else {})
        self._budget.check(1)
        try:
            response = self._opener.open(request, timeout=PATIENCE_S)
        except urllib.error.HTTPError as error:
            if error.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                return
            raise
        with response:
            unwanted = 0 if response.status == HTTPStatus.PARTIAL_CONTENT else start
            while chunk := response.read1(CHUNK):
                self.received += len(chunk)
                self._budget.spend(len(chunk))
                yield chunk[unwanted:]
                unwanted = max(0, unwanted - len(chunk))
            if response.length:
                raise ConnectionError("the connection was cut")


def _opener(place: str, authority: str | None) -> urllib.request.OpenerDirector:
    if not place.startswith("https:"):
        return urllib.request.build_opener(urllib.request.ProxyHandler({}))
    tls = ssl.create_default_context()
    tls.verify_flags |= IGNORE_DATES
    if authority:
        tls.load_verify_locations(cadata=authority)
    return urllib.request.build_opener(urllib.request.HTTPSHandler(context=tls))


def _from_file(path: str, start: int) -> Iterator[bytes]:
    with Path(path).open("rb") as file:
        file.seek(start)
        while chunk := file.read(CHUNK):
            yield chunk

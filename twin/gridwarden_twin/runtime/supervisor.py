"""A child process that is restarted when it dies, and that never outlives its parent."""

import asyncio
import ctypes
import logging
import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

log = logging.getLogger(__name__)

PR_SET_PDEATHSIG = 1
POLL_EVERY_S = 0.05
RESTART_AFTER_S = 1
STOP_TIMEOUT_S = 20
LARGEST_LOG = 5_000_000


class Child:
    def __init__(self, name: str, command: Sequence[str | Path], log_path: Path) -> None:
        self.name = name
        self.log_path = log_path
        self._command = command
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def pid(self) -> int | None:
        """None unless it is running."""
        return self._process.pid if self._process and self._process.poll() is None else None

    def start(self) -> None:
        prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
        with suppress(FileNotFoundError):
            if self.log_path.stat().st_size > LARGEST_LOG:
                self.log_path.replace(self.log_path.with_suffix(".old"))
        with self.log_path.open("ab") as output:
            self._process = subprocess.Popen(
                self._command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,  # so that Ctrl-C reaches only the parent
                preexec_fn=(lambda: prctl(PR_SET_PDEATHSIG, signal.SIGTERM)) if prctl else None,
            )

    def send(self, number: int) -> None:
        if self._process:
            self._process.send_signal(number)

    async def ended(self) -> None:
        while self.pid:
            await asyncio.sleep(POLL_EVERY_S)

    async def supervise(self) -> None:
        while True:
            await self.ended()
            log.warning(
                "The %s has stopped, and is being restarted. See %s.", self.name, self.log_path
            )
            await asyncio.sleep(RESTART_AFTER_S)
            try:
                self.start()
            except OSError as error:  # such as a full disk, which may not last
                log.error("The %s cannot be started: %s", self.name, error)

    async def stop(self, number: int = signal.SIGTERM) -> None:
        self.send(number)
        try:
            await asyncio.wait_for(self.ended(), STOP_TIMEOUT_S)
        except TimeoutError:
            self.send(signal.SIGKILL)
            await self.ended()

    def last_words(self) -> str:
        lines = self.log_path.read_text("utf-8", "replace").strip().splitlines()
        return lines[-1] if lines else ""

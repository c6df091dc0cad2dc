"""Fills a slot. Until the last step it is not `ready`, and nothing will start it."""

import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from gridwarden_firmware.errors import UpdateFailed
from gridwarden_firmware.launcher import python_in, sync_folder, write_durably

TAR = "bundle.tar"  # kept as the base of the next delta
REHEARSAL_S = 600


def clear(slot: Path) -> None:
    with suppress(FileNotFoundError):
        (slot / "ready").unlink()
        sync_folder(slot)
    with suppress(FileNotFoundError):
        shutil.rmtree(slot)
    slot.mkdir(parents=True)


def rehearse(slot: Path, site: Path, python: str = sys.executable) -> None:
    """Finds what can be found without stopping the agent. It also compiles what a start needs."""
    command, environment = python_in(slot, python)
    try:
        subprocess.run(
            [*command, "gridwarden_cli", "rehearse", site],
            env=environment,
            capture_output=True,
            check=True,
            timeout=REHEARSAL_S,
        )
    except subprocess.SubprocessError as error:
        said = (getattr(error, "stderr", None) or b"").decode(errors="replace").strip()
        last_words = said.splitlines()[-1] if said else "it did not finish."
        raise UpdateFailed("does_not_run", f"It does not run here: {last_words[:300]}") from None


def mark_ready(slot: Path, tar_sha256: str) -> None:
    os.sync()
    write_durably(slot / "ready", tar_sha256.encode())


def ready_sha256(slot: Path) -> str | None:
    with suppress(OSError, ValueError):
        return (slot / "ready").read_text("ascii")
    return None

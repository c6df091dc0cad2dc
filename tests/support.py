"""What tests of every part share."""

import asyncio
import inspect
import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

ROOT = Path(__file__).parent.parent
MEASURED = ROOT.parent / "shared"


def measured_data(name):
    """A file of public measurements, which is kept beside the checkout and not in it."""
    path = MEASURED / name
    if not path.exists():
        pytest.skip(f"this extra test needs ../shared/{name}")
    return path


def system_program(name, package):
    if path := shutil.which(name):
        return path
    missing = f"{name} is not installed. Get it with: apt-get install {package}"
    return pytest.fail(missing) if os.environ.get("CI") else pytest.skip(missing)


def are_gone(processes):
    """A zombie counts as gone: a container may have nothing that collects orphans."""
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                return False
    return True


async def until(condition, timeout_s=60):
    """The condition's first true value. The timeout only keeps a broken test from hanging."""
    deadline_s, pause_s = time.monotonic() + timeout_s, 0.02
    while True:
        value = condition()
        if value := await value if inspect.isawaitable(value) else value:
            return value
        if time.monotonic() > deadline_s:
            raise AssertionError(f"never held: {inspect.getsource(condition).strip()}")
        await asyncio.sleep(pause_s)
        pause_s = min(1.1 * pause_s, 0.1)  # asking takes time from what is being waited for


async def gridwarden(*arguments):
    """Runs the command to its end, while the test's own servers go on answering."""
    command = [sys.executable, "-m", "gridwarden_cli", *map(str, arguments)]
    return await asyncio.to_thread(
        subprocess.run, command, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )

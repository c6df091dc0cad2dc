"""Runs the download as another process, which keeps tuf and its work away from the cycle."""

import asyncio
import subprocess
from contextlib import suppress
from pathlib import Path

import msgspec

from gridwarden_firmware.launcher import python_in
from gridwarden_firmware.request import Answer, Request

ATTEMPT_S = 3600  # the next one carries on where this stopped


async def stage(slot: Path, request: Request) -> Answer:
    command, environment = python_in(slot)
    pipe = subprocess.PIPE
    process = await asyncio.create_subprocess_exec(
        *command, "gridwarden_firmware.stage", stdin=pipe, stdout=pipe, env=environment
    )
    try:
        async with asyncio.timeout(ATTEMPT_S):
            output, _ = await process.communicate(msgspec.json.encode(request))
        return msgspec.json.decode(output, type=Answer)
    except TimeoutError:
        return Answer("The download is slow.", "unreachable")
    except msgspec.DecodeError:
        return Answer(f"The download ended with status {process.returncode}.", "interrupted")
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()

"""Keeps the agent's process small, at its start and for as long as it runs."""

import asyncio
import ctypes
import gc
import os

LIGHTLY = {
    "SSL_CERT_FILE": os.devnull,  # its client reads every root certificate, which takes 2 MiB
    "FROZENLIST_NO_EXTENSIONS": "1",  # the compiled list brings in the C++ library, 1 MiB
}
SWEEP_S = 10


def import_aiohttp_lightly() -> None:
    """The environment is put back, since the process that downloads an update inherits it."""
    before = {name: os.environ[name] for name in LIGHTLY if name in os.environ}
    os.environ.update(LIGHTLY)
    try:
        import aiohttp  # noqa: F401
    finally:
        for name in LIGHTLY:
            del os.environ[name]
        os.environ.update(before)


async def keep_sweeping() -> None:
    """Python hoards a megabyte of spent tuples until a full collection, and rarely makes one."""
    trim = getattr(ctypes.CDLL(None), "malloc_trim", None)  # only glibc has it
    while True:
        await asyncio.sleep(SWEEP_S)
        gc.collect()
        if trim:
            trim(0)

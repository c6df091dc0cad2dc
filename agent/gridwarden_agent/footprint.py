"""Leaves out the parts of aiohttp that would take memory, and that the agent has no use for."""

import os

LIGHTLY = {
    "SSL_CERT_FILE": os.devnull,  # its client reads every root certificate, which takes 2 MiB
    "FROZENLIST_NO_EXTENSIONS": "1",  # the compiled list brings in the C++ library, 1 MiB
}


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

"""Everything that an external Mosquitto needs, in one folder."""

from collections.abc import Sequence
from pathlib import Path

import sqlalchemy as sa

from gridwarden_control import InputError
from gridwarden_provisioning.access import mosquitto_files
from gridwarden_provisioning.files import FOR_GROUP, make_folder, write_atomically
from gridwarden_twin.auth.keyring import Keyring
from gridwarden_twin.store.database import Database
from gridwarden_twin.store.schema import revocations


async def write_mosquitto(
    keyring: Keyring,
    database: Database,
    folder: Path,
    listen: tuple[str, int],
    names: Sequence[str],
) -> int:
    """`names` are those by which the broker is reached. Returns the number of revocations."""
    async with database.reading() as db:
        serials = [int(serial) for serial in await db.scalars(sa.select(revocations.c.serial))]
    files = mosquitto_files(*listen, folder.absolute()) | {
        "authority.pem": keyring.authority.certificate,
        "revoked.pem": keyring.authority.revocation_list(serials),
    }
    make_folder(folder)
    try:
        server = keyring.as_server(names, folder)
        for path in (server.certificate, server.key):
            path.chmod(FOR_GROUP)
        for name, text in files.items():
            write_atomically(folder / name, text.encode(), FOR_GROUP)
    except OSError as error:
        raise InputError(f"{folder}: it cannot be written to: {error.strerror}.") from None
    return len(serials)

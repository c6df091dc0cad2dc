"""`gridwarden twin broker-config`: the files for an external broker."""

import asyncio
from pathlib import Path

import click

from gridwarden_cli.common import FOLDER
from gridwarden_control import InputError


@click.command("broker-config")
@click.argument("home", metavar="DIR", type=FOLDER)
@click.argument("out", type=FOLDER)
@click.option("--database", envvar="GRIDWARDEN_DATABASE", show_envvar=True, metavar="URL")
@click.option("--listen", default="127.0.0.1:8883", show_default=True)
@click.option(
    "--public-host",
    "names",
    metavar="NAME",
    multiple=True,
    help="A name by which gateways and workers reach the broker. May be repeated.",
)
def broker_config(
    home: Path, out: Path, database: str | None, listen: str, names: tuple[str, ...]
) -> None:
    """Write Mosquitto's configuration, access list, certificate and revocation list to OUT.

    Run it again after a revocation, and send Mosquitto SIGHUP.
    """
    from gridwarden_agent.addresses import parse_listen
    from gridwarden_twin.home import open_database
    from gridwarden_twin.keyring import Keyring
    from gridwarden_twin.link.mosquitto import write_mosquitto

    try:
        address = parse_listen(listen)
    except InputError as error:
        raise error.at("--listen") from None
    if not address.port:
        raise InputError("--listen: gateways remember the port, so it cannot be 0.")
    if not names and address.host in ("0.0.0.0", "::"):
        raise InputError("The broker's certificate must name it. Add --public-host NAME.")
    if not (home / "keys").is_dir():
        raise InputError(f"{home}: there is no twin here. `gridwarden twin init` makes one.")
    if not (database or (home / "twin.db").exists()):  # an empty one would revoke nothing
        raise InputError(f"{home}: the twin's database is not here. Add --database URL.")

    async def write() -> int:
        async with open_database(home, database) as store:
            return await write_mosquitto(Keyring(home), store, out, address, [*names, address.host])

    revoked = asyncio.run(write())
    click.echo(f"{out / 'mosquitto.conf'} is written. Certificates revoked: {revoked}.")

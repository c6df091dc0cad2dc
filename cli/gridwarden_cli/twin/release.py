"""`gridwarden release`: building bundles, and keeping the signed repository of them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from gridwarden_cli.shared.common import FILE, FOLDER
from gridwarden_control import InputError
from gridwarden_control.parsing import shown

if TYPE_CHECKING:
    from gridwarden_firmware.publisher import Publisher, Quorum

MOST_KEYS = 20
repository_argument = click.argument("repository", metavar="REPO", type=FOLDER)
keys_option = click.option(
    "--keys",
    type=FOLDER,
    multiple=True,
    required=True,
    help="A folder of signing keys. Repeat it until there are enough to sign.",
)


@click.group()
def release() -> None:
    """Build, sign and publish the gateway's software."""


@release.command()
@click.option("--version", required=True, help="Such as 1.4.0.")
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    required=True,
    help="The bundle to write.",
)
@click.option(
    "--machine",
    type=click.Choice(["x86_64", "aarch64"]),
    help="The gateway's processor.  [default: this machine's]",
)
@click.option(
    "--python",
    type=click.Choice(["3.11", "3.12", "3.13", "3.14"]),
    help="The gateway's version of Python.",
)
@click.option("--wheels", type=FOLDER, help="Take every dependency from this folder of wheels.")
def build(
    version: str, out: Path, machine: str | None, python: str | None, wheels: Path | None
) -> None:
    """Make a bundle of this checkout and its dependencies. The same inputs give the same bytes."""
    import msgspec

    from gridwarden_firmware import bundle
    from gridwarden_firmware.build import gather
    from gridwarden_firmware.launcher import write_durably

    own_machine, own_python = bundle.this_platform().split("-cp")
    platform = f"{machine or own_machine}-cp{(python or own_python).replace('.', '')}"
    try:
        made = msgspec.convert({"version": version, "platform": platform}, bundle.Release)
    except msgspec.ValidationError:
        raise InputError(
            f"--version {shown(version)} cannot be used. Write it like 1.4.0."
        ) from None
    with _explained():
        content = bundle.compress(bundle.as_tar(made, gather(Path.cwd(), made, wheels)))
        out.parent.mkdir(parents=True, exist_ok=True)
        write_durably(out, content)
    click.echo(f"{out}: {version} for {platform}, {len(content) / 1e6:.1f} MB.")


@release.command()
@repository_argument
@keys_option
@click.option(
    "--root",
    default="1/1",
    show_default=True,
    help="Root keys: how many must sign, out of how many to make, like 2/3.",
)
@click.option(
    "--targets",
    default="1/1",
    show_default=True,
    help="Keys that sign releases, written as for --root.",
)
def init(repository: Path, keys: Sequence[Path], root: str, targets: str) -> None:
    """Make an empty TUF repository, and its keys."""
    if keys[0].resolve().is_relative_to(repository.resolve()):
        raise InputError("--keys is inside the repository, which is public. Keep them apart.")
    with _publisher(repository, keys) as publisher:
        publisher.create(
            {"root": _quorum("--root", root), "targets": _quorum("--targets", targets)}
        )
    click.echo(f"Copy {keys[0]}/timestamp-*.key to the twin's keys/. Keep the others offline.")


@release.command()
@repository_argument
@click.argument("bundle", type=FILE)
@keys_option
@click.option(
    "--deltas",
    type=click.IntRange(0, 50),
    default=3,
    show_default=True,
    help="Make deltas from this many of the latest releases.",
)
def publish(repository: Path, bundle: Path, keys: Sequence[Path], deltas: int) -> None:
    """Sign a bundle, and deltas to it from earlier releases."""
    with _publisher(repository, keys) as publisher:
        for name, size in publisher.publish(bundle, deltas).items():
            click.echo(f"{name}: {size} bytes")


@release.command()
@repository_argument
@keys_option
@click.option("--from", "bad", metavar="VERSION", required=True, help="The version to withdraw.")
@click.option("--to", "good", metavar="VERSION", required=True, help="The version to go back to.")
def revert(repository: Path, keys: Sequence[Path], bad: str, good: str) -> None:
    """Sign the decision to go back from one version to an earlier one."""
    with _publisher(repository, keys) as publisher:
        publisher.revert(bad, good)
    click.echo(f"{bad} is withdrawn. A rollout of {good} can now replace it.")


@release.command()
@repository_argument
@keys_option
def renew(repository: Path, keys: Sequence[Path]) -> None:
    """Sign the releases for another year, and this copy for 30 days on a USB stick."""
    with _publisher(repository, keys) as publisher:
        publisher.renew()
    click.echo("Renewed.")


@release.command()
@repository_argument
@click.argument("role", type=click.Choice(["root", "targets", "snapshot", "timestamp"]))
@keys_option
@click.option(
    "--quorum",
    help="How many keys must sign, out of how many to make, like 2/3.  [default: as before]",
)
def rotate(repository: Path, role: str, keys: Sequence[Path], quorum: str | None) -> None:
    """Replace a role's keys. The new ones go in the first --keys."""
    with _publisher(repository, keys) as publisher:
        publisher.rotate(role, _quorum("--quorum", quorum) if quorum else None)
    click.echo(f"The old {role} keys are revoked. The new ones are in {keys[0]}.")


def _quorum(option: str, text: str) -> "Quorum":
    from gridwarden_firmware.publisher import Quorum

    needed, _, keys = text.partition("/")
    if needed.isdecimal() and keys.isdecimal() and 1 <= float(needed) <= float(keys) <= MOST_KEYS:
        return Quorum(int(needed), int(keys))
    raise InputError(f"{option} {shown(text)} cannot be used. For two keys of three, write 2/3.")


@contextmanager
def _publisher(repository: Path, keys: Sequence[Path]) -> Iterator["Publisher"]:
    from gridwarden_firmware.keys import Keys
    from gridwarden_firmware.publisher import Publisher
    from gridwarden_firmware.repository import Repository

    with _explained():
        yield Publisher(Repository(repository), Keys(keys))


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename or 'The disk'}: {error.strerror}.") from None

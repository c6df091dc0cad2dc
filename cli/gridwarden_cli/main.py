"""The command line. Bad input exits 2, and anything else that goes wrong exits 1."""

import sys

import click

from gridwarden_analytics.errors import DataError
from gridwarden_cli import (
    demo,
    gateway,
    installer,
    meter,
    operate,
    plan,
    release,
    replay,
    response,
    settle,
    twin,
    upkeep,
)
from gridwarden_control import InputError, Refused
from gridwarden_control.errors import Unreachable


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="gridwarden")
def gridwarden() -> None:
    """Holds a site to its agreed import and export limits. Try `gridwarden demo`."""


for command in (demo.demo, *gateway.COMMANDS, plan.plan, replay.replay, *twin.COMMANDS):
    gridwarden.add_command(command)
for group in (meter.meter, response.response, settle.settle):
    gridwarden.add_command(group)
gridwarden.add_command(operate.fleet)
for command in (release.release, *installer.COMMANDS, *upkeep.COMMANDS):
    gridwarden.add_command(command)


def main() -> None:
    try:
        gridwarden(prog_name="gridwarden")
    except (InputError, DataError) as error:
        click.echo(error, err=True)
        sys.exit(2)
    except (Refused, Unreachable) as error:
        click.echo(error, err=True)
        sys.exit(1)

"""The command line. Bad input exits 2, and anything else that goes wrong exits 1."""

import sys
from importlib import import_module

import click

from gridwarden_analytics.errors import DataError
from gridwarden_control import InputError, Refused
from gridwarden_control.errors import Unreachable
from gridwarden_control.parsing import shown, suggest

# Each command and the module that holds it, in the order of the help.
SECTIONS = {
    "To try it": {name: name for name in ("demo", "replay", "simulate")},
    "To set up a site": {
        **dict.fromkeys(("probe", "init"), "installer"),
        **dict.fromkeys(("check", "enrol", "token"), "gateway"),
        "install": "upkeep",
        **dict.fromkeys(("commission", "verify-record"), "installer"),
    },
    "On a gateway": {
        **dict.fromkeys(("agent", "status", "send"), "gateway"),
        **dict.fromkeys(("doctor", "update", "rehearse"), "upkeep"),
    },
    "To run a fleet": {"twin": "twin", "fleet": "operate", "release": "release"},
    "To study": {name: name for name in ("meter", "settle", "response", "plan")},
}
MODULES = {name: module for section in SECTIONS.values() for name, module in section.items()}


class LazyGroup(click.Group):
    """Imports only the command that is asked for, so the agent carries none of the others."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in MODULES and not ctx.resilient_parsing:
            ctx.fail(f"No such command {shown(cmd_name)}. {suggest(cmd_name, list(MODULES))}")
        return _load(cmd_name) if cmd_name in MODULES else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, names in SECTIONS.items():
            listed = [name for name in names if not _load(name).hidden]
            with formatter.section(title):
                formatter.write_dl([(one, _load(one).get_short_help_str(200)) for one in listed])


def _load(name: str) -> click.Command:
    module = import_module(f"gridwarden_cli.{MODULES[name]}")
    command: click.Command = getattr(module, name.replace("-", "_"))
    return command


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="gridwarden")
def gridwarden() -> None:
    """Holds a site to its agreed import and export limits. Try `gridwarden demo`."""


def main() -> None:
    try:
        gridwarden(prog_name="gridwarden")
    except (InputError, DataError) as error:
        click.echo(error, err=True)
        sys.exit(2)
    except (Refused, Unreachable) as error:
        click.echo(error, err=True)
        sys.exit(1)

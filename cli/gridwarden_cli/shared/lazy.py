"""A group that imports only the command that is asked for, so the agent carries no other."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

import click

from gridwarden_control.parsing import shown, suggest


class LazyGroup(click.Group):
    """`modules` gives, for each command, the module of `package` that holds it."""

    def __init__(self, package: str, modules: Mapping[str, str], **options: Any) -> None:
        super().__init__(**options)
        self._package, self._modules = package, modules

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self._modules)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in self._modules:
            return self.load(cmd_name)
        if not ctx.resilient_parsing:
            ctx.fail(f"No such command {shown(cmd_name)}. {suggest(cmd_name, self._modules)}")
        return None

    def load(self, name: str) -> click.Command:
        module = import_module(f"{self._package}.{self._modules[name]}")
        command: click.Command = getattr(module, name.replace("-", "_"))
        return command

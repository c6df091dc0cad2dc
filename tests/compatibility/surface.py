"""The public surface as lines of words, each line under the one that is a word shorter.

`make surface` runs this. It adds what is new to surface.txt, and refuses to hide a break.
"""

import sys
from importlib import import_module
from pathlib import Path
from unittest.mock import Mock

import click
import msgspec

from gridwarden_agent.equipment.catalogue import SHIPPED
from gridwarden_agent.equipment.profile import Profile
from gridwarden_agent.local_api import LocalApi
from gridwarden_agent.sitefile import SiteFile, load_site_file
from gridwarden_cli.main import gridwarden
from gridwarden_control.commands import Command
from gridwarden_twin.api import openapi
from gridwarden_twin.api.app import ROUTES
from tests.support import ROOT

SNAPSHOT = Path(__file__).with_name("surface.txt")
REQUIRED = " (required)"


def current():
    return {
        *command_lines("command gridwarden", gridwarden),
        *_twin_routes(),
        *_gateway_routes(),
        *struct_lines("order", Command),
        *struct_lines("site-file", SiteFile),
        *struct_lines("profile", Profile),
        *(f"shipped-profile {one.parent.name}/{one.stem}" for one in SHIPPED.glob("*/*.toml")),
        *_python_names(),
    }


def promised():
    return set(SNAPSHOT.read_text("utf-8").splitlines())


def breaks(old, new):
    """An input may become optional, and something that is itself new may require what it likes."""
    gone = [f"gone: {line}" for line in old - new if not line.endswith(REQUIRED)]
    demanded = [
        f"new: {line}"
        for line in new - old
        if line.endswith(REQUIRED) and line.removesuffix(REQUIRED).rpartition(" ")[0] in old
    ]
    return sorted(gone + demanded)


def command_lines(place, command):
    yield place
    arguments = [one for one in command.params if isinstance(one, click.Argument)]
    for one in command.params:
        names = [f"<{arguments.index(one) + 1}>"] if one in arguments else one.opts
        for name in [*names, *one.secondary_opts]:
            yield f"{place} {name}"
        first = f"{place} {names[0]}"
        yield from [first + REQUIRED] if one.required else []
        yield from [f"{first} ${one.envvar}"] if one.envvar else []
        yield from (f"{first} ={choice}" for choice in getattr(one.type, "choices", ()))
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from command_lines(f"{place} {name}", command.get_command(context, name))


def struct_lines(place, kind):
    schema = msgspec.json.schema(kind)
    return _fields(place, schema, schema["$defs"], is_input=True)


def _fields(place, schema, named, is_input, within=()):
    yield place
    if name := schema.get("$ref", "").rpartition("/")[2]:
        if name not in within:
            yield from _fields(place, named[name], named, is_input, (*within, name))
        return
    tag = schema.get("discriminator", {})
    variants = {ref: f" {tag['propertyName']}={v}" for v, ref in tag.get("mapping", {}).items()}
    inner = [(variants.get(one.get("$ref"), ""), one) for one in schema.get("anyOf", ())]
    inner += [("", schema.get(key)) for key in ("items", "additionalProperties")]
    inner += [(f" {name}", one) for name, one in schema.get("properties", {}).items()]
    for step, one in inner:
        if isinstance(one, dict):
            yield from _fields(place + step, one, named, is_input, within)
    if is_input:
        yield from (f"{place} {name}{REQUIRED}" for name in schema.get("required", ()))
        yield from (f"{place} ={value}" for value in schema.get("enum", ()))


def _twin_routes():
    document = openapi.document(ROUTES)
    named = document["components"]["schemas"]
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            yield (route := f"twin {method.upper()} {path}")
            for one in operation["parameters"]:
                if one["in"] != "path":
                    place = f"{route} {one['in']}:{one['name']}"
                    yield from _fields(place, one["schema"], named, is_input=True)
                    yield from [place + REQUIRED] if one.get("required") else []
            for body in operation.get("requestBody", {}).get("content", {}).values():
                yield from _fields(f"{route} body", body.get("schema", {}), named, is_input=True)
                yield f"{route} body{REQUIRED}"
            for answer in operation["responses"]["2XX"]["content"].values():
                schema = answer.get("schema", {})
                yield from _fields(f"{route} answer", schema, named, is_input=False)


def _gateway_routes():
    idle = Mock(site_file=load_site_file(ROOT / "examples/farm.toml"))
    for route in LocalApi(idle).application().router.routes():
        if route.method != "HEAD":
            yield f"gateway {route.method} {route.resource.canonical}"


def _python_names():
    for path in ROOT.glob("*/gridwarden_*/**/__init__.py"):
        package = ".".join(path.parent.relative_to(ROOT).parts[1:])
        module = import_module(package)
        exported = getattr(module, "__all__", ())
        yield from (f"python {package}.{name}" for name in exported if hasattr(module, name))


if __name__ == "__main__":
    lines = current()
    if SNAPSHOT.exists() and (found := breaks(promised(), lines)):
        advice = f"These break programs. If no release had them, delete {SNAPSHOT.name} first."
        sys.exit("\n".join([*found, advice]))
    SNAPSHOT.write_text("".join(f"{line}\n" for line in sorted(lines)), "utf-8")

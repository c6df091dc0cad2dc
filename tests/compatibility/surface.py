"""The public surface as lines of words, each line under the one that is a word shorter.

An input's line may end in its default (`default=5`), a bound (`>=0`, `length<=64`) or a pattern
(`pattern="^a"`). Limits that are checked in code, rather than declared in a type, are not here.

`make surface` runs this. It adds what is new to surface.txt, and refuses to hide a break.
"""

import asyncio
import json
import re
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from unittest.mock import Mock

import click
import msgspec

from gridwarden_agent.config.catalogue import SHIPPED
from gridwarden_agent.config.profile import Profile
from gridwarden_agent.config.site_file import SiteFile, load_site_file
from gridwarden_agent.equipment.drivers.modbus import probe
from gridwarden_agent.runtime.gateway import Gateway
from gridwarden_agent.web import commissioning
from gridwarden_analytics.capacity import CapacityCredit
from gridwarden_analytics.connection.charge import Charge
from gridwarden_analytics.connection.comparison import Comparison
from gridwarden_analytics.connection.design import Assessment
from gridwarden_ciu.pairing import NewPhone
from gridwarden_cli.main import gridwarden
from gridwarden_control import Status
from gridwarden_control.commands import Command
from gridwarden_protocol.messages import Notice
from gridwarden_twin.api.app import ROUTES
from gridwarden_twin.api.framework import openapi
from tests.compatibility import answers
from tests.compatibility.story import STUDIES
from tests.support import ROOT

SNAPSHOT = Path(__file__).with_name("surface.txt")
REQUIRED = " (required)"
JSON_TYPES = {str: "string", int: "number", float: "number", bool: "boolean", list: "array"}
BOUNDS = {
    "minimum": ">=",
    "exclusiveMinimum": ">",
    "maximum": "<=",
    "exclusiveMaximum": "<",
    **dict.fromkeys(("minLength", "minItems", "minProperties"), "length>="),
    **dict.fromkeys(("maxLength", "maxItems", "maxProperties"), "length<="),
}
BOUND = re.compile(r"(.* (?:length)?([<>]))(=?)(-?[\d.e+-]+)")
DECLARED_OUTPUT = {
    "plan capacity": CapacityCredit,
    "plan charge": Charge,
    "plan compare": Comparison,
    "plan design": Assessment,
    "probe": probe.Finding,
}
GATEWAY_BODIES = {
    "/messages": Notice,
    "/ciu/phones": NewPhone,
    "/commissioning": commissioning.Start,
    "/commissioning/answer": commissioning.Answer,
}


def current():
    return {
        *command_lines("command gridwarden", gridwarden),
        *_twin_routes(),
        *_gateway_routes(),
        *_answers(),
        *_studies(),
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
    gone = [
        f"gone: {line}"
        for line in old - new
        if not line.endswith(REQUIRED) and not _typed_answer(line) and not _restricts(line)
    ]
    demanded = [
        f"new: {line}"
        for line in new - old
        if line.endswith(REQUIRED) and line.removesuffix(REQUIRED).rpartition(" ")[0] in old
    ]
    typed = set(map(_typed_answer, old)) - {None}
    retyped = [f"new: {line}" for line in new - old if _typed_answer(line) in typed]
    narrowed = [f"narrower: {line}" for line in _narrowed(old, new)]
    return sorted(gone + demanded + retyped + narrowed)


def _restricts(line):
    return BOUND.fullmatch(line) or line.rpartition(" ")[2].startswith("pattern=")


def _narrowed(old, new):
    """Patterns cannot be compared, so any change to one counts."""
    replaced = [bound for line in old - new if (bound := _bound(line))]
    had_choices = {line.partition(" =")[0] for line in old if " =" in line}
    for line in new - old:
        place, _, last = line.rpartition(" ")
        if place not in old:
            continue
        if bound := _bound(line):
            if not any(side == bound[0] and room <= bound[1] for side, room in replaced):
                yield line
        elif _restricts(line) or (last.startswith("=") and place not in had_choices):
            yield line


def _bound(line):
    """Which end of which range this is, and a value that grows as it lets more through."""
    if not (found := BOUND.fullmatch(line)):
        return None
    side, sign, inclusive, number = found.groups()
    return side, (float(number) if sign == "<" else -float(number), bool(inclusive))


def _word(value):
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return json.dumps(value, separators=(",", ":"), default=str).replace(" ", r"\u0020")


def _default_lines(place, value, name="default"):
    """A table has a line for each entry, so that it may gain one."""
    if isinstance(value, dict) and value:
        for key, one in value.items():
            yield from _default_lines(place, one, f"{name}.{key}")
    else:
        yield f"{place} {name}={_word(value)}"


def _typed_answer(line):
    """The field, if this line gives a type in an answer. That may lose a type, but not gain one."""
    field, _, last = line.rpartition(" ")
    return field if last.startswith(":") and "answer" in field.split() else None


def command_lines(place, command):
    yield place
    arguments = [one for one in command.params if isinstance(one, click.Argument)]
    for one in command.params:
        names = [f"<{arguments.index(one) + 1}>"] if one in arguments else one.opts
        for name in [*names, *one.secondary_opts]:
            yield f"{place} {name}"
        first = f"{place} {names[0]}"
        yield (typed := f"{first} :{one.type.name.split()[0].strip('<')}")
        for end, sign in (("min", ">"), ("max", "<")):
            if (value := getattr(one.type, end, None)) is not None:
                inclusive = "" if getattr(one.type, f"{end}_open") else "="
                yield f"{typed} {sign}{inclusive}{_word(value)}"
        if not one.required:
            yield from _default_lines(first, one.to_info_dict()["default"])
        yield from [f"{first} :repeated"] if one.multiple or one.nargs < 0 else []
        yield from [first + REQUIRED] if one.required else []
        yield from [f"{first} ${one.envvar}"] if one.envvar else []
        yield from (f"{first} ={choice}" for choice in getattr(one.type, "choices", ()))
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from command_lines(f"{place} {name}", command.get_command(context, name))


def struct_lines(place, kind, is_input=True):
    schema = msgspec.json.schema(kind)
    return _fields(place, schema, schema["$defs"], is_input)


def sample_lines(place, *values):
    """From real answers. A list promises only the fields that all its items have."""
    yield place
    yield from (f"{place} :{JSON_TYPES[type(one)]}" for one in values if type(one) in JSON_TYPES)
    if items := [item for one in values if isinstance(one, list) for item in one]:
        yield from sample_lines(place, *items)
    if tables := [one for one in values if isinstance(one, dict)]:
        for name in set.intersection(*map(set, tables)):
            yield from sample_lines(f"{place} {name}", *(one[name] for one in tables))


def _fields(place, schema, named, is_input, within=()):
    yield place
    if is_input and "default" in schema:
        yield from _default_lines(place, schema["default"])
    if name := schema.get("$ref", "").rpartition("/")[2]:
        if name not in within:
            yield from _fields(place, named[name], named, is_input, (*within, name))
        return
    if schema.get("type", "object") != "object":
        yield f"{place} :{schema['type']}"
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
        typed = place if schema.get("type", "object") == "object" else f"{place} :{schema['type']}"
        yield from (f"{typed} {BOUNDS[key]}{_word(schema[key])}" for key in BOUNDS.keys() & schema)
        yield from [f"{typed} pattern={_word(schema['pattern'])}"] if "pattern" in schema else []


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
    for route in Gateway.web_application(idle).router.routes():
        if route.method != "HEAD":
            yield f"gateway {route.method} {route.resource.canonical}"
    for route, kind in GATEWAY_BODIES.items():
        yield from struct_lines(f"gateway POST /api/v1{route} body", kind)


def _answers():
    yield from struct_lines("site-status answer", Status, is_input=False)
    for name, kind in DECLARED_OUTPUT.items():
        yield from struct_lines(f"command gridwarden {name} --json answer", kind, is_input=False)
    with tempfile.TemporaryDirectory() as scratch:
        for name, printed in answers.of_commands(Path(scratch)).items():
            yield from sample_lines(f"command gridwarden {name} --json answer", printed)
        for route, answer in asyncio.run(answers.of_gateway(Path(scratch))).items():
            yield from sample_lines(f"gateway {route} answer", answer)


def _studies():
    for name, kind in STUDIES.items():
        yield from struct_lines(f"file-like {name}", kind)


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

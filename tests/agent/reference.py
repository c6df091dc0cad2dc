"""A table of settings as the code defines it, and as a page of the manual gives it."""

import json
import re

import msgspec
from msgspec import inspect as kinds

from tests.support import ROOT


def defined(struct):
    """Each name with its default and its range."""
    return {
        field.name: (_default(field), _range(field.type))
        for field in kinds.type_info(struct).fields
    }


def documented(page, heading):
    text = (ROOT / "docs" / page).read_text("utf-8")
    section = text.split(f"## {heading}\n")[1].split("\n## ")[0]
    rows = re.findall(r"^\| `(\w+)` \| (.+?) \| (.+?) \| .+ \|$", section, re.MULTILINE)
    return {name: (default, range_) for name, default, range_ in rows}


def _default(field):
    if field.required:
        return "required"
    if field.default in (None, (), "", msgspec.NODEFAULT):
        return "none"
    return "none" if isinstance(field.default, msgspec.Struct) else f"`{json.dumps(field.default)}`"


def _range(kind):
    match kind:
        case kinds.UnionType():
            return " or ".join(_range(one) for one in kind.types if one != kinds.NoneType())
        case kinds.Metadata():
            return kind.extra_json_schema["description"]
        case kinds.IntType() | kinds.FloatType():
            whole = ", whole" if isinstance(kind, kinds.IntType) else ""
            step = f", in steps of {kind.multiple_of}" if kind.multiple_of else whole
            return f"{kind.ge:.13g} to {kind.le:.13g}{step}"
        case kinds.LiteralType():
            return ", ".join(f"`{json.dumps(value)}`" for value in kind.values)
        case kinds.VarTupleType():
            most = f" of up to {kind.max_length}" if kind.max_length else ""
            return f"a list{most}, each {_range(kind.item_type)}"
        case kinds.BoolType():
            return "true or false"
        case kinds.StrType():
            return "text"
        case _:
            return "a table"

"""Input that is nearly right. Noise is refused at a reader's door, and tests nothing behind it."""

import copy
import json
import math
import re
from contextlib import suppress
from functools import cache

from hypothesis import strategies as st
from msgspec import inspect as kinds

NUMBERS = [0, -1, 1, 2, 0.5, 1e-9, 5e-324, 1e9, 1e308, 2**31, 2**63 - 1, math.nan, math.inf]
TIMES = [
    *("0001-01-01T00:00:00+23:59", "9999-12-31T23:59:59-23:59", "1970-01-01T00:00:00+14:00"),
    *("2026-03-29 01:30", "2026-10-25 01:30", "9999-12-31", "0001-01-01", "31/02/2026"),
    *("24:00", "23:59:60", "+99:99", "99991231T235959Z", "00010101T000000", "P999999999D"),
]
WORDS = [
    *("", " ", "\0", "\n", "\r", '"', "'", ",", ";", "\t", "#", "=", "(", ")", "-", ".", ".."),
    *("\ufeff", "\xa0", "\u2028", "\u00b2", "\u0663", "\u0130", "\U0001f50c", "%s", "{0}"),
    *("1,234", "1.234,5", "1e999", "9" * 30, "9" * 4400, "x" * 300, "0000", "9999", "60", "99"),
    *("Europe", "Europe/London", "kWh", "MW", "total", "meter", "pv", "\0.toml", "none.toml"),
    *TIMES,
    *map(str, NUMBERS),
]
VALUES = [*NUMBERS, *TIMES, True, False, None, [], {}, [[]], [{}], [0, 0], {"": {}}]
TOKEN = re.compile(r"(\d+|[^\W\d]+|\s|.)")
CELL = re.compile(r"([,;\n]|:(?=\D)|=)")
LINE = re.compile(r"(.*\n)")
_described = cache(kinds.type_info)
ENCODINGS = ["utf-8"] * 8 + ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"]


def _edited(draw, pieces, strangers):
    """One piece is replaced, repeated or dropped, or the rest is cut off."""
    at = draw(st.integers(0, max(0, len(pieces) - 1)))
    before, piece, after = pieces[:at], pieces[at : at + 1], pieces[at + 1 :]
    match draw(st.sampled_from(["replace"] * 4 + ["insert", "borrow", "repeat", "drop", "cut"])):
        case "replace":
            return [*before, draw(strangers), *after]
        case "insert":
            return [*before, draw(strangers), *piece, *after]
        case "borrow" if pieces:
            return [*before, pieces[draw(st.integers(0, len(pieces) - 1))], *after]
        case "repeat":
            return before + 2 * piece + after
        case "drop":
            return before + after
    return before


@st.composite
def texts(draw, *good):
    text = draw(st.sampled_from(good))
    for _ in range(draw(st.integers(0, 3))):
        pieces = list(filter(None, draw(st.sampled_from([TOKEN, CELL, LINE])).split(text)))
        if draw(st.booleans()):  # or a long table's few headings would hardly be touched
            pieces[40:] = ["".join(pieces[40:])]
        text = "".join(_edited(draw, pieces, st.sampled_from(WORDS)))
    return text


@st.composite
def files(draw, *good):
    return draw(texts(*good)).encode(draw(st.sampled_from(ENCODINGS)), errors="replace")


@st.composite
def binaries(draw, *good):
    content = draw(st.sampled_from(good))
    for _ in range(draw(st.integers(0, 3))):
        pieces = [byte.to_bytes() for byte in content]
        content = b"".join(_edited(draw, pieces, st.binary(min_size=1, max_size=4)))
    return content


@st.composite
def documents(draw, kind, *good):
    """Any field of `kind`, given or not, gets an end of its range or a value of another type."""
    document = copy.deepcopy(draw(st.sampled_from(good)))
    for _ in range(draw(st.integers(0, 3))):
        places = list(_places(document, _described(kind)))
        scalars = [place for place in places if _is_number(place[2])]
        holder, key, field = draw(
            st.sampled_from(draw(st.sampled_from([scalars, places])) or places)
        )
        fitting = _extremes(field) if draw(st.integers(0, 5)) < 5 else []
        holder[key] = copy.deepcopy(draw(st.sampled_from(fitting or VALUES + WORDS)))
    return document


def as_toml(tables):
    return "\n".join(_pairs(tables)).encode()


def _pairs(table):
    return [f"{_toml(key)} = {_toml(value)}" for key, value in table.items() if value is not None]


def _toml(value):
    match value:
        case dict():
            return f"{{{', '.join(_pairs(value))}}}"
        case list():
            return f"[{', '.join(map(_toml, value))}]"
        case float():
            return repr(value)
    return json.dumps(value, ensure_ascii=False)


def _is_number(kind):
    return any(isinstance(one, kinds.IntType | kinds.FloatType) for one in _choices(kind))


def _choices(kind):
    if isinstance(kind, kinds.Metadata):
        return _choices(kind.type)
    if isinstance(kind, kinds.UnionType):
        return [choice for one in kind.types for choice in _choices(one)]
    return [kind]


def _places(holder, kind):
    inner = {}
    if isinstance(holder, dict | list):
        inner = dict.fromkeys(holder if isinstance(holder, dict) else range(len(holder)))
    for one in _choices(kind):
        if isinstance(holder, dict) and isinstance(one, kinds.StructType):
            inner |= {field.encode_name: field.type for field in one.fields}
        elif isinstance(holder, list) and isinstance(one, kinds.CollectionType):
            inner = dict.fromkeys(inner, one.item_type)
    for key, field in inner.items():
        yield holder, key, field
        with suppress(KeyError):
            yield from _places(holder[key], field)


def _extremes(kind):
    found = []
    for one in _choices(kind):
        match one:
            case kinds.IntType() | kinds.FloatType():
                ends = [end for end in (one.ge, one.le) if end is not None]
                found += [*ends, *ends, 1, 5e-324 if isinstance(one, kinds.FloatType) else 2]
            case kinds.LiteralType():
                found += one.values
            case kinds.BoolType():
                found += [True, False]
            case kinds.DateTimeType():
                found += TIMES[:3]
            case kinds.StrType():
                found += WORDS
            case kinds.NoneType():
                found.append(None)
    return found

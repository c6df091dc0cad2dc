"""A program written against a release keeps working."""

from typing import Annotated, Literal

import click
import msgspec
import pytest
from msgspec import Meta

from tests.compatibility import surface


@pytest.fixture(scope="module")
def lines():
    return surface.current()


def test_nothing_has_gone_and_nothing_more_is_required(lines):
    found = surface.breaks(surface.promised(), lines)
    assert not found, "\n".join(["These would break a program that works today:", *found])


def test_the_snapshot_has_all_that_is_new(lines):
    new = sorted(lines - surface.promised())
    assert not new, "\n".join(["Run `make surface`, which makes a promise of these:", *new])


def tool(**options):
    flags = [click.Option([f"--{name}"], required=needed) for name, needed in options.items()]
    return set(
        surface.command_lines("tool", click.Group(commands=[click.Command("go", params=flags)]))
    )


@pytest.mark.parametrize(
    ("changed", "found"),
    [
        (
            tool(site=True),
            [f"gone: tool go --json{end}" for end in ("", " :text", " default=null")],
        ),
        (
            tool(site=True, json=True),
            ["gone: tool go --json default=null", "new: tool go --json (required)"],
        ),
        (tool(site=True, json=False, unit=True), ["new: tool go --unit (required)"]),
        (tool(site=False, json=False, unit=False), []),
    ],
)
def test_a_change_to_a_command_is_judged(changed, found):
    assert surface.breaks(tool(site=True, json=False), changed) == found


def test_a_new_table_may_require_a_setting_only_if_it_is_optional_itself():
    def file(*fields):
        return set(surface.struct_lines("file", msgspec.defstruct("File", fields)))

    table = msgspec.defstruct("Table", [("unit", int)])
    assert surface.breaks(file(), file(("pump", table | None, None))) == []
    assert surface.breaks(file(), file(("pump", table))) == ["new: file pump (required)"]


def flag(kind, **more):
    command = click.Command("go", params=[click.Option(["--unit"], type=kind, **more)])
    return set(surface.command_lines("go", command))


def setting(kind, *default, **limits):
    struct = msgspec.defstruct("File", [("kw", Annotated[kind, Meta(**limits)], *default)])
    return set(surface.struct_lines("file", struct))


def test_a_flag_keeps_its_type():
    assert surface.breaks(flag(float), flag(int)) == ["gone: go --unit :float"]


def test_a_default_may_be_added_but_not_changed():
    assert surface.breaks(flag(int, default=1), flag(int, default=2)) == [
        "gone: go --unit default=1"
    ]
    assert surface.breaks(setting(float, 5), setting(float, 6)) == ["gone: file kw default=5"]
    assert surface.breaks(setting(float, 5), setting(float, 5.0)) == []
    assert surface.breaks(setting(float), setting(float, 5)) == []


@pytest.mark.parametrize(
    ("wide", "narrow", "line"),
    [
        (flag(click.IntRange(0, 9)), flag(click.IntRange(1, 9)), "go --unit :integer >=1"),
        (flag(int), flag(click.IntRange(max=9, max_open=True)), "go --unit :integer <9"),
        (setting(float, ge=-10), setting(float, ge=-9), "file kw :number >=-9"),
        (setting(float, ge=0), setting(float, gt=0), "file kw :number >0"),
        (setting(float, le=10), setting(float, le=1e-5), "file kw :number <=1e-05"),
        (setting(str, max_length=10), setting(str, max_length=9), "file kw :string length<=9"),
        (setting(list[int]), setting(list[int], min_length=1), "file kw :array length>=1"),
        (setting(str), setting(str, pattern="^a"), 'file kw :string pattern="^a"'),
    ],
)
def test_a_range_may_widen_but_not_narrow(wide, narrow, line):
    assert surface.breaks(wide, narrow) == [f"narrower: {line}"]
    assert surface.breaks(narrow, wide) == []


def test_free_text_may_not_become_a_choice():
    assert "narrower: file kw =a" in surface.breaks(setting(str), setting(Literal["a"]))
    assert surface.breaks(setting(Literal["a"]), setting(Literal["a", "b"])) == []


def test_an_input_may_gain_a_type_and_an_answer_may_lose_one():
    def field(place, kind):
        struct = msgspec.defstruct("Table", [("kw", kind)])
        return set(surface.struct_lines(place, struct, is_input=place == "body"))

    def found(place, old, new):
        return surface.breaks(field(place, old), field(place, new))

    assert found("body", float, float | None) == found("answer", float | None, float) == []
    assert found("body", float | None, float) == ["gone: body kw :null"]
    assert found("answer", float, float | None) == ["new: answer kw :null"]


@pytest.mark.parametrize(
    ("items", "found"),
    [
        ([{"kw": 1.5, "more": 1}, {"kw": None, "more": 2}], []),
        ([{"kw": "1"}], ["new: answer items kw :string"]),
        ([{"kw": 1}, {}], ["gone: answer items kw"]),
    ],
)
def test_a_change_to_a_real_answer_is_judged(items, found):
    old = set(surface.sample_lines("answer", {"items": [{"kw": 1}]}))
    assert surface.breaks(old, set(surface.sample_lines("answer", {"items": items}))) == found

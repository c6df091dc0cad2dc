"""A program written against a release keeps working."""

import click
import msgspec
import pytest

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
        (tool(site=True), ["gone: tool go --json", "gone: tool go --json :text"]),
        (tool(site=True, json=True), ["new: tool go --json (required)"]),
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


def test_a_flag_keeps_its_type():
    def typed(kind):
        command = click.Command("go", params=[click.Option(["--unit"], type=kind)])
        return set(surface.command_lines("go", command))

    assert surface.breaks(typed(float), typed(int)) == ["gone: go --unit :float"]
    assert surface.breaks(typed(click.IntRange(0, 9)), typed(int)) == []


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

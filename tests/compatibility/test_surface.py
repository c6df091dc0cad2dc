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
        (tool(site=True), ["gone: tool go --json"]),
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

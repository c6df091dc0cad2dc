"""What people and faults do during a replay."""

from pathlib import Path
from typing import Annotated, Any, NamedTuple

from msgspec import Meta

from gridwarden_analytics import DataError
from gridwarden_analytics.csv_rows import read_lines
from gridwarden_control import InputError, Order, Settings, parse_command
from gridwarden_control.checks import check_demand_limits
from gridwarden_control.commands import COMMANDS, WHO_MAY, Party, SetLimits, Window
from gridwarden_control.parsing import (
    Strict,
    parse,
    parse_json_object,
    parse_time_s,
    shown,
    suggest,
)

MOST_ACTIONS = 100_000
MOST_STEPS = 300_000
LONGEST_LINE = 300_000  # enough for all the steps that a source can hold
Duration = Annotated[float, Meta(ge=0, le=31_536_000)]


class PowerCut(Strict, frozen=True, kw_only=True, tag_field="do", tag="power_cut"):
    for_s: Duration


class LinkLost(Strict, frozen=True, kw_only=True, tag_field="do", tag="link_lost"):
    target: str
    for_s: Duration


class Action(NamedTuple):
    time_s: float
    what: Order | PowerCut | LinkLost


def read_actions(path: Path, settings: Settings) -> list[Action]:
    """In order of time, and then of the file."""
    try:
        return sorted(_read(path, settings), key=lambda action: action.time_s)
    except (DataError, InputError) as error:
        raise InputError(f"{path}: {error}") from None


def _read(path: Path, settings: Settings) -> list[Action]:
    actions: list[Action] = []
    steps = 0
    for number, line in read_lines(path, LONGEST_LINE):
        try:
            if len(actions) == MOST_ACTIONS:
                raise InputError(f"a file holds at most {MOST_ACTIONS} actions.")
            if line.strip():
                actions.append(parse_action(_fields(line), settings))
                steps += _steps_in(actions[-1])
            if steps > MOST_STEPS:
                raise InputError(f"a file holds at most {MOST_STEPS} steps of limits.")
        except InputError as error:
            raise error.at(f"line {number}") from None
    return actions


def parse_action(fields: dict[str, Any], settings: Settings) -> Action:
    if "time" not in fields:
        raise InputError("time is missing. Add the moment of the action.")
    time_s = parse_time_s(fields.pop("time"))
    names = [*COMMANDS, "power_cut", "link_lost"]
    match do := fields.get("do"):
        case "power_cut":
            return Action(time_s, parse(fields, PowerCut))
        case "link_lost":
            return Action(time_s, _link_lost(fields, settings))
        case str() if do not in names:
            raise InputError(f"do = {shown(do)} is not an action. {suggest(do, names)}")
    return Action(time_s, _order(fields, settings))


def _steps_in(action: Action) -> int:
    match action.what:
        case Order(command=SetLimits(steps=steps)):
            return len(steps)
    return 0


def _fields(line: str) -> dict[str, Any]:
    try:
        return parse_json_object(line)
    except InputError as error:
        fault = str(error).replace("line 1 column", "column")  # the parser saw only this line
        raise InputError(f"{fault} Write one object on each line, or # and a comment.") from None


def _link_lost(fields: dict[str, Any], settings: Settings) -> LinkLost:
    lost = parse(fields, LinkLost)
    links = ["meter", *(device.name for device in settings.device)]
    links += ["switch"] if settings.blci else []
    if lost.target not in links:
        raise InputError(f"target = {shown(lost.target)} is unknown. {suggest(lost.target, links)}")
    return lost


class _Sender(Strict, frozen=True, kw_only=True):
    by: Party | None = None
    group: bool = False


def _order(fields: dict[str, Any], settings: Settings) -> Order:
    sender = parse({key: fields.pop(key) for key in ("by", "group") if key in fields}, _Sender)
    command = parse_command(fields)
    usual = WHO_MAY[type(command)]
    if sender.by is None and "customer" in usual:
        raise InputError("by is missing. Add who does it: customer, installer or utility.")
    if isinstance(command, Window):
        if settings.blci is None:
            raise InputError("a window needs a [blci] table in the site file.")
        check_demand_limits(command, settings.blci.rated_kw, settings.site.phases)
    by = sender.by or usual[0]
    return Order(command, by, on_site=by != "utility", group=sender.group and by == "utility")

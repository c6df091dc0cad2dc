"""What people can ask of a site, and who may ask it."""

from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Any, Literal, NamedTuple, get_args

from msgspec import Meta

from gridwarden_control.checks import check_some_limit
from gridwarden_control.errors import InputError, Refused
from gridwarden_control.g100 import HOUR_S
from gridwarden_control.parsing import Strict, parse_tagged
from gridwarden_control.settings import Amperes, DemandLimits, Minutes, SignedAmperes

Party = Literal["utility", "installer", "customer"]
Moment = Annotated[datetime, Meta(tz=True)]
Text = Annotated[str, Meta(min_length=1, max_length=160)]


class _Command(Strict, frozen=True, kw_only=True, tag_field="do"):
    pass


class Reset(_Command, frozen=True, kw_only=True, tag="reset"):
    """From afar, it must say who spoke to the customer, and why."""

    contact: Text | None = None
    reason: Text | None = None


class StartTest(_Command, frozen=True, kw_only=True, tag="test_mode"):
    minutes: Minutes = 60
    export_limit_a: Amperes | None = None
    import_limit_a: Amperes | None = None


class EndTest(_Command, frozen=True, tag="end_test_mode"):
    pass


class EnterState4(_Command, frozen=True, kw_only=True, tag="state_4"):
    """A device that `levels_a` leaves out stays at its safe level."""

    agreement: Text
    levels_a: dict[str, SignedAmperes] = {}  # noqa: RUF012


class LeaveState4(_Command, frozen=True, tag="end_state_4"):
    pass


class RemoteLimit(_Command, frozen=True, kw_only=True, tag="remote_limit"):
    """Replaces the last remote limit. With neither direction given, it lifts it."""

    export_limit_a: Amperes | None = None
    import_limit_a: Amperes | None = None
    for_s: Annotated[float, Meta(ge=1, le=31_536_000)] = HOUR_S


class Window(DemandLimits, frozen=True, kw_only=True, tag_field="do", tag="window"):
    id: Text
    kind: Literal["restricted", "emergency"]
    start: Moment
    end: Moment
    short_notice: bool = False


class CancelWindow(_Command, frozen=True, kw_only=True, tag="cancel_window"):
    id: Text


class Disconnect(_Command, frozen=True, tag="disconnect"):
    pass


class Reconnect(_Command, frozen=True, kw_only=True, tag="reconnect"):
    """On site, the installer may `release` the customer's disconnect instead of their own."""

    release: Literal["customer"] | None = None


class Configure(_Command, frozen=True, kw_only=True, tag="configure"):
    """Changes some of the [blci] settings: all of those given, or none."""

    blci: dict[str, Any]


ClsCommand = Reset | StartTest | EndTest | EnterState4 | LeaveState4 | RemoteLimit
BlciCommand = Window | CancelWindow | Disconnect | Reconnect | Configure
Command = ClsCommand | BlciCommand
COMMANDS: dict[str, type[Command]] = {
    kind.__struct_config__.tag: kind for kind in get_args(Command)
}

_ANYONE: tuple[Party, ...] = get_args(Party)
WHO_MAY: dict[type[Command], tuple[Party, ...]] = {
    Reset: _ANYONE,
    StartTest: ("installer",),
    EndTest: ("installer",),
    EnterState4: ("installer",),
    LeaveState4: ("installer",),
    RemoteLimit: ("utility",),
    Window: ("utility", "installer"),
    CancelWindow: ("utility", "installer"),
    Disconnect: _ANYONE,
    Reconnect: _ANYONE,
    Configure: ("utility", "installer"),
}


class Order(NamedTuple):
    """A command, with what the door that it came through knows about its sender."""

    command: Command
    by: Party
    on_site: bool = False
    group: bool = False
    id: str = ""

    @property
    def name(self) -> str:
        return str(self.command.__struct_config__.tag)

    def check_authority(self) -> None:
        allowed = WHO_MAY[type(self.command)]
        if self.by not in allowed:
            raise Refused("not_allowed", f"Only the {' or the '.join(allowed)} may do this.")


def parse_command(fields: Mapping[str, Any]) -> Command:
    command: Command = parse_tagged(fields, COMMANDS.values())
    if isinstance(command, Window):
        check_window(command)
    return command


def check_window(window: Window) -> None:
    check_some_limit(window)
    if window.start.year < 1970 or window.end.year >= 3000:
        raise InputError("start and end must lie in the years 1970 to 2999.")
    hours = (window.end.timestamp() - window.start.timestamp()) / HOUR_S
    if hours <= 0:
        raise InputError(f"end = {window.end.isoformat()} must be after start.")
    if window.kind == "emergency" and round(hours, 3) not in range(1, 25):
        raise InputError(
            f"an emergency window lasts from 1 to 24 hours in steps of 1, not {hours:g}. "
            "Change its end."
        )

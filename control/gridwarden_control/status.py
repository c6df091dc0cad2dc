"""A site as it is now: what `status`, the twin and the customer's page all show."""

from typing import Literal

import msgspec

from gridwarden_control.readings import Direction

Position = Literal["open", "closed"]


class FailureStatus(msgspec.Struct, frozen=True):
    cause: str
    directions: tuple[Direction, ...]
    detail: str
    since: str


class ClsStatus(msgspec.Struct, frozen=True):
    state: int
    cause: str | None
    import_limit_a: float | None
    export_limit_a: float | None
    test_mode: bool
    counted_excursions: int
    failures: list[FailureStatus]
    resets_left: int | None
    reset_in_s: int


class SwitchStatus(msgspec.Struct, frozen=True):
    """`position` is the contact's own, while the relay answers."""

    position: Position | None
    commanded: Position | None
    cause: str | None
    holds: list[str]
    lockout_s: int
    faults: list[str]


class WindowStatus(msgspec.Struct, frozen=True):
    id: str
    kind: str
    start: str
    end: str
    import_kw: float | None
    export_kw: float | None
    running: bool


class DemandStatus(msgspec.Struct, frozen=True):
    """`windows` holds those that are running, or of which the customer has been warned."""

    rated_kw: float
    import_kw: float | None
    export_kw: float | None
    alarm: bool
    windows: list[WindowStatus]


class PhaseStatus(msgspec.Struct, frozen=True):
    voltage_v: float
    current_a: float
    power_kw: float


class DeviceStatus(msgspec.Struct, frozen=True):
    name: str
    kind: str
    setpoint_a: float
    measured_a: float | None
    cut_off: bool = False  # by its isolator, for not obeying


class Status(msgspec.Struct, frozen=True):
    """The two limits in kW are the tightest of the CLS's and the BLCI's, for a power bar."""

    time: str
    power_kw: float | None
    import_limit_kw: float | None
    export_limit_kw: float | None
    phases: list[PhaseStatus]
    cls: ClsStatus | None
    switch: SwitchStatus | None
    demand: DemandStatus | None
    devices: list[DeviceStatus]

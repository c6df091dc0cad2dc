"""The site file: the control core's settings, and the wiring that the agent adds to them."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from msgspec import Meta, structs

from gridwarden_agent.addresses import Address, SerialAddress, parse_address, parse_listen
from gridwarden_control import InputError, Settings
from gridwarden_control.checks import check_settings
from gridwarden_control.parsing import Strict, parse, text_encoding
from gridwarden_control.settings import (
    DeviceSettings,
    MeterSettings,
    RelaySettings,
    SiteSettings,
)

LARGEST_FILE = 1_000_000
Unit = Annotated[int, Meta(ge=0, le=255)]
Bit = Annotated[int, Meta(ge=0, le=65535)]
PathText = Annotated[str, Meta(pattern=r"^[^\x00]+\Z", description="a path")]


class Site(SiteSettings, frozen=True, kw_only=True):
    state_dir: PathText = "state"
    cycle_s: Annotated[float, Meta(ge=0.1, le=1)] = 0.25
    battery_clock: bool = True


class Meter(MeterSettings, frozen=True, kw_only=True):
    profile: Literal["eastron-sdm630"]
    address: str
    unit: Unit = 1


class Relay(RelaySettings, frozen=True, kw_only=True):
    profile: Literal["modbus-relay"]
    address: str
    unit: Unit = 1
    coil: Bit = 0
    contact_input: Bit = 0
    coil_opens: bool = False


class Device(DeviceSettings, frozen=True, kw_only=True):
    profile: str
    address: str
    unit: Unit = 1
    isolator: Relay | None = None


class Local(Strict, frozen=True, kw_only=True):
    listen: str = "127.0.0.1:8080"


class Uplink(Strict, frozen=True, kw_only=True):
    report_s: Annotated[float, Meta(ge=0.5, le=3600)] = 60
    keepalive_s: Annotated[int, Meta(ge=5, le=3600)] = 120
    outbox_records: Annotated[int, Meta(ge=100, le=10_000_000)] = 100_000


class Wiring(NamedTuple):
    """One thing on a bus. `role` is its name in messages and in the control core."""

    role: str
    place: str
    entry: Meter | Relay | Device


class SiteFile(Settings, frozen=True, kw_only=True):
    site: Site
    meter: Meter
    switch: Relay | None = None
    device: Annotated[tuple[Device, ...], Meta(max_length=500)] = ()
    local: Local = Local()
    uplink: Uplink = Uplink()

    @property
    def state_dir(self) -> Path:
        return Path(self.site.state_dir)

    def wiring(self) -> Iterator[Wiring]:
        yield Wiring("meter", "[meter]", self.meter)
        if self.switch:
            yield Wiring("switch", "[switch]", self.switch)
        for device in self.device:
            yield Wiring(device.name, f"[[device]] {device.name}", device)
            if device.isolator:
                role = f"{device.name} isolator"
                yield Wiring(role, f"[[device]] {role}", device.isolator)


def load_site_file(path: Path) -> SiteFile:
    try:
        site_file = parse(_read_toml(path), SiteFile)
        check_settings(site_file)
        _check_wiring(site_file)
    except InputError as error:
        raise error.at(path) from None
    state_dir = path.absolute().parent / site_file.site.state_dir
    return structs.replace(
        site_file, site=structs.replace(site_file.site, state_dir=str(state_dir))
    )


def _read_toml(path: Path) -> dict[str, object]:
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_FILE + 1)
        if len(raw) > LARGEST_FILE:
            raise InputError("it is larger than 1 MB, so it is not a site file.")
        # A legacy code page can only touch comments and paths: every other value is ASCII.
        text = raw.decode(text_encoding(raw), errors="replace")
        lines = text.rstrip("\x1a").splitlines()
        for number, line in enumerate(lines, 1):
            if "\ufffd" in line.split("#")[0]:
                raise InputError(f"line {number} is not UTF-8. Save the file as UTF-8.")
        return tomllib.loads("\n".join(lines))
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None
    except RecursionError:
        raise InputError("it is nested too deeply to be a site file.") from None
    except ValueError as error:
        raise InputError(
            f"not valid TOML: {error}. Text needs plain quotes, and numbers a point and no unit."
        ) from None


def _check_wiring(site_file: SiteFile) -> None:
    if site_file.blci and not site_file.switch:
        raise InputError("[blci] has nothing to open. Add a [switch] table.")
    if site_file.switch and not site_file.blci:
        raise InputError("[switch] has no rules. Add a [blci] table, or remove it.")
    try:
        parse_listen(site_file.local.listen)
    except InputError as error:
        raise error.at("[local]") from None
    users: dict[tuple[Address, int, int], str] = {}
    lines: dict[str, Address] = {}
    for _, place, entry in site_file.wiring():
        try:
            address = parse_address(entry.address)
        except InputError as error:
            raise error.at(place) from None
        if (
            isinstance(address, SerialAddress)
            and lines.setdefault(address.path, address) != address
        ):
            raise InputError(f"{place}: everything on {address} needs the same baud and parity.")
        if isinstance(entry, Relay):
            other = users.setdefault((address, entry.unit, entry.coil), place)
            if other != place:
                raise InputError(f"{place}: coil = {entry.coil} is already used by {other}.")

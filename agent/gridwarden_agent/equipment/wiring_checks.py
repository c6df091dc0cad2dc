"""Joins each entry of the site file to its profile, and refuses wiring that cannot work."""

from ipaddress import ip_address
from os.path import realpath
from typing import NamedTuple

from msgspec import structs

from gridwarden_agent.config.addresses import (
    Address,
    GpioAddress,
    SerialAddress,
    TcpAddress,
    parse_address,
)
from gridwarden_agent.config.catalogue import find_profile
from gridwarden_agent.config.entries import Device, Entry, FeederMeter, Meter, Relay
from gridwarden_agent.config.profile import Link, Profile
from gridwarden_agent.config.site_file import SiteFile, kind_of, place_of
from gridwarden_control import InputError
from gridwarden_control.links import DEFAULT_DROPOUT_S
from gridwarden_control.parsing import parse

LAST_SERIAL_UNIT = 247


class Wired(NamedTuple):
    entry: Entry
    address: Address
    profile: Profile
    link: Link

    @property
    def module(self) -> tuple[Address, int]:
        return self.address, self.entry.unit

    @property
    def coils(self) -> tuple[int, ...]:
        if isinstance(self.entry, Relay):
            return self.entry.coils
        return (
            (self.entry.coil,) if isinstance(self.entry, Device) and self.profile.is_relay else ()
        )

    @property
    def contact(self) -> int | None:
        return (
            self.entry.contact_input if self.coils and not isinstance(self.entry, Meter) else None
        )


Wiring = dict[str, Wired]


def wire(site_file: SiteFile) -> Wiring:
    wiring: Wiring = {}
    for role, entry in site_file.entries():
        try:
            wired = _wired(entry)
            _check_alone(role, wired, site_file)
            _check_pace(wired, site_file)
            for other_role, other in wiring.items():
                _check_beside(wired, other_role, other)
        except InputError as error:
            raise error.at(place_of(role)) from None
        wiring[role] = wired
    wire_feeder_meters(site_file)
    return wiring


def wire_feeder_meters(site_file: SiteFile) -> Wiring:
    """By name. They are no part of the wiring that control uses."""
    wiring: Wiring = {}
    for meter in site_file.feeder_meter:
        try:
            wired = _wired(meter)
            _check_alone(meter.name, wired, site_file.at_feeder(meter))
            _check_feeder_meter(meter, site_file, wiring)
        except InputError as error:
            raise error.at(f"[[feeder_meter]] {meter.name}") from None
        wiring[meter.name] = wired
    return wiring


def _wired(entry: Entry) -> Wired:
    profile = find_profile(entry.profile, kind_of(entry))
    link = parse(structs.asdict(profile.link) | entry.link, Link, ("link",))
    return Wired(entry, parse_address(entry.address), profile, link)


def _check_feeder_meter(meter: FeederMeter, site_file: SiteFile, others: Wiring) -> None:
    address = parse_address(meter.address)
    if meter.name in ("meter", *others):
        raise InputError(f'name = "{meter.name}" is taken. Give each meter its own.')
    if isinstance(address, TcpAddress):
        try:
            ip_address(address.host)
        except ValueError:
            raise InputError(
                "its address must be an IP address, since a name that is slow to look up could "
                "hold up the equipment in control."
            ) from None
    for role, entry in site_file.entries():
        if _line(parse_address(entry.address)) == _line(address):
            raise InputError(
                f"it shares {address} with {place_of(role)}, and could delay it. "
                "Give feeder meters a line or a converter of their own."
            )
    for name, other in others.items():
        _check_line(address, name, other)
        if other.module == (address, meter.unit) and not meter.channels:
            raise InputError(f"{name} has the same address and unit. Give each meter its own.")


def _check_line(address: Address, other_name: str, other: Wired) -> None:
    if _line(address) == _line(other.address) and address != other.address:
        raise InputError(
            f"it shares a line with {other_name}, so write its address the same way, "
            "with the same baud and parity."
        )


def _line(address: Address) -> str:
    return realpath(address.path) if isinstance(address, SerialAddress) else str(address)


def _check_alone(role: str, wired: Wired, site_file: SiteFile) -> None:
    entry, profile = wired.entry, wired.profile
    if isinstance(wired.address, GpioAddress) != (entry.profile == "gpio"):
        raise InputError('profile = "gpio" and a gpio:// address go only with each other.')
    if entry.profile == "gpio" and wired.contact in wired.coils:
        raise InputError("coil and contact_input are the same line. Give each its own.")
    if isinstance(wired.address, SerialAddress) and not 1 <= entry.unit <= LAST_SERIAL_UNIT:
        raise InputError(
            f"unit = {entry.unit} must be from 1 to {LAST_SERIAL_UNIT} on a serial bus, "
            "where every device obeys a write to 0."
        )
    if len(set(wired.coils)) < len(wired.coils):
        raise InputError("coil and open_coil are the same. Give each its own.")
    if profile.fallback_s and not isinstance(entry, Meter) and profile.is_relay:
        if role == "switch":
            raise InputError(
                "this relay's watchdog would move the switch whenever the agent stops. "
                'Use profile = "modbus-relay", with the watchdog off.'
            )
        if entry.coil_opens or len(wired.coils) > 1:
            raise InputError("a watchdog can only drop a coil. Remove coil_opens and pulse_s.")
    if isinstance(entry, Meter):
        _check_channels(entry.channels, profile, site_file.site.phases)
    least_a = max((control.least_a for control in profile.control), default=0)
    if isinstance(entry, Device) and entry.min_a < least_a:
        raise InputError(f"min_a = {entry.min_a:g} must be at least {least_a:g} for this device.")


def _check_channels(channels: tuple[int, ...], profile: Profile, phases: int) -> None:
    if channels and not len(channels) == len(set(channels)) == phases:
        raise InputError(
            f"channels = {list(channels)} must name {phases} different phase(s) of the meter, "
            "in the order L1, L2, L3 of the site."
        )
    measured = max(len(one.power_w.addresses) for one in profile.reading if one.power_w)
    if max(channels, default=phases) > measured:
        raise InputError(f"{profile.title} measures {measured} phase(s). Check [site] phases.")


def _check_pace(wired: Wired, site_file: SiteFile) -> None:
    entry, profile, link = wired.entry, wired.profile, wired.link
    dropout_s = site_file.cls.dropout_s if site_file.cls else DEFAULT_DROPOUT_S
    patience_s = min(dropout_s, profile.fallback_s or dropout_s)
    gaps = {"poll_s": (link.poll_s, patience_s), "gap_s": (link.gap_s, patience_s)}
    if profile.fallback_s and not profile.fed_by_reads:
        gaps["write_gap_s"] = link.write_gap_s, profile.fallback_s
    for name, (gap_s, silent_s) in gaps.items():
        if gap_s > silent_s / 2:
            raise InputError(
                f"its link's {name} = {gap_s:g} must be at most {silent_s / 2:g}, since "
                f"{silent_s:g} s of silence is a failure. Lower it in link = {{ ... }}."
            )
    if isinstance(entry, Meter) and entry.frozen_s <= entry.lag_s:
        raise InputError(
            f"frozen_s = {entry.frozen_s:g} must be more than lag_s = {entry.lag_s:g}, or a slow "
            "meter would be taken for a frozen one."
        )


def _check_beside(wired: Wired, other_role: str, other: Wired) -> None:
    place, address = place_of(other_role), wired.address
    _check_line(address, place, other)
    if wired.module != other.module:
        return
    if shared := set(wired.coils) & set(other.coils):
        raise InputError(f"coil = {min(shared)} is already used by {place}.")
    if wired.contact is not None and wired.contact == other.contact:
        raise InputError(f"contact_input = {wired.contact} is already used by {place}.")
    crossed = wired.contact in other.coils or other.contact in wired.coils
    if crossed and isinstance(address, GpioAddress):
        raise InputError(f"it shares a line with {place}. Give each coil and contact its own.")
    if wired.coils and other.coils and wired.profile.fallback_s != other.profile.fallback_s:
        raise InputError(
            f"it shares a module with {place}, and a watchdog drops all of a module's outputs. "
            "Use separate modules."
        )
    if (
        wired.profile.control
        and other.profile.control
        and kind_of(wired.entry) == kind_of(other.entry)
    ):
        raise InputError(f"{place} has the same address and unit. Give each device its own.")

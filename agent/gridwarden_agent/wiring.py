"""Joins each entry of the site file to its profile, and refuses wiring that cannot work."""

from typing import NamedTuple

from msgspec import structs

from gridwarden_agent.addresses import Address, GpioAddress, SerialAddress, parse_address
from gridwarden_agent.entries import Device, Entry, Meter, Relay
from gridwarden_agent.equipment.catalogue import find_profile
from gridwarden_agent.equipment.profile import Link, Profile
from gridwarden_agent.sitefile import SiteFile, kind_of, place_of
from gridwarden_control import InputError
from gridwarden_control.parsing import parse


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


Wiring = dict[str, Wired]


def wire(site_file: SiteFile) -> Wiring:
    wiring: Wiring = {}
    for role, entry in site_file.entries():
        try:
            profile = find_profile(entry.profile, kind_of(entry))
            link = parse(structs.asdict(profile.link) | entry.link, Link, ("link",))
            wired = Wired(entry, parse_address(entry.address), profile, link)
            _check_alone(role, wired, site_file)
            for other_role, other in wiring.items():
                _check_beside(wired, other_role, other)
        except InputError as error:
            raise error.at(place_of(role)) from None
        wiring[role] = wired
    return wiring


def _check_alone(role: str, wired: Wired, site_file: SiteFile) -> None:
    entry, profile = wired.entry, wired.profile
    if isinstance(wired.address, GpioAddress) != (entry.profile == "gpio"):
        raise InputError('profile = "gpio" and a gpio:// address go only with each other.')
    if entry.profile == "gpio" and getattr(entry, "contact_input", None) in wired.coils:
        raise InputError("coil and contact_input are the same line. Give each its own.")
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
        measured = max(len(one.power_w.addresses) for one in profile.reading if one.power_w)
        if max(entry.channels, default=site_file.site.phases) > measured:
            raise InputError(f"{profile.title} measures {measured} phase(s). Check [site] phases.")
    least_a = max((control.least_a for control in profile.control), default=0)
    if isinstance(entry, Device) and entry.min_a < least_a:
        raise InputError(f"min_a = {entry.min_a:g} must be at least {least_a:g} for this device.")


def _check_beside(wired: Wired, other_role: str, other: Wired) -> None:
    place, address = place_of(other_role), wired.address
    same_line = isinstance(address, SerialAddress) and str(address) == str(other.address)
    if same_line and address != other.address:
        raise InputError(f"it shares {address} with {place}, so it needs the same baud and parity.")
    if wired.module != other.module:
        return
    if shared := set(wired.coils) & set(other.coils):
        raise InputError(f"coil = {min(shared)} is already used by {place}.")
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

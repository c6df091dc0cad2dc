"""Reads the site file, at the start and again on SIGHUP."""

from pathlib import Path
from typing import NamedTuple

from gridwarden_agent.config.site_file import SiteFile, load_site_file
from gridwarden_agent.config.wiring import Wiring
from gridwarden_agent.equipment.wiring_checks import wire
from gridwarden_control import InputError


class Loaded(NamedTuple):
    site_file: SiteFile
    wiring: Wiring


def load_wired(path: Path) -> Loaded:
    site_file = load_site_file(path)
    try:
        return Loaded(site_file, wire(site_file))
    except InputError as error:
        raise error.at(path) from None


def load_again(path: Path, old: Loaded) -> Loaded:
    """Another id or folder would be another site, with counters that start from nothing."""
    new = load_wired(path)
    for name in ("id", "state_dir"):
        if getattr(new.site_file.site, name) != getattr(old.site_file.site, name):
            raise InputError(f"{path}: [site] {name} cannot change in a reload. Put it back.")
    return new

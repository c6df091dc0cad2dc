"""Time zones by name."""

from zoneinfo import ZoneInfo

from gridwarden_control import InputError
from gridwarden_control.parsing import shown


def time_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"timezone = {shown(name)} is not known. Write it like Africa/Johannesburg."
        ) from None

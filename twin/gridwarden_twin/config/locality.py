"""Where the fleet is: its clock and its holidays say which days are alike."""

from datetime import date
from functools import cache
from typing import NamedTuple

from gridwarden_analytics.errors import DataError
from gridwarden_analytics.response import Method, public_holidays
from gridwarden_analytics.zones import local_day, zone_named
from gridwarden_control import InputError
from gridwarden_twin import clock


class Locality(NamedTuple):
    timezone: str = "UTC"
    holidays: str | None = None  # a country such as ZA, or a part such as GB-SCT

    def method(self, near_s: float) -> Method:
        zone = zone_named(self.timezone)
        year = local_day(near_s, zone).year
        return Method(zone, _holidays(self.holidays, year) if self.holidays else ())

    def check(self) -> None:
        try:
            self.method(clock.now_s())
        except DataError as error:
            raise InputError(str(error)) from None

    def __str__(self) -> str:
        holidays = f"the holidays of {self.holidays}" if self.holidays else "no holidays"
        return f"Days are those of {self.timezone}, with {holidays}."


@cache
def _holidays(place: str, year: int) -> set[date]:
    return public_holidays(place, (year - 1, year, year + 1))

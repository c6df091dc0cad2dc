"""The site file's [updates] table."""

from typing import Annotated

from msgspec import Meta

from gridwarden_control.parsing import Strict

MONTH_MB = {"4g": 50, "nb-iot": 2}


class UpdateSettings(Strict, frozen=True, kw_only=True):
    month_mb: Annotated[float, Meta(ge=0, le=100_000)] | None = None  # by default, the uplink's
    settle_s: Annotated[float, Meta(ge=0, le=3600)] = 60
    trial_s: Annotated[float, Meta(ge=1, le=7200)] = 600
    hang_s: Annotated[float, Meta(ge=1, le=25)] = 15

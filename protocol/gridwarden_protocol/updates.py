"""What the twin and a gateway say about updates: one order, and `software` in the status."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

VersionText = Annotated[
    str, Meta(pattern=r"^[0-9][0-9A-Za-z.+-]{0,39}\Z", description="a version, like 1.4.0")
]
Hours = Annotated[
    str,
    Meta(
        pattern=r"^([01][0-9]|2[0-3]):[0-5][0-9]-([01][0-9]|2[0-3]):[0-5][0-9]\Z",
        description="hours of the site's own day, like 01:00-05:00",
    ),
]
Stage = Literal["downloading", "ready", "trial", "updated", "failed", "rolled_back", "cancelled"]
UNDER_WAY: tuple[Stage, ...] = "downloading", "ready", "trial"


class UpdateOrder(msgspec.Struct, frozen=True, kw_only=True):
    """The body of `do = "update"`. `do = "cancel_update"` withdraws it until the switch."""

    version: VersionText
    source: Annotated[str, Meta(max_length=1000)]  # the repository: a URL, or on site a folder
    hours: Hours | None = None


class Progress(msgspec.Struct, frozen=True, kw_only=True):
    id: str  # of the order
    version: str
    stage: Stage
    reason: str | None = None
    detail: str | None = None


class Software(msgspec.Struct, frozen=True, kw_only=True):
    version: str
    platform: str
    update: Progress | None = None  # the latest

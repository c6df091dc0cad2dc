"""What the planning studies' inputs share."""

from typing import Annotated

import msgspec
from msgspec import Meta

Share = Annotated[float, Meta(ge=0, le=1)]


class Study(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A study, or a table in one. Its ranges hold when msgspec decodes or converts it."""

"""What study files and complex-site files share."""

from typing import Literal

import msgspec

FORMAT = 1
Format = Literal[1]


class Strict(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A file, or a table in one. Its ranges hold when msgspec decodes or converts it."""

"""What the planning studies' inputs share."""

import msgspec


class Study(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A study, or a table in one. Its ranges hold when msgspec decodes or converts it."""

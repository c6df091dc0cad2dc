"""How long the twin keeps what it has stored."""

from typing import NamedTuple


class Retention(NamedTuple):
    sample_days: int = 90
    history_days: int = 1830  # load profiles, events, cleared alerts and finished orders

"""The random delay that spreads a group's switching (Eskom 3.1.3.1)."""

import random


def random_delay_s(most_s: int, site_id: str, action: str) -> int:
    """Seeded by site and action, so that a restart or a replay draws the same delay."""
    return random.Random(f"{site_id}/{action}").randint(0, most_s)

"""Whether a site's gateway is still reporting."""

from gridwarden_twin import clock
from gridwarden_twin.store.database import Row


def is_online(site: Row, now_s: float | None = None) -> bool:
    return bool((site.offline_at_s or 0) > (clock.now_s() if now_s is None else now_s))

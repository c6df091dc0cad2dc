"""Whether a site's gateway is still reporting."""

import time

from gridwarden_twin.store.database import Row


def is_online(site: Row, now_s: float | None = None) -> bool:
    return bool((site.offline_at_s or 0) > (time.time() if now_s is None else now_s))

"""Limits on how fast anyone may ask."""

import time

from aiohttp import web

from gridwarden_webkit.http import Problem

MOST_TRACKED = 10_000
BURST_S = 5


class TooManyRequests(Problem):
    def response(self) -> web.Response:
        response = super().response()
        response.headers["Retry-After"] = "1"
        return response


class RateLimit:
    """A token bucket for each key. When too many are tracked, the longest idle is forgotten."""

    def __init__(self, per_second: float) -> None:
        self._per_second = per_second
        self._full_at_s: dict[str, float] = {}

    def spend(self, key: str) -> None:
        now_s = time.monotonic()
        full_at_s = max(self._full_at_s.pop(key, now_s), now_s)
        allowed = full_at_s - now_s < BURST_S
        self._full_at_s[key] = full_at_s + allowed / self._per_second
        if len(self._full_at_s) > MOST_TRACKED:
            del self._full_at_s[next(iter(self._full_at_s))]
        if not allowed:
            detail = f"At most {self._per_second:g} such requests a second are taken. Slow down."
            raise TooManyRequests(429, "too_many_requests", detail)

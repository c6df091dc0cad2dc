"""The export envelope that the demo sends to a solar site, as a network operator would."""

import asyncio
import math
import time
from contextlib import suppress
from itertools import pairwise
from typing import Any

from gridwarden_cli.demo.processes import LocalTwin
from gridwarden_control.errors import Unreachable
from gridwarden_control.events import iso_time

HALF_HOUR_S = 1800
HALF_HOURS_AHEAD = 96  # which always covers tomorrow
# Nobody watches a demo for half an hour, so it opens with short steps.
OPENING_STEP_S = 60
OPENING_SHARES = (0.8, 0.4, 0.6, 0.25, 1.0, 0.5, 0.75, 0.3, 0.9, 0.55)
# Shares of the largest step. The simulated sun never sets, so they ignore the time of day.
HALF_HOUR_SHARES = (1.0, 0.8, 0.5, 0.3, 0.4, 0.7, 0.9, 0.6)
DEFAULT_SHARE = 0.5


def half_hours(from_s: float, largest_kw: float) -> list[dict[str, Any]]:
    """Steps on the clock's half hours, of which the first is cut to start at `from_s`."""
    first = math.floor(from_s / HALF_HOUR_S)
    edges_s = [from_s, *((first + n) * HALF_HOUR_S for n in range(1, HALF_HOURS_AHEAD + 3))]
    return [
        _step(start_s, end_s, largest_kw * HALF_HOUR_SHARES[number % len(HALF_HOUR_SHARES)])
        for number, (start_s, end_s) in enumerate(pairwise(edges_s), first)
    ]


def opening_steps(now_s: float, largest_kw: float) -> list[dict[str, Any]]:
    edges_s = [int(now_s) + n * OPENING_STEP_S for n in range(len(OPENING_SHARES) + 1)]
    short = [
        _step(start_s, end_s, largest_kw * share)
        for (start_s, end_s), share in zip(pairwise(edges_s), OPENING_SHARES, strict=True)
    ]
    return short + half_hours(edges_s[-1], largest_kw)


class DemoEnvelope:
    def __init__(self, twin: LocalTwin, site_id: str, largest_kw: float) -> None:
        self._twin, self._site_id, self._largest_kw = twin, site_id, largest_kw

    async def send(self) -> None:
        default = {"export_kw": round(self._largest_kw * DEFAULT_SHARE, 2)}
        await self._post(steps=opening_steps(time.time(), self._largest_kw), default=default)

    async def keep_renewed(self, every_s: float = 2 * HALF_HOUR_S) -> None:
        while True:
            await asyncio.sleep(every_s)
            next_s = math.ceil(time.time() / HALF_HOUR_S) * HALF_HOUR_S
            with suppress(Unreachable):  # the site holds two days, so the next try is soon enough
                await self._post(steps=half_hours(next_s, self._largest_kw))

    async def _post(self, **limits: object) -> None:
        await self._twin.call("/limits", {"sites": [self._site_id], "source": "envelope", **limits})


def _step(start_s: float, end_s: float, export_kw: float) -> dict[str, Any]:
    return {"start": iso_time(start_s), "end": iso_time(end_s), "export_kw": round(export_kw, 2)}

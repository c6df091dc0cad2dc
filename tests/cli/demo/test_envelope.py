"""The envelope that the demo sends."""

import asyncio
from itertools import pairwise

import pytest

from gridwarden_cli.demo.envelope import DemoEnvelope, opening_steps
from gridwarden_cli.demo.sites import demo_sites
from gridwarden_control.errors import Unreachable
from gridwarden_control.parsing import parse_time_s
from tests.support import until

MIDNIGHT_S = 1_798_761_600
HOME = demo_sites(2, None)[1]


@pytest.mark.parametrize("after_s", [0, 1199.9, 1200, 43_201, 86_399])
def test_it_has_no_gap_changes_within_a_minute_and_covers_tomorrow(after_s):
    now_s = MIDNIGHT_S + after_s
    steps = opening_steps(now_s, HOME.envelope_kw)
    spans_s = [(parse_time_s(one["start"]), parse_time_s(one["end"])) for one in steps]
    assert spans_s[0][0] <= now_s < spans_s[0][1] <= now_s + 60
    assert all(start_s < end_s == next_s for (start_s, end_s), (next_s, _) in pairwise(spans_s))
    assert {(start_s % 1800, end_s - start_s) for start_s, end_s in spans_s[11:]} == {(0, 1800)}
    assert spans_s[-1][1] >= now_s + 48 * 3600


def test_the_solar_home_always_has_more_to_export_than_any_step_allows():
    largest_kw = max(one["export_kw"] for one in opening_steps(MIDNIGHT_S, HOME.envelope_kw))
    hour = [next(HOME.rows).conditions for _ in range(3600)]
    assert min(one.pv_kw - one.load_kw for one in hour) > largest_kw
    assert largest_kw < HOME.tables["cls"]["export_limit_a"] * 0.23


async def test_it_is_renewed_even_after_the_twin_was_away():
    class Twin:
        def __init__(self):
            self.sent = []

        async def call(self, route, body):
            self.sent.append((route, len(body["steps"]) >= 96))
            if len(self.sent) == 1:
                raise Unreachable("The twin is restarting.")

    twin = Twin()
    renewing = asyncio.create_task(DemoEnvelope(twin, HOME.id, 3).keep_renewed(every_s=0))
    await until(lambda: len(twin.sent) > 1)
    renewing.cancel()
    assert twin.sent[1] == ("/limits", True)

import asyncio
from collections import Counter

from gridwarden_agent.web.pacing import one_at_a_time


async def test_a_flood_starts_one_request_in_each_pass_of_the_loop():
    pace, passes, started = one_at_a_time(), 0, Counter()

    async def handler(_):
        started[passes] += 1
        await asyncio.Event().wait()  # a slow request holds up no other

    requests = [asyncio.create_task(pace(None, handler)) for _ in range(50)]
    async with asyncio.timeout(60):
        while started.total() < len(requests):
            passes += 1
            await asyncio.sleep(0)
    for request in requests:
        request.cancel()
    assert max(started.values()) == 1

"""A twin with a few fake gateways, and something to show on every page of the console."""

import math
import time
from contextlib import asynccontextmanager

from gridwarden_control import Phase
from gridwarden_control.events import iso_time
from gridwarden_protocol.samples import Sample, pack
from gridwarden_twin.rollouts.releases import repository_of
from tests.releases import ReleaseRepository, toy
from tests.statuses import STATE_3, TRIPPED, status
from tests.twins import event, twin_api

MARKUP = '<img src=x onerror="document.title=1"><b>Mill</b> & Co'
HOUR_S = 3600
SITES = {
    "cold-store": ("Cold store", "north", status(212.0)),
    "dairy": ("Valley dairy", "north", status(95.5)),
    "farm": ("Hill farm solar", "north", status(-61.0, switch=None)),
    "mill": (MARKUP, "south", status(18.0, cls=STATE_3)),
    "works": ("Riverside works", "south", status(0.0, switch=TRIPPED)),
}


class SampleFleet:
    def __init__(self, api):
        self.api, self.gateways = api, {}
        self.url = str(api.client.make_url("/"))

    async def link(self, role):
        return f"{self.url}#token={await self.api.token_for(role)}"

    async def report(self, site, records=(), **fields):
        """It then counts as online for longer than any test runs."""
        return await self.gateways[site].report(SITES[site][2], records, report_s=HOUR_S, **fields)

    async def answer(self, site, order_id, state="applied", **why):
        await self.report(site, [("outcome", {"id": order_id, "state": state, **why})])

    async def catch_up(self, site, reported=None, refusal=None):
        """Its gateway answers every order that is pending, and reports this status."""
        gateway, reported = self.gateways[site], reported or SITES[site][2]
        outcome = {"state": "refused", "reason": "refused", "detail": refusal}
        outcome = outcome if refusal else {"state": "applied"}
        if desired := (await gateway.report(reported, report_s=HOUR_S)).desired:
            gateway.applied = desired.version
            pending = [one for one in desired.instructions if one.pending]
            records = [("outcome", {"id": one.id, **outcome}) for one in pending]
            await gateway.report(reported, records, report_s=HOUR_S)

    async def add(self, reported, **details):
        """A site of the test's own, which has reported."""
        site = f"site-{len(self.gateways)}"
        self.gateways[site] = await self.api.add_site(site, **details)
        await self.gateways[site].report(reported, report_s=HOUR_S)
        return site

    async def send(self, route, *sites, **fields):
        return (await self.api.post(route, {"sites": sites, **fields}))["id"]

    async def populate(self, folder):
        for site, (name, group, _) in SITES.items():
            details = {"name": name, "groups": [group], "feeder": "f12", "rated_kw": 300}
            self.gateways[site] = await self.api.add_site(site, **details)
            await self.report(site)
        await self.api.post("/sites", {"id": "school", "name": "New school"})
        await self._add_history("mill")
        now_s, south = time.time(), {"groups": ["south"]}
        span = {"start": iso_time(now_s - HOUR_S), "end": iso_time(now_s + 2 * HOUR_S)}
        window = {"kind": "restricted", "import_kw": 150, "short_notice": True, **span}
        self.window = (await self.api.post("/windows", south | window))["id"]
        await self.answer("works", self.window)
        await self.api.post("/messages", south | {"text": MARKUP})
        peak = {"start": "17:00", "end": "20:00", "import_kw": 120}
        await self.api.post("/schedules", south | {"weekdays": [peak]})
        await self.api.post("/webhooks", {"url": "https://alerts.example/gridwarden"})
        repo = ReleaseRepository(folder, repository_of(self.api.twin).folder)
        repo.publish("2.0", toy(), "aarch64-cp311")
        self.rollout = (await self.api.post("/rollouts", south | {"version": "2.0"}))["id"]

    async def _add_history(self, site):
        gateway, now_s = self.gateways[site], int(time.time())

        def phases(ago_s):
            amperes = [30 + 8 * index + 12 * math.sin(ago_s / 90 + index) for index in range(3)]
            return tuple(Phase(236 - one / 9, one, 230 * one) for one in amperes)

        past = enumerate(range(900, 0, -10), gateway.numbered + 1)
        samples = [Sample(number, now_s - ago_s, phases(ago_s)) for number, ago_s in past]
        gateway.numbered += len(samples)
        await self.report(site, samples=pack(samples))
        states = ((800, 1, None), (500, 2, None), (480, 1, None), (200, 3, "communication"))
        changes = [
            event("cls_state", time=iso_time(now_s - ago_s), state=state, cause=cause)
            for ago_s, state, cause in states
        ]
        await self.report(site, [*changes, event("reset", by="utility", contact=MARKUP, reason="")])


@asynccontextmanager
async def sample_fleet(folder):
    async with twin_api(folder / "twin") as api:
        fleet = SampleFleet(api)
        await fleet.populate(folder)
        yield fleet

"""Puts the agent's parts together."""

import asyncio

import msgspec

from gridwarden_agent.clock import Timekeeper
from gridwarden_agent.config.site_file import SiteFile
from gridwarden_agent.config.wiring import Wiring
from gridwarden_agent.equipment.fail_safety import assess
from gridwarden_agent.equipment.polling import PlantRoom
from gridwarden_agent.link.inbox import Inbox
from gridwarden_agent.link.uplink import Uplink
from gridwarden_agent.runtime.cycle import Cycle
from gridwarden_agent.runtime.sampler import Sampler
from gridwarden_agent.storage.event_log import Logbook
from gridwarden_agent.storage.stamps import boot_id
from gridwarden_agent.storage.state_store import Keeper
from gridwarden_control import Controller, Start
from gridwarden_protocol.messages import Connection, Json


class Gateway:
    def __init__(self, site_file: SiteFile, wiring: Wiring, on_trial: bool = False) -> None:
        self.site_file = site_file
        self.wiring = wiring
        keeper = self.keeper = Keeper(site_file.state_dir, site_file.uplink.outbox_records)
        kept, boot = keeper.kept, boot_id()
        clock = self.timekeeper = Timekeeper(
            site_file.site.battery_clock, kept.clock_floor_s, kept.clock_correction, boot
        )
        logbook = self.logbook = Logbook(keeper, clock)
        start = Start(kept.core, boot, keeper.fault_at_start, on_trial)
        self._controller = Controller(site_file, clock.now(), start)
        self.end_trial = self._controller.end_trial
        self.software: Json | None = None  # the updater keeps this
        switch = self._controller.status().switch
        was_closed = switch.commanded == "closed" if switch and switch.commanded else None
        self._room = PlantRoom(site_file, wiring, logbook.remark, was_closed)
        sampler = Sampler(site_file.uplink.sample_s)
        self.cycle = Cycle(self._controller, self._room, keeper, logbook, clock, sampler)
        clock.on_correction = lambda: self.cycle.submit([], lambda _: None)  # which saves it
        self.inbox = Inbox(self.cycle, keeper, clock)
        self._fail_safety = msgspec.to_builtins(assess(site_file, wiring))
        self._connection = msgspec.to_builtins(_connection(site_file))
        self._uplink = Uplink(site_file, keeper, self.inbox, clock, logbook, self.status)
        self._feeders = None
        if site_file.feeder_meter:
            from gridwarden_agent.runtime.feeders import FeederMeters  # few sites have any

            self._feeders = FeederMeters(site_file, keeper, clock)
        keeper.on_outbox_fault = lambda: logbook.note("outbox_fault", detail=keeper.outbox_fault)
        if keeper.outbox_fault:
            keeper.on_outbox_fault()

    def status(self) -> Json:
        outbox = self.keeper.outbox
        return {
            "id": self.site_file.site.id,
            **msgspec.to_builtins(self._controller.status()),
            "blci": msgspec.to_builtins(self._controller.blci_settings),
            "fail_safe": self._fail_safety,
            "equipment": msgspec.to_builtins(self._room.health()),
            "outbox": {"waiting": outbox.waiting, "dropped": outbox.dropped + self.keeper.lost},
            "link": self._uplink.status(),
            "software": self.software,
            "message_ids": [one["id"] for one in self.keeper.kept.messages],
            "understands": self.inbox.understands,
            "connection": self._connection,
            "feeder_meters": msgspec.to_builtins(self._feeders.status() if self._feeders else []),
        }

    async def run(self, stop: asyncio.Event) -> None:
        try:
            async with self._room.running(), asyncio.TaskGroup() as tasks:
                helpers = [
                    tasks.create_task(work) for work in (self.keeper.run(), self._uplink.run())
                ]
                if self._feeders:
                    helpers.append(tasks.create_task(self._feeders.run()))
                await self.cycle.run(self.site_file.site.cycle_s, stop)
                for helper in helpers:
                    helper.cancel()
        finally:
            self.keeper.close()


def _connection(site_file: SiteFile) -> Connection | None:
    if not site_file.cls:
        return None
    settings = msgspec.structs.asdict(site_file.site) | msgspec.structs.asdict(site_file.cls)
    return msgspec.convert(settings, Connection)

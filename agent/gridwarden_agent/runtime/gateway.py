"""Puts the agent's parts together."""

import asyncio

import msgspec

from gridwarden_agent.clock import WallClock
from gridwarden_agent.config.site_file import SiteFile
from gridwarden_agent.config.wiring import Wiring
from gridwarden_agent.equipment.fail_safety import assess
from gridwarden_agent.equipment.polling import Equipment
from gridwarden_agent.link.inbox import Inbox
from gridwarden_agent.link.uplink import Uplink
from gridwarden_agent.runtime.cycle import Cycle
from gridwarden_agent.runtime.sampler import Sampler
from gridwarden_agent.storage.event_log import EventLog
from gridwarden_agent.storage.stamps import boot_id
from gridwarden_agent.storage.state_store import StateStore
from gridwarden_control import Controller, Start
from gridwarden_protocol.messages import Connection, Json


class Gateway:
    def __init__(self, site_file: SiteFile, wiring: Wiring, on_trial: bool = False) -> None:
        self.site_file = site_file
        self.wiring = wiring
        state_store = self.state_store = StateStore(
            site_file.state_dir, site_file.uplink.outbox_records
        )
        kept, boot = state_store.kept, boot_id()
        clock = self.wall_clock = WallClock(
            site_file.site.battery_clock, kept.clock_floor_s, kept.clock_correction, boot
        )
        event_log = self.event_log = EventLog(state_store, clock)
        start = Start(kept.core, boot, state_store.fault_at_start, on_trial)
        self._controller = Controller(site_file, clock.now(), start)
        self.end_trial = self._controller.end_trial
        self.software: Json | None = None  # the updater keeps this
        switch = self._controller.status().switch
        was_closed = switch.commanded == "closed" if switch and switch.commanded else None
        self._equipment = Equipment(site_file, wiring, event_log.remark, was_closed)
        sampler = Sampler(site_file.uplink.sample_s)
        self.cycle = Cycle(
            self._controller, self._equipment, state_store, event_log, clock, sampler
        )
        clock.on_correction = lambda: self.cycle.submit([], lambda _: None)  # which saves it
        self.inbox = Inbox(self.cycle, state_store, clock)
        self._fail_safety = msgspec.to_builtins(assess(site_file, wiring))
        self._connection = msgspec.to_builtins(_connection(site_file))
        self._uplink = Uplink(site_file, state_store, self.inbox, clock, event_log, self.status)
        self._feeders = None
        if site_file.feeder_meter:
            from gridwarden_agent.runtime.feeders import FeederMeters  # few sites have any

            self._feeders = FeederMeters(site_file, state_store, clock)
        state_store.on_outbox_fault = lambda: event_log.note(
            "outbox_fault", detail=state_store.outbox_fault
        )
        if state_store.outbox_fault:
            state_store.on_outbox_fault()

    def status(self) -> Json:
        outbox = self.state_store.outbox
        return {
            "id": self.site_file.site.id,
            **msgspec.to_builtins(self._controller.status()),
            "blci": msgspec.to_builtins(self._controller.blci_settings),
            "fail_safe": self._fail_safety,
            "equipment": msgspec.to_builtins(self._equipment.health()),
            "outbox": {
                "waiting": outbox.waiting,
                "dropped": outbox.dropped + self.state_store.lost,
            },
            "link": self._uplink.status(),
            "software": self.software,
            "message_ids": [one["id"] for one in self.state_store.kept.messages],
            "understands": self.inbox.understands,
            "connection": self._connection,
            "feeder_meters": msgspec.to_builtins(self._feeders.status() if self._feeders else []),
        }

    async def run(self, stop: asyncio.Event) -> None:
        try:
            async with self._equipment.running(), asyncio.TaskGroup() as tasks:
                helpers = [
                    tasks.create_task(work) for work in (self.state_store.run(), self._uplink.run())
                ]
                if self._feeders:
                    helpers.append(tasks.create_task(self._feeders.run()))
                await self.cycle.run(self.site_file.site.cycle_s, stop)
                for helper in helpers:
                    helper.cancel()
        finally:
            self.state_store.close()


def _connection(site_file: SiteFile) -> Connection | None:
    if not site_file.cls:
        return None
    settings = msgspec.structs.asdict(site_file.site) | msgspec.structs.asdict(site_file.cls)
    return msgspec.convert(settings, Connection)

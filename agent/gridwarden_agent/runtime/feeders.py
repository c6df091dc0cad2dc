"""A complex site's feeder meters. They are only read, and nothing in control knows of them."""

import asyncio
import logging
import math

import msgspec
from msgspec import structs

from gridwarden_agent.clock import WallClock
from gridwarden_agent.config.entries import FeederMeter
from gridwarden_agent.config.site_file import SiteFile
from gridwarden_agent.equipment.drivers.interface import Log
from gridwarden_agent.equipment.drivers.registry import Drivers
from gridwarden_agent.equipment.plausibility import CheckedMeter
from gridwarden_agent.equipment.poller import Poller, run_pollers
from gridwarden_agent.equipment.wiring_checks import wire_feeder_meters
from gridwarden_agent.storage.event_log import EventLog
from gridwarden_agent.storage.state_store import StateStore
from gridwarden_control import Now
from gridwarden_control.clock import Clock, ClockState
from gridwarden_control.readings import MeterReading, is_valid
from gridwarden_control.recorder import Interval, Recorder, RecorderState
from gridwarden_control.settings import SiteSettings
from gridwarden_protocol.messages import FeederMeterStatus, FeederReading
from gridwarden_protocol.status import Health

log = logging.getLogger(__name__)

POLL_S = 1.0
# After this long with no answer, the time counts as not measured.
HOLDS_FOR_S = 10


class HalfHours:
    """Adds up one meter's power into energy."""

    def __init__(self, site: SiteSettings, now: Now) -> None:
        self._phases = site.phases
        self._clock = Clock(ClockState(), now)
        half_hourly = structs.replace(site, recording_min=30)
        self._recorder = Recorder(half_hourly, RecorderState(), self._clock)
        self._held: MeterReading | None = None
        self._heard_s = -math.inf

    def add(self, now: Now, reading: MeterReading | None) -> list[Interval]:
        """Takes what has arrived, if anything has. Returns the half hours that have ended."""
        self._clock.tick(now)
        is_recent = now.monotonic_s - self._heard_s <= HOLDS_FOR_S
        ended = self._recorder.add(self._held if is_recent else None)
        if reading and is_valid(reading, self._phases):
            self._held, self._heard_s = reading, now.monotonic_s
        return ended


class FeederMeters:
    """They have connections and tasks of their own, so the cycle never waits for one."""

    def __init__(self, site_file: SiteFile, state_store: StateStore, wall_clock: WallClock) -> None:
        self._state_store = state_store
        self._wall_clock = wall_clock
        self._event_log = EventLog(state_store, wall_clock)
        self._drivers = Drivers()
        self._pollers: dict[str, Poller[MeterReading]] = {}
        self._half_hours: dict[str, HalfHours] = {}
        for name, wired in wire_feeder_meters(site_file).items():
            entry = wired.entry
            assert isinstance(entry, FeederMeter)
            site = site_file.at_feeder(entry).site
            channels = entry.channels_for(site.phases)
            meter = self._drivers.of(wired).meter(wired, channels, Log(log.info))
            self._pollers[name] = Poller(name, CheckedMeter(meter, entry, site), wired.link.poll_s)
            self._half_hours[name] = HalfHours(site, wall_clock.now())

    def status(self) -> list[FeederMeterStatus]:
        return [FeederMeterStatus(name, one.fault) for name, one in self._pollers.items()]

    async def run(self) -> None:
        async with run_pollers(self._pollers.values(), self._drivers):
            try:
                while True:
                    self._visit()
                    await asyncio.sleep(POLL_S)
            except Exception:  # whatever it was, it must not stop the control of the site
                log.exception("The feeder meters are no longer read.")
                for poller in self._pollers.values():
                    poller.fault = "It is no longer read, after an error. Restart the agent."

    def _visit(self) -> None:
        now = self._wall_clock.now()
        for name, poller in self._pollers.items():
            sample = poller.take()
            for interval in self._half_hours[name].add(now, sample.value if sample else None):
                self._state_store.add("feeder", msgspec.to_builtins(FeederReading(name, interval)))
            poller.ask()
        self._event_log.watch(
            lambda: [Health(f"feeder meter {one.name}", one.fault, 0) for one in self.status()]
        )

"""The control core: time, readings and orders in; set-points, events and state out."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from gridwarden_control import saved as saving
from gridwarden_control.blci.load_control import LoadControl
from gridwarden_control.checks import check_settings
from gridwarden_control.clock import Clock, Now, Timer
from gridwarden_control.cls.failures import COMMUNICATION, INTERNAL
from gridwarden_control.cls.scheme import Scheme
from gridwarden_control.commands import ClsCommand, Order
from gridwarden_control.errors import InputError, Refused
from gridwarden_control.events import Event, Journal, iso_time
from gridwarden_control.links import HEALTHY_FOR_S, METER, Links
from gridwarden_control.readings import DIRECTIONS, Direction, Readings, is_valid, power_kw
from gridwarden_control.recorder import Interval, Recorder
from gridwarden_control.settings import BlciSettings, Settings
from gridwarden_control.status import DeviceStatus, PhaseStatus, Status
from gridwarden_control.steering.allocator import Allocator
from gridwarden_control.steering.escalation import Escalation
from gridwarden_control.steering.headroom import Targets, with_demand_limits

CHECKPOINT_S = 900
BUSY_CHECKPOINT_S = 30
MOST_UNCLEAN_STARTS = 5
UNCLEAN_PERIOD_S = 600


class Start(NamedTuple):
    """What the gateway knows as it starts."""

    saved: saving.Snapshot | None = None
    boot_id: str = ""
    fault: str | None = None  # why `saved` may not be the latest
    on_trial: bool = False  # of an update, whose failure must not cost the customer a reset


class Outputs(NamedTuple):
    setpoints_a: dict[str, float]
    isolated: set[str]  # the devices whose isolators are to be open
    switch_closed: bool | None
    events: list[Event]
    intervals: list[Interval]
    refusals: list[Refused | None]  # one for each order
    must_save: bool


class Controller:
    def __init__(self, settings: Settings, now: Now, start: Start = Start()) -> None:  # noqa: B008
        check_settings(settings)
        self._settings = settings
        self._on_trial = start.on_trial
        saved = self._saved = saving.restore(start.saved) if start.saved else saving.Saved()
        clock = self._clock = Clock(saved.clock, now)
        journal = self._journal = Journal(clock)
        links = self._links = Links(settings, clock)
        self._recorder = Recorder(settings.site, saved.recorder, clock)
        self._allocator = Allocator(settings, clock)
        self._escalation = Escalation(self._allocator.devices, settings.meter.lag_s, clock, journal)
        self._meter_is_back, self._is_blind = Timer(clock), False
        cls, blci, site = settings.cls, settings.blci, settings.site
        self._cls = Scheme(settings, cls, saved.cls, links, clock, journal) if cls else None
        self._blci = LoadControl(site, blci, saved.blci, links, clock, journal) if blci else None
        self._checkpoint_s = self._looked_s = clock.now_s
        self._fault: str | None = None
        self._review_start(now, start)

    @property
    def longest_excursion_s(self) -> float:
        return self._cls.excursions.longest_s if self._cls else 0.0

    @property
    def blci_settings(self) -> BlciSettings | None:
        """Those in force, which `configure` may have changed."""
        return self._blci.settings if self._blci else None

    def step(self, now: Now, readings: Readings, orders: Sequence[Order] = ()) -> Outputs:
        was_settled = self._clock.is_settled
        self._report_clock_step(self._clock.tick(now))
        readings = self._without_nonsense(readings)
        held = self._links.meter
        self._links.update(readings)
        intervals = self._recorder.add(held)
        self._set_fault(readings.fault)
        if self._blci:
            self._blci.observe(held, readings.switch_closed)
        refusals = [self._obey(order) for order in orders]
        if self._cls:
            self._cls.decide()
        if self._blci:
            self._blci.decide(readings.switch_closed)
        self._allocator.observe(readings.devices_a, self._links.stopped)
        restricted = self._steer(readings.meter_is_suspect)
        self._checkpoint(forced=bool(intervals) or self._clock.is_settled != was_settled)
        return self._outputs(restricted, intervals, refusals)

    def make_safe(self, fault: str | None = None) -> Outputs:
        """Safe levels by the shortest path: before a stop, or with a `fault` if `step` raised."""
        self._set_fault(fault)
        if self._cls:
            self._cls.publish()
        self._allocator.confine(DIRECTIONS, ())
        return self._outputs(DIRECTIONS, [], [])

    def end_trial(self) -> None:
        """From now on, a fault is the release's own."""
        self._on_trial = False

    def snapshot(self, stopped_safely: bool = False) -> saving.Snapshot:
        self._saved.running = not stopped_safely
        return saving.snapshot(self._saved)

    def status(self) -> Status:
        reading, links = self._links.meter, self._links
        silent = {*links.lost, *links.stopped}
        return Status(
            time=iso_time(self._clock.wall_s),
            power_kw=round(power_kw(reading), 3) if reading else None,
            import_limit_kw=self._limit_kw("import"),
            export_limit_kw=self._limit_kw("export"),
            phases=[
                PhaseStatus(round(volts, 1), round(amperes, 2), round(watts / 1000, 3))
                for volts, amperes, watts in reading or ()
            ],
            cls=self._cls.status() if self._cls else None,
            switch=self._blci.switch_status() if self._blci else None,
            demand=self._blci.demand_status() if self._blci else None,
            devices=[
                DeviceStatus(
                    device.name,
                    device.settings.kind,
                    round(device.setpoint_a, 2),
                    None if device.name in silent else round(device.measured_a, 2),
                    device.name in self._escalation.cut_off,
                )
                for device in self._allocator.devices
            ],
        )

    def _review_start(self, now: Now, start: Start) -> None:
        saved = self._saved
        self._journal.record("started", after_clean_stop=not saved.running)
        self._report_clock_step(self._clock.stepped_at_start_s)
        recent_s = [
            at_s
            for at_s in saved.unclean_starts_s
            if saved.boot_id == start.boot_id and now.monotonic_s - at_s <= UNCLEAN_PERIOD_S
        ]
        if saved.running and saved.boot_id == start.boot_id and not start.on_trial:
            recent_s.append(now.monotonic_s)
        saved.boot_id, saved.unclean_starts_s = start.boot_id, recent_s
        self._set_fault(start.fault)
        if start.fault:  # an older copy may lack the very reason for which the switch is open
            saved.blci.switch.known = False
        if len(recent_s) >= MOST_UNCLEAN_STARTS:
            saved.unclean_starts_s = []
            self._set_fault(f"The agent died {len(recent_s)} times in ten minutes.")
        if self._cls:
            if saved.running:
                self._cls.fail(COMMUNICATION, "The gateway lost power, or was stopped abruptly.")
            self._cls.publish()

    def _report_clock_step(self, by_s: float) -> None:
        if by_s:
            self._journal.record("clock_stepped", by_s=round(by_s, 1))

    def _without_nonsense(self, readings: Readings) -> Readings:
        """NaN compares as under every limit, so a reading that holds one counts as missing."""
        if readings.meter is not None and not is_valid(readings.meter, self._settings.site.phases):
            readings = readings._replace(meter=None)
        if not math.isfinite(sum(readings.devices_a.values())):
            finite = {
                name: amps for name, amps in readings.devices_a.items() if math.isfinite(amps)
            }
            readings = readings._replace(devices_a=finite)
        return readings

    def _set_fault(self, fault: str | None) -> None:
        if fault and self._cls:
            self._cls.fail(COMMUNICATION if self._on_trial else INTERNAL, fault)
        elif fault and fault != self._fault:
            self._journal.note("failure", cause=INTERNAL, directions=[], detail=fault)
        self._fault = fault

    def _obey(self, order: Order) -> Refused | None:
        try:
            order.check_authority()
            for_cls = isinstance(order.command, ClsCommand)
            if for_cls and self._cls:
                self._cls.obey(order, self._fault)
            elif not for_cls and self._blci:
                self._blci.obey(order)
            else:
                raise Refused("not_fitted", f"This site has no {'CLS' if for_cls else 'BLCI'}.")
        except InputError as error:
            refusal = Refused("bad_setting", str(error))
        except Refused as error:
            refusal = error
        else:
            return None
        self._journal.note(
            f"{order.name}_refused", by=order.by, reason=refusal.reason, detail=refusal.detail
        )
        return refusal

    def _steer(self, meter_is_suspect: bool) -> Collection[Direction]:
        """Returns the directions in which devices are held to their safe levels."""
        links, cls = self._links, self._cls
        if not self._allocator.devices:
            return ()
        if cls and cls.agreed_a is not None:
            self._escalation.update((), ())
            self._allocator.hold(cls.agreed_a)
            return ()
        restricted = cls.failures.restricted if cls else self._restricted_without_cls()
        stopped = links.stopped.union(self._escalation.cut_off)
        self._allocator.confine(DIRECTIONS if meter_is_suspect else restricted, stopped)
        if links.meter and links.meter_is_fresh:
            self._allocator.steer(links.meter, self._targets())
        # Isolators that state 3 has opened already need no second reason.
        overloads = [one for one in self._allocator.overloads if one[0] not in restricted]
        self._escalation.update(overloads if links.meter else (), links.stopped)
        return restricted

    def _restricted_without_cls(self) -> Collection[Direction]:
        """There is no state 3, but devices are no more left to run blind than in it."""
        is_lost = METER in self._links.lost
        is_back = self._meter_is_back.has_held(not is_lost, HEALTHY_FOR_S)
        if is_lost and not self._is_blind:
            self._is_blind, detail = True, "No answer from: meter."
            self._journal.note("failure", cause=COMMUNICATION, directions=[], detail=detail)
        elif is_back and self._is_blind and self._links.meter_is_fresh:
            self._is_blind = False
            self._journal.note("failure_cleared", cause=COMMUNICATION)
        return DIRECTIONS if self._fault or self._is_blind else ()

    def _targets(self) -> Targets:
        limits_a = self._cls.limits.in_force_a if self._cls else {}
        if not self._blci:
            return Targets(limits_a, {})
        return with_demand_limits(limits_a, self._blci.windows.in_force_kw, self._blci.settings)

    def _limit_kw(self, direction: Direction) -> float | None:
        site, limits_kw = self._settings.site, []
        if self._cls and direction in self._cls.limits.in_force_a:
            nominal_v = site.nominal_voltage
            volts = sum(phase.working_voltage_v(nominal_v) for phase in self._links.meter or ())
            limit_a = self._cls.limits.in_force_a[direction]
            limits_kw.append(round(limit_a * (volts or site.phases * nominal_v) / 1000, 3))
        if self._blci:
            in_force_kw = self._blci.windows.in_force_kw.items()
            limits_kw += [kw for channel, kw in in_force_kw if channel == (direction, 0)]
        return min(limits_kw, default=None)

    def _checkpoint(self, forced: bool) -> None:
        """Timers and averages change in every step, so they are saved by the clock."""
        now_s = self._clock.now_s
        if now_s - self._looked_s >= BUSY_CHECKPOINT_S:
            self._looked_s = now_s
            busy = self._blci is not None and self._blci.is_busy
            forced |= busy or now_s - self._checkpoint_s >= CHECKPOINT_S
        self._journal.must_save |= forced
        if self._journal.must_save:
            self._checkpoint_s = now_s

    def _outputs(
        self,
        restricted: Collection[Direction],
        intervals: list[Interval],
        refusals: list[Refused | None],
    ) -> Outputs:
        journal = self._journal
        isolated = {
            device.name
            for device in self._settings.device
            if device.isolator and any(device.can_cause(direction) for direction in restricted)
        }
        outputs = Outputs(
            self._allocator.setpoints_a,
            isolated.union(self._escalation.cut_off),
            self._blci.switch.closed if self._blci else None,
            journal.events,
            intervals,
            refusals,
            journal.must_save,
        )
        journal.events, journal.must_save = [], False
        return outputs

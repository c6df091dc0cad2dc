"""Steers the devices that push one way: generation for export, loads for import."""

from itertools import groupby

from gridwarden_control.clock import Clock, Timer
from gridwarden_control.readings import SIGN, Direction
from gridwarden_control.settings import Settings
from gridwarden_control.steering.device import DeviceState, approach
from gridwarden_control.steering.headroom import Headroom, Room
from gridwarden_control.steering.sharing import Shares, share

# A lagging device only nears its set-point. Cutting this much deeper, for as long as the
# excursion lasts, takes it across the limit in 1.1 times its lag.
OVERDRIVE = 0.5
# When the meter does not follow, every level runs down in this time, and then all are stopped.
RUN_DOWN_S = 5.0
LONGEST_TIMEOUT_S = 20.0
# A stop costs a device its whole minimum off time, so storage has this long to make room first.
GRACE_S = 3.0
# The meter shows a start before the device reports it, and it then looks like somebody else's load.
STARTING_S = 20.0
# The share of its rating by which a level may rise each second, however small its gap.
CREEP = 0.002
RISE_TIME_S = 2.0


def rise_a(device: DeviceState, gap_a: float) -> float:
    """How much of a gap to close now. One that is polled slowly takes fewer, longer steps."""
    seconds = device.waited_s
    step_a = gap_a * approach(seconds, RISE_TIME_S) + CREEP * device.rating_a * seconds
    return max(0.0, min(gap_a, step_a))


class DirectionLoop:
    def __init__(
        self, settings: Settings, direction: Direction, devices: list[DeviceState], clock: Clock
    ) -> None:
        """`devices` are all that can push this way. Storage is allowed for, but not steered."""
        stores = [one for one in devices if one.is_store]
        own = [one for one in devices if not one.is_store]
        phases = range(settings.site.phases)
        self._sign = SIGN[direction]
        self._clock = clock
        self._devices = sorted(own, key=lambda one: -one.settings.priority)
        self._tiers = [
            list(tier) for _, tier in groupby(self._devices, lambda one: one.settings.priority)
        ]
        self._on_phase = [[one for one in own if p in one.phases] for p in phases]
        self._stores_on_phase = [[one for one in stores if p in one.phases] for p in phases]
        self._grace = {
            one: Timer(clock)
            for one in own
            if one.settings.min_a and any(self._stores_on_phase[p] for p in one.phases)
        }
        lag_s = max(one.settings.lag_s for one in devices)
        self._timeout_s = min(LONGEST_TIMEOUT_S, settings.meter.lag_s + 1.5 * lag_s + 2)
        self._over = [Timer(clock) for _ in phases]
        self._budget_a = [0.0 for _ in phases]
        self._shares: Shares = {}
        self._must_stop = [False for _ in phases]
        self.headroom = Headroom(settings, direction)
        self.dead_band_a = self.headroom.margin_a / 4
        self.overdrive_a = [0.0 for _ in phases]
        self.cuts_ignored = [False for _ in phases]

    def steer(self, rooms: list[Room], seconds: float) -> None:
        """`seconds` is the time since the last meter reading."""
        for phase, room in enumerate(rooms):
            self._move_budget(phase, room)
            self._watch_excess(phase, room.excess_a)
        shares = self._shares = share(self._tiers, self._budget_a, self._clock.now_s)
        for device in self._devices:
            self._lower(device, self._starting_share_a(device, shares[device], rooms), seconds)
        self._raise(rooms)
        for device in self._devices:
            setpoint_a = self._overdriven_a(device) if any(self.overdrive_a) else device.level_a
            device.setpoint_a = (
                setpoint_a if device.is_fresh else min(setpoint_a, device.setpoint_a)
            )

    def unmet_a(self, phase: int) -> float:
        """The room that the devices on this phase claim beyond what they use."""
        now_s = self._clock.now_s
        return sum(
            max(0.0, max(device.claim_a, device.least_share_a) - device.measured_a)
            for device in self._on_phase[phase]
            if device.may_run(now_s)
        )

    def unseen_a(self, phase: int) -> float:
        """Room that the devices on this phase have been given so lately that it may look free."""
        return sum(one.history.risen_a(self._shares[one]) for one in self._on_phase[phase])

    def _move_budget(self, phase: int, room: Room) -> None:
        """Moves it only when it is wrong for every age that the reading could have."""
        surely_a, at_most_a, ceilings_a = room.to_raise_a - self.dead_band_a, room.to_cut_a, 0.0
        for device in self._on_phase[phase]:
            surely_a += device.history.least_a(1)
            at_most_a += device.cut_from_a()
            ceilings_a += max(device.ceiling_a, device.least_share_a)
        for store in self._stores_on_phase[phase]:  # room that a store is moving into is not free
            level_a = self._sign * store.level_a
            surely_a -= max(0.0, level_a - store.history.least_a(self._sign))
            at_most_a -= max(0.0, level_a - self._sign * store.measured_a)
        self._budget_a[phase] = min(max(self._budget_a[phase], surely_a), at_most_a, ceilings_a)

    def _watch_excess(self, phase: int, excess_a: float) -> None:
        over, timer = excess_a > 0, self._over[phase]
        if over:
            self.overdrive_a[phase] = max(self.overdrive_a[phase], OVERDRIVE * excess_a)
        elif self.overdrive_a[phase]:  # quick devices must not come back before slow ones are down
            behind_a = sum(max(0.0, one.steerable_a - one.level_a) for one in self._on_phase[phase])
            self.overdrive_a[phase] = min(self.overdrive_a[phase], behind_a)
        self.cuts_ignored[phase] = timer.has_held(over, self._timeout_s)
        self._must_stop[phase] = over and timer.has_held(over, self._timeout_s + RUN_DOWN_S)

    def _starting_share_a(self, device: DeviceState, share_a: float, rooms: list[Room]) -> float:
        """One that has just started is stopped only when the meter itself shows no room."""
        min_a = device.settings.min_a
        if not share_a < min_a <= device.level_a:
            return share_a
        is_starting = self._clock.now_s - device.started_s < STARTING_S
        has_room = all(rooms[phase].to_cut_a >= 0 for phase in device.phases)
        return min_a if is_starting and has_room else share_a

    def _lower(self, device: DeviceState, share_a: float, seconds: float) -> None:
        min_a = device.settings.min_a
        if grace := self._grace.get(device):
            has_no_room = share_a < min_a <= device.level_a
            if not grace.has_held(has_no_room, GRACE_S) and has_no_room:
                share_a = min_a
        if any(self.cuts_ignored) and any(self.cuts_ignored[phase] for phase in device.phases):
            least_a = 0.0 if any(self._must_stop[phase] for phase in device.phases) else min_a
            run_down_a = device.level_a - device.rating_a * seconds / RUN_DOWN_S
            share_a = min(share_a, max(least_a, run_down_a))
        device.lower_to(share_a, self._clock.now_s)

    def _raise(self, rooms: list[Room]) -> None:
        """Spends only room that the meter shows, and that no device holds or has been promised."""
        shares = self._shares
        wanting = [one for one in self._devices if one.is_fresh and shares[one] > one.level_a]
        if not wanting:
            return
        free_a = [
            min(budget_a, room.to_raise_a + sum([one.steerable_a for one in devices]))
            - sum([max(one.level_a, one.steerable_a) for one in devices])
            for budget_a, room, devices in zip(self._budget_a, rooms, self._on_phase, strict=True)
        ]
        for device in wanting:
            min_a = device.settings.min_a
            own_free_a = min([free_a[phase] for phase in device.phases])
            if device.level_a < min_a:
                step_a = min_a if own_free_a >= min_a else 0.0
                device.started_s = self._clock.now_s
            else:
                own_free_a += self._own_overrun_a(device, rooms)
                gap_a = min(shares[device] - device.level_a, own_free_a)
                step_a = rise_a(device, gap_a)
            device.level_a = min(device.level_a + step_a, device.ceiling_a)
            for phase in device.phases:
                free_a[phase] -= step_a

    def _own_overrun_a(self, device: DeviceState, rooms: list[Room]) -> float:
        """What one that is alone takes beyond its level must not keep that level down for ever."""
        has_room = all(rooms[phase].to_raise_a > self.dead_band_a for phase in device.phases)
        is_alone = all(len(self._on_phase[phase]) == 1 for phase in device.phases)
        return max(0.0, device.steerable_a - device.level_a) if has_room and is_alone else 0.0

    def _overdriven_a(self, device: DeviceState) -> float:
        if not device.level_a:
            return 0.0
        cut = max(
            self.overdrive_a[phase] / sum(one.level_a for one in self._on_phase[phase])
            for phase in device.phases
        )
        return max(device.settings.min_a, device.level_a * (1 - cut))

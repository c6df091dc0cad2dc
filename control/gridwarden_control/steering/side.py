"""Steers the devices that push one way: generation for export, loads for import."""

from itertools import groupby
from typing import NamedTuple

from gridwarden_control.clock import Clock, Timer
from gridwarden_control.steering.device import Steered
from gridwarden_control.steering.headroom import Room
from gridwarden_control.steering.sharing import Shares, share

# A lagging device only nears its set-point. Cutting this much deeper, for as long as the
# excursion lasts, takes it across the limit in 1.1 times its lag.
OVERDRIVE = 0.5
# When the meter does not follow, every level runs down to nothing in this time.
RUN_DOWN_S = 5.0
# The share of its rating by which a level may rise each second, however small its gap.
CREEP = 0.002


class Pace(NamedTuple):
    seconds: float  # since the last meter reading
    rise: float  # the share of a gap to close in that time


class Side:
    def __init__(
        self,
        devices: list[Steered],
        phases: int,
        dead_band_a: float,
        patience_s: float,
        clock: Clock,
    ) -> None:
        self._devices = sorted(devices, key=lambda device: -device.settings.priority)
        self._tiers = [
            list(tier) for _, tier in groupby(self._devices, lambda one: one.settings.priority)
        ]
        self._on_phase = [[one for one in devices if p in one.phases] for p in range(phases)]
        self._patience_s = patience_s
        self._clock = clock
        self._over = [Timer(clock) for _ in range(phases)]
        self._budget_a = [0.0] * phases
        self.dead_band_a = dead_band_a
        self.overdrive_a = [0.0] * phases
        self.unheeded = [False] * phases

    def steer(self, rooms: list[Room], pace: Pace) -> None:
        for phase, room in enumerate(rooms):
            self._assess(phase, room)
        now_s = self._clock.now_s
        shares = share(self._tiers, self._budget_a, now_s)
        for device in self._devices:
            device.lower_to(shares[device], now_s)
            if any(self.unheeded[phase] for phase in device.phases):
                run_down_a = device.rating_a * pace.seconds / RUN_DOWN_S
                device.lower_to(device.level_a - run_down_a, now_s)
        self._raise(shares, rooms, pace)
        for device in self._devices:
            setpoint_a = self._overdriven_a(device) if any(self.overdrive_a) else device.level_a
            device.setpoint_a = setpoint_a if device.heard else min(setpoint_a, device.setpoint_a)

    def unmet_a(self, phase: int) -> float:
        """The room that the devices on this phase claim beyond what they use."""
        now_s = self._clock.now_s
        return sum(
            max(0.0, max(device.claim_a, device.least_share_a) - device.measured_a)
            for device in self._on_phase[phase]
            if device.may_run(now_s)
        )

    def _assess(self, phase: int, room: Room) -> None:
        """Moves the budget only when it is wrong for every age that the reading could have."""
        surely_a, at_most_a, ceilings_a = room.to_raise_a, room.to_cut_a, 0.0
        for device in self._on_phase[phase]:
            surely_a += min(device.least_a, device.least_ordered_a)
            at_most_a += device.most_a
            ceilings_a += max(device.ceiling_a, device.least_share_a)
        self._budget_a[phase] = min(max(self._budget_a[phase], surely_a), at_most_a, ceilings_a)
        over = room.excess_a > 0
        peak_a = max(self.overdrive_a[phase], OVERDRIVE * room.excess_a)
        self.overdrive_a[phase] = peak_a if over else 0.0
        self.unheeded[phase] = self._over[phase].has_held(over, self._patience_s)

    def _raise(self, shares: Shares, rooms: list[Room], pace: Pace) -> None:
        """Spends only room that the meter shows and that no device has been promised."""
        free_a = [room.to_raise_a for room in rooms]
        for device in self._devices:
            promised_a = device.level_a - min(device.least_a, device.least_ordered_a)
            for phase in device.phases:
                free_a[phase] -= max(0.0, promised_a)
        for device in self._devices:
            gap_a = min(shares[device], device.ceiling_a) - device.level_a
            if gap_a <= 0 or not device.heard:
                continue
            own_free_a = min([free_a[phase] for phase in device.phases])
            if device.level_a < device.settings.min_a:
                rise_a = device.settings.min_a if own_free_a >= device.settings.min_a else 0.0
            else:
                gap_a = max(0.0, min(gap_a, own_free_a - self.dead_band_a))
                rise_a = min(gap_a, gap_a * pace.rise + CREEP * device.rating_a * pace.seconds)
            device.level_a += rise_a
            for phase in device.phases:
                free_a[phase] -= rise_a

    def _overdriven_a(self, device: Steered) -> float:
        if not device.level_a:
            return 0.0
        cut = max(
            self.overdrive_a[phase] / sum(one.level_a for one in self._on_phase[phase])
            for phase in device.phases
        )
        return max(device.settings.min_a, device.level_a * (1 - cut))

"""Safe levels, lowered until they keep every limit in force with no help from the meter."""

from itertools import groupby
from typing import NamedTuple

from gridwarden_control.readings import DIRECTIONS, Direction
from gridwarden_control.settings import DeviceSettings, Settings
from gridwarden_control.steering.headroom import Targets

Levels = dict[str, float]


class Cap(NamedTuple):
    """The most that the devices' amperes may add up to on these phases."""

    phases: frozenset[int]
    total_a: float


class SafeLevels:
    def __init__(self, settings: Settings) -> None:
        self._site = settings.site
        self._devices = sorted(
            (device for device in settings.device if device.safe_a), key=lambda one: -one.priority
        )
        self._targets: Targets | None = None
        self._levels_a: dict[Direction, Levels] = {direction: {} for direction in DIRECTIONS}

    def under(self, targets: Targets) -> dict[Direction, Levels]:
        """A device that is left out has a safe level of 0."""
        if self._devices and targets != self._targets:
            self._levels_a = {way: self._share(way, self._caps(way, targets)) for way in DIRECTIONS}
            self._targets = targets
        return self._levels_a

    def _caps(self, direction: Direction, targets: Targets) -> list[Cap]:
        phases, a_per_kw = range(self._site.phases), 1000 / self._site.nominal_voltage
        limits = [limit for limit in targets.limits if limit.direction == direction]
        each_a = [limit.value for limit in limits if limit.unit == "A"]
        each_a += [amperes for way, amperes in targets.limits_a.items() if way == direction]
        site_kw = [limit.value for limit in limits if limit.unit == "kW"]
        site_kw += [kw for way, kw in targets.thresholds_kw.items() if way == direction]
        caps = [Cap(frozenset([phase]), min(each_a)) for phase in phases if each_a]
        caps += [Cap(frozenset(phases), kw * a_per_kw) for kw in site_kw]
        for (way, number), kw in targets.limits_kw.items():
            if way == direction:
                caps.append(Cap(frozenset([number - 1] if number else phases), kw * a_per_kw))
        return caps

    def _share(self, direction: Direction, caps: list[Cap]) -> Levels:
        """Higher priorities are served first. Equals give up the same share of their levels."""
        levels_a: Levels = {}
        devices = [device for device in self._devices if device.can_cause(direction)]
        for _, members in groupby(devices, lambda one: one.priority):
            tier = list(members)
            shares_a = self._scaled(tier, caps)
            while too_low := [one for one in tier if shares_a[one.name] < one.min_a]:
                tier.remove(too_low[-1])
                shares_a = self._scaled(tier, caps)
            levels_a |= shares_a
            caps = [
                Cap(cap.phases, max(0.0, cap.total_a - self._used_a(cap, tier, shares_a)))
                for cap in caps
            ]
        return levels_a

    def _scaled(self, tier: list[DeviceSettings], caps: list[Cap]) -> Levels:
        wanted_a = {device.name: device.safe_a for device in tier}
        levels_a = dict(wanted_a)
        for cap in caps:
            used_a = self._used_a(cap, tier, wanted_a)
            if round(used_a - cap.total_a, 6) > 0:
                for device in tier:
                    if self._phases_under(cap, device):
                        share_a = device.safe_a / used_a * cap.total_a
                        levels_a[device.name] = min(levels_a[device.name], round(share_a, 9))
        return levels_a

    def _used_a(self, cap: Cap, tier: list[DeviceSettings], levels_a: Levels) -> float:
        return sum(levels_a[device.name] * self._phases_under(cap, device) for device in tier)

    def _phases_under(self, cap: Cap, device: DeviceSettings) -> int:
        return len(cap.phases.intersection(device.phase_indexes(self._site.phases)))

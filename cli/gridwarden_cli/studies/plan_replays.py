"""Joins the simulator to the connection studies, which may not import it."""

import math

from msgspec.structs import replace

from gridwarden_analytics.connection.comparison_study import Ratings, Replayed
from gridwarden_cli.shared.progress import progress_bar
from gridwarden_control import Event, InputError, Settings
from gridwarden_control.durations import HOUR_S
from gridwarden_control.readings import Direction
from gridwarden_simulator.replay import replay
from gridwarden_simulator.site import SimulatedSite
from gridwarden_simulator.trace import Trace

MOST_STEPS = 3_500_000  # the longest trace, at the longest step
PROFILE_PARTS = 900


def check_trace(trace: Trace, direction: Direction, step_s: float) -> None:
    if trace.injects_on:
        raise InputError("injected currents cannot be curtailed. Use load_kw and pv_kw columns.")
    if direction == "export" and not trace.peak_pv_kw:
        raise InputError("it has no generation to curtail. Add a pv_kw column.")
    least_step_s = (trace.end_s - trace.start_s) / MOST_STEPS
    if step_s < least_step_s:
        raise InputError(
            f"at --step {step_s:g} it takes more than {MOST_STEPS:,} steps. "
            f"Use --step {math.ceil(least_step_s)}, or a shorter trace."
        )


def ratings(settings: Settings, trace: Trace, direction: Direction) -> Ratings:
    """Limits hold on each phase, so the site counts as if all were like its heaviest."""
    limit_a = settings.cls.limit_a(direction) if settings.cls else None
    if limit_a is None:
        raise InputError(f"there is no limit to study. Add [cls] {direction}_limit_a.")
    devices = [device for device in settings.device if device.can_cause(direction)]
    if not devices:
        kind = "generation" if direction == "export" else "load"
        raise InputError(f'there is nothing to curtail. Add a [[device]] with kind = "{kind}".')
    phases = settings.site.phases
    heaviest_a = max(
        sum(device.rating_a for device in devices if phase in device.phase_indexes(phases))
        for phase in range(phases)
    )
    kw_per_a = phases * settings.site.nominal_voltage / 1000
    return Ratings(
        limit_kw=limit_a * kw_per_a,
        installed_kw=heaviest_a * kw_per_a,
        peak_load_kw=trace.peak_load_kw,
    )


def without_limit(settings: Settings, direction: Direction) -> Settings:
    """The site once reinforced. A limit the other way stays."""
    other: Direction = "import" if direction == "export" else "export"
    if settings.cls is None or settings.cls.limit_a(other) is None:
        return replace(settings, cls=None)
    lifted = dict.fromkeys((f"{direction}_limit_a", f"fallback_{direction}_limit_a"))
    return replace(settings, cls=replace(settings.cls, **lifted))


def run(settings: Settings, trace: Trace, step_s: float, wants_bar: bool = False) -> Replayed:
    profile = _Profile(trace, step_s)
    lockouts = 0

    def count_lockouts(event: Event) -> None:
        nonlocal lockouts
        lockouts += event.type == "cls_state" and event.fields["state"] == 3

    with progress_bar(trace.start_s, trace.end_s, wants_bar) as watchers:
        summary = replay(settings, trace, (), step_s, [*watchers, profile], count_lockouts).summary
    consumed_kwh = summary["import_kwh"] - summary["export_kwh"] + summary["generated_kwh"]
    return Replayed(
        start_s=trace.start_s,
        duration_s=trace.end_s - trace.start_s,
        generated_kwh=summary["generated_kwh"],
        consumed_kwh=max(0, round(consumed_kwh, 4)),
        counted_excursions=int(summary["counted_excursions"]),
        lockouts=lockouts,
        profile_kw=tuple(profile.means_kw),
    )


class _Profile:
    """Mean import in equal parts of the run, each at least a step long."""

    def __init__(self, trace: Trace, step_s: float) -> None:
        self._start_s = self._last_s = trace.start_s
        self._duration_s = trace.end_s - trace.start_s
        self._parts = max(1, min(PROFILE_PARTS, int(self._duration_s / step_s)))
        self._last_kwh = 0.0
        self.means_kw: list[float] = []

    def __call__(self, site: SimulatedSite) -> None:
        finished = int((site.time_s - self._start_s) / self._duration_s * self._parts)
        if (due := finished - len(self.means_kw)) > 0:
            net_kwh = site.plant.energy.import_kwh - site.plant.energy.export_kwh
            mean_kw = (net_kwh - self._last_kwh) * HOUR_S / (site.time_s - self._last_s)
            self.means_kw += [round(mean_kw, 3)] * due
            self._last_s, self._last_kwh = site.time_s, net_kwh

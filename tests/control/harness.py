"""The control core on a test bench: an injection set, a contactor, and a clock to meddle with."""

import json
from datetime import datetime, timedelta

from gridwarden_control import (
    Controller,
    Now,
    Order,
    Phase,
    Readings,
    Settings,
    Start,
    parse_command,
)
from gridwarden_control.parsing import parse

MINUTE, HOUR, DAY = 60, 3600, 86_400
MONDAY = "2026-01-05T00:00:00+00:00"

PV = {"name": "pv", "kind": "generation", "rating_a": 40}
HEATER = {"name": "heater", "kind": "load", "rating_a": 32}
BATTERY = {"name": "battery", "kind": "storage", "rating_a": 20}


def cls_site(devices=(), site=None, **cls):
    """A home that may export 16 A and import 60 A."""
    cls = {"installation": "domestic", "export_limit_a": 16, "import_limit_a": 60} | cls
    return Bench({"site": site or {}, "cls": cls, "device": list(devices)})


def blci_site(devices=(), site=None, at=MONDAY, trusted=True, **blci):
    """A 500 kW supply, with A = 6, C = 10 and an increment of 5."""
    blci = {"rated_kw": 500, "averaging_min": 6, "open_min": 10, "open_increment_min": 5} | blci
    tables = {"site": {"phases": 3} | (site or {}), "blci": blci, "device": list(devices)}
    return Bench(tables, at, trusted)


def settings_of(tables):
    return parse(tables | {"site": {"id": "bench"} | tables.get("site", {})}, Settings)


class Bench:
    """`t` is true time in seconds. Like a gateway, it saves only when the core says to."""

    def __init__(self, tables, at=MONDAY, trusted=True):
        self.tables = tables
        self.epoch = datetime.fromisoformat(at)
        self.t = self._boot_t = 0.0
        self.clock_error_s = 0.0 if trusted else -self.epoch.timestamp()
        self.trusted = trusted
        site = settings_of(tables).site
        self.volts = site.nominal_voltage
        self.amperes = (0.0,) * site.phases
        self.silent = set()
        self.fault = None
        self.save_is_late = False
        self.given_limits = ()
        self.closed = True
        self.welded = False
        self.saved = self.outputs = None
        self.log, self.intervals = [], []
        self._boots = 0
        self.start()

    # What the site does

    def inject(self, *amperes, for_s=0, step_s=1):
        """Signed amperes on each phase, or one figure for them all. Import is positive."""
        self.amperes = amperes if len(amperes) > 1 else amperes * len(self.amperes)
        self.step()
        self.run(for_s, step_s)

    def draw(self, *kw, for_s=0, step_s=1):
        """Kilowatts on each phase, or one figure for the whole site."""
        share = 1 if len(kw) > 1 else len(self.amperes)
        self.inject(*[one * 1000 / share / self.volts for one in kw], for_s=for_s, step_s=step_s)

    def excursion(self, for_s, amperes=-20, then_s=0):
        self.inject(amperes, for_s=for_s)
        self.inject(0)
        self.skip(then_s)

    def order(self, do, by="installer", on_site=None, group=False, **fields):
        """Returns the reason for which it was refused, if it was."""
        on_site = by != "utility" if on_site is None else on_site
        self.step(Order(parse_command({"do": do, **fields}), by, on_site, group))
        (refusal,) = self.outputs.refusals
        return refusal and refusal.reason

    def window(self, id="w", kind="restricted", in_s=0, for_s=4 * HOUR, **fields):
        """Unless told otherwise, it needs no notice."""
        span = {"start": self.moment(in_s), "end": self.moment(in_s + for_s)}
        fields = {"short_notice": True, **span, **fields}
        return self.order("window", "utility", id=id, kind=kind, **fields)

    def limits(self, *steps, source="envelope", **fields):
        """Each step is seconds from now until its start and its end, and then its levels."""
        steps = [
            {"start": self.moment(start_s), "end": self.moment(end_s), **levels}
            for start_s, end_s, levels in steps
        ]
        return self.order("limits", "utility", source=source, steps=steps, **fields)

    # Time and power

    def stall(self, for_s):
        self.t += for_s
        self._take(self.controller.step(self.now, Readings(stalled_s=for_s)))

    def run(self, for_s, step_s=1):
        until = round(self.t + for_s, 3)
        while self.t < until:
            self.t = min(until, round(self.t + step_s, 3))
            was_closed = self.closed
            self.step()
            if self.closed != was_closed:
                self.step()  # the meter sees the contactor move at once

    def skip(self, for_s):
        self.run(for_s, step_s=for_s)

    def step_clock(self, by_s):
        self.clock_error_s += by_s
        self.step()

    def set_clock_right(self):
        self.clock_error_s, self.trusted = 0.0, True
        self.step()

    def power_cut(self, for_s=0, forgets_time=False):
        self.t = self._boot_t = self.t + for_s
        self._boots += 1
        if forgets_time:
            self.clock_error_s, self.trusted = -self.epoch.timestamp() - self.t, False
        self.start()

    def restart(self):
        """A clean stop, and a start with whatever `tables` now holds."""
        self._take(self.controller.make_safe())
        self.saved = json.dumps(self.controller.snapshot(stopped_safely=True))
        self.start()

    def start(self, **start):
        """Called on its own, this is a killed agent starting again without a reboot."""
        saved = self.saved and json.loads(self.saved)
        start = Start(saved, boot_id=f"boot {self._boots}", **start)
        self.controller = Controller(settings_of(self.tables), self.now, start)
        self.step()

    def step(self, *orders):
        self._take(self.controller.step(self.now, self._readings(), orders, self.given_limits))

    # What can be seen

    @property
    def now(self):
        wall_s = self.epoch.timestamp() + self.t + self.clock_error_s
        return Now(self.t - self._boot_t, wall_s, self.trusted)

    @property
    def status(self):
        return self.controller.status()

    @property
    def state(self):
        """The CLS's state, with its cause if it has one."""
        cls = self.status.cls
        return (cls.state, cls.cause) if cls.cause else cls.state

    def moment(self, in_s=0):
        return (self.epoch + timedelta(seconds=self.t + in_s)).isoformat()

    def events(self, type):
        return [event.fields for _, event in self.log if event.type == type]

    def times(self, type, **fields):
        matches = [(t, event) for t, event in self.log if event.type == type]
        return [t for t, event in matches if fields.items() <= event.fields.items()]

    def _readings(self):
        """Devices do as they were last told, but the meter does not show it."""
        flows = self.amperes if self.closed else (0.0,) * len(self.amperes)
        meter = tuple(Phase(self.volts, abs(amperes), self.volts * amperes) for amperes in flows)
        setpoints_a = self.outputs.setpoints_a if self.outputs else {}
        isolated = self.outputs.isolated if self.outputs else set()
        names = [device["name"] for device in self.tables.get("device", ())]
        return Readings(
            None if "meter" in self.silent else meter,
            {name: setpoints_a.get(name, 0.0) for name in {*names} - self.silent - isolated},
            {name: name not in isolated for name in names if f"{name} isolator" not in self.silent},
            None if "switch" in self.silent else self.closed,
            self.fault,
            save_is_late=self.save_is_late,
        )

    def _take(self, outputs):
        self.outputs = outputs
        self.log += [(self.t, event) for event in outputs.events]
        self.intervals += outputs.intervals
        if outputs.must_save:
            self.saved = json.dumps(self.controller.snapshot())
        if outputs.switch_closed is not None and "switch" not in self.silent:
            self.closed = outputs.switch_closed or self.welded

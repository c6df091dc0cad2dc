"""Random sites live through random faults, and are judged by the plant's true current."""

import math
import random
from collections import Counter

import pytest

from gridwarden_control import Order, Settings, parse_command
from gridwarden_control.parsing import parse
from gridwarden_simulator.actions import LinkLost, PowerCut
from gridwarden_simulator.plant import Physics, Plant
from gridwarden_simulator.site import SimulatedSite
from gridwarden_simulator.weather import SiteModel, generate
from tests.campaigns.size import sized

SITES, LIFE_S = sized((4, 6 * 3600), (73, 5 * 86_400))
FAULT_EVERY_S = sized(300, 1800)
# The step while nothing is being timed. The weather moves on by one row with each.
QUIET_STEP_S = 20
TOLERANCE_A = 0.2  # the default: an active export within it is none
START_S = 1_780_000_000


def random_site(chance):
    phases = chance.choice([1, 3])
    devices = [
        {"kind": "generation", "rating_a": chance.randint(20, 60)},
        {"kind": "load", "rating_a": 32, "min_a": 6, "on_phases": [chance.randint(1, phases)]},
        {"kind": "storage", "rating_a": 20, "capacity_kwh": 10},
    ]
    for device in devices:
        device |= {"name": device["kind"], "lag_s": chance.choice([0.2, 1, 3, 10])}
        device |= chance.choice([{}, {"isolator": {}}, {"stops_when_silent": True}])
    is_domestic = chance.random() < 0.6
    cls = {
        "installation": "domestic" if is_domestic else "non-domestic",
        "export_limit_a": chance.choice([0, 16, 32]),
        "import_limit_a": chance.choice([60, 80, 100]),
        "response_time_s": 60 if is_domestic else chance.choice([60, 180]),
        "dropout_s": chance.choice([2, 5, 15]),
    }
    chosen = chance.sample(devices, chance.randint(1, 3))
    return parse({"site": {"id": "any", "phases": phases}, "cls": cls, "device": chosen}, Settings)


class Life:
    def __init__(self, seed):
        chance = self.chance = random.Random(seed)
        self.settings = random_site(chance)
        self.plant = Plant(self.settings, Physics(power_factor=chance.choice([1, 0.8]), seed=seed))
        self.site = SimulatedSite(self.settings, self.plant, START_S)
        self.kw_per_a = 0.23 * self.settings.site.phases
        site_model = SiteModel(3 * self.kw_per_a, (10 * self.kw_per_a,) * 2, 60 * self.kw_per_a)
        self.weather = generate(site_model, seed)
        self.surge = self.stuck = 0, -math.inf  # what, and until when
        self.state, self.over_s, self.blind_until_s = 1, 0, -math.inf
        self.seen, self.step_s = Counter(), 1

    def step(self):
        site, conditions = self.site, next(self.weather).conditions
        if self.chance.random() < self.step_s / FAULT_EVERY_S:
            self.suffer(self.chance.choice([1, 4, 20, 70, 200, 400]))
        if self.state == 3 and self.chance.random() < 0.3:
            site.act(Order(parse_command({"do": "reset"}), "installer", on_site=True))
        surge_kw = self.surge[0] if site.time_s < self.surge[1] else 0
        self.plant.set_conditions(conditions._replace(load_kw=conditions.load_kw + surge_kw))
        site.cycle()
        self.judge()
        if site.time_s < self.stuck[1]:
            self.stuck[0].setpoint_a = self.stuck[0].settings.rating_a
        is_timed = self.over_s or (self.state != 3 and site.time_s < self.blind_until_s)
        self.step_s = 1 if is_timed else QUIET_STEP_S
        site.advance_to(site.time_s + self.step_s)

    def suffer(self, for_s):
        chance, until_s = self.chance, self.site.time_s + for_s
        device = chance.choice(list(self.plant.devices.values()))
        match chance.choice(["power cut", "meter", "device", "surge", "stuck"]):
            case "power cut":
                self.site.act(PowerCut(for_s=for_s))
            case "meter":
                self.site.act(LinkLost(target="meter", for_s=for_s))
                self.blind_until_s = max(self.blind_until_s, until_s)
            case "device":
                self.site.act(LinkLost(target=device.settings.name, for_s=for_s))
            case "surge":
                self.surge = chance.uniform(40, 200) * self.kw_per_a, until_s
            case "stuck":
                self.stuck = device, until_s

    def judge(self):
        site, cls = self.site, self.settings.cls
        for event in site.events:
            if event.type == "cls_state":
                self.state = event.fields["state"]
            elif event.type == "failure":
                self.seen[event.fields["cause"]] += 1
        site.events.clear()
        is_over = any(
            phase.flow_a(direction) > cls.limit_a(direction)
            for phase in self.plant.meter()
            for direction in ("import", "export")
            if direction == "import" or -phase.power_w > TOLERANCE_A * phase.voltage_v
        )
        is_at_large = is_over and site.controller and site.controller.status().cls.state != 3
        self.over_s = self.over_s + 1 if is_at_large else 0
        # One that begins while the meter is briefly silent is timed from when it is seen.
        began_blind = site.time_s - self.over_s < self.blind_until_s
        allowed_s = cls.response_time_s + 1 + (cls.dropout_s if began_blind else 0)
        assert self.over_s <= allowed_s, f"{site.time_s - START_S} s into {self.settings}"


@pytest.mark.parametrize("seed", range(SITES))
def test_no_excursion_passes_its_response_time_without_state_3(seed):
    life = Life(seed)
    while life.site.time_s < START_S + LIFE_S:
        life.step()
    print(dict(life.seen))
    assert life.seen["communication"], "no link was lost"
    assert any(cause.startswith("excursion") for cause in life.seen), "no limit was broken"

"""Made-up but lifelike conditions, for a site that has no trace."""

import math
import random
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from gridwarden_simulator.plant import Conditions
from gridwarden_simulator.trace import Row

CLOUD_EDGE_S = 3


class SiteModel(NamedTuple):
    base_kw: float
    appliances_kw: tuple[float, ...] = ()
    pv_kw: float = 0.0


def generate(site_model: SiteModel, seed: int, start_s: float = 0.0) -> Iterator[Row]:
    """Endless rows a second apart: a bright day with passing clouds, and appliances that cycle."""
    chance = random.Random(seed)
    clouded = _spells(chance, off_s=(20, 50), on_s=(8, 20))
    running = [_spells(chance, off_s=(10, 40), on_s=(8, 30)) for _ in site_model.appliances_kw]
    light = 0.95
    for second in count():
        light += ((0.3 if next(clouded) else 0.95) - light) / CLOUD_EDGE_S
        load_kw = site_model.base_kw * (1 + 0.04 * math.sin(second / 20) + chance.gauss(0, 0.002))
        load_kw += sum(
            kw for kw, spell in zip(site_model.appliances_kw, running, strict=True) if next(spell)
        )
        yield Row(start_s + second, Conditions(load_kw, site_model.pv_kw * light))


def _spells(chance: random.Random, off_s: tuple[int, int], on_s: tuple[int, int]) -> Iterator[bool]:
    while True:
        yield from [False] * chance.randint(*off_s)
        yield from [True] * chance.randint(*on_s)

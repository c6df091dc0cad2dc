"""What steering costs against a perfect limiter, and where that energy goes."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice, pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.bench_replay import HOUSE, START_S, WEATHER
from benchmarks.figures import Figure
from gridwarden_agent.config.site_file import SiteFile, load_site_file
from gridwarden_simulator.replay import replay
from gridwarden_simulator.site import SimulatedSite
from gridwarden_simulator.trace import Row, Trace
from gridwarden_simulator.weather import generate
from tests.support import MEASURED

HOUR_S = 3600
CLOUDY_HOUR = MEASURED / "data/traces/cloudy-hour.csv"
CAUSES = (
    "the margin inside the limit",
    "the dead band",
    "the wait before a rise",
    "rising gently",
    "cuts that go deeper than needed",
    "the inverter's lag, net",
)


def measure() -> Iterator[Figure]:
    with TemporaryDirectory() as folder:
        (path := Path(folder, "house.toml")).write_text(HOUSE)
        site_file = load_site_file(path)
    made_up = list(islice(generate(WEATHER, 1, START_S), HOUR_S + 1))
    yield from _figures("A made-up hour", site_file, made_up)
    if CLOUDY_HOUR.exists():
        measured = list(Trace(CLOUDY_HOUR, phases=1))
        yield from _figures("A measured hour of passing cloud", site_file, measured, at_least=99)


def _figures(
    name: str, site_file: SiteFile, rows: list[Row], at_least: float | None = None
) -> Iterator[Figure]:
    volts, steps = site_file.site.nominal_voltage, []

    def watch(site: SimulatedSite) -> None:
        ceilings_w = [volts * amperes for amperes in _ceilings_a(site, site_file)]
        steps.append((site.time_s, 1000 * site.plant.energy.generated_kwh, ceilings_w))

    summary = replay(site_file, rows, watchers=[watch]).summary
    perfect_wh, lost_wh = 0.0, Counter()
    for (from_s, before_wh, ceilings_w), (to_s, after_wh, _) in pairwise(steps):
        allowed_wh = [watts * (to_s - from_s) / HOUR_S for watts in ceilings_w]
        perfect_wh += allowed_wh[0]
        falls = pairwise([*allowed_wh, after_wh - before_wh])
        lost_wh.update({cause: a - b for cause, (a, b) in zip(CAUSES, falls, strict=True)})
    share = 100 * steps[-1][1] / perfect_wh
    yield Figure(f"{name}, against a perfect limiter", share, "%", at_least=at_least)
    yield Figure("  baseline: the perfect limiter", perfect_wh, "Wh")
    yield from (Figure(f"  lost to {cause}", lost_wh[cause], "Wh") for cause in CAUSES)
    yield Figure("  longest excursion", summary["longest_excursion_s"], "s", at_most=15)


def _ceilings_a(site: SimulatedSite, site_file: SiteFile) -> list[float]:
    """What a limiter with no margin and no lag would allow, and then each stage of this one."""
    pv, allocator = site.plant.devices["pv"], site.controller._allocator
    side = allocator._sides["export"]
    load_a = 1000 * site.plant.conditions.load_kw / site_file.site.nominal_voltage
    perfect_a = load_a + site_file.cls.export_limit_a
    aim_a = perfect_a - side.headroom.margin_a
    settled_a = aim_a - side.dead_band_a
    stages_a = side._budget_a[0], allocator.devices[0].level_a, pv.setpoint_a
    ceilings_a = perfect_a, aim_a, settled_a, *(min(settled_a, one) for one in stages_a)
    return [min(pv.available_a, one) for one in ceilings_a]

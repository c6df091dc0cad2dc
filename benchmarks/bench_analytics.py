"""Whether ten times the meter data costs ten times the time."""

import csv
import io
import random
import time
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from statistics import median
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.figures import Figure
from gridwarden_analytics.meter import MeterOptions, read_meter
from gridwarden_analytics.response import CommonMode, Event, Method, Responses, assess, units_needed
from gridwarden_analytics.series import DAY_S, Series
from gridwarden_analytics.settlement.aggregate import settle
from gridwarden_analytics.settlement.site import Channel, ComplexSite, Rule, Site

ZONE = ZoneInfo("Europe/London")
OPTIONS = MeterOptions(timezone=ZONE.key)
START = datetime(2020, 1, 1, tzinfo=UTC)
START_S = int(START.timestamp())
ROWS = 40_000
# "About ten": a sort and the processor's caches add a little.
MOST_GROWTH = 12
TRIES = 3

Work = Callable[[], object]


def measure() -> Iterator[Figure]:
    data = _row_an_interval(10 * ROWS)
    yield Figure(f"Read {10 * ROWS:,} rows, CPU", _cpu_s(partial(read_meter, data, OPTIONS)), "s")
    yield Figure("  baseline: csv and strptime alone", _cpu_s(partial(_bare, data)), "s")
    cases: dict[str, Callable[[int], Work]] = {
        "a row an interval": lambda n: partial(read_meter, _row_an_interval(n * ROWS), OPTIONS),
        "a row a day": lambda n: partial(read_meter, _row_a_day(n * 400), OPTIONS),
        "settling eight channels": lambda n: _settling(n * 100),
        "baselines, an event a week": lambda n: _assessing(n * 100),
    }
    for name, make in cases.items():
        growth = _growth(make(1), make(10))
        yield Figure(f"Time for ten times the rows: {name}", growth, "times", at_most=MOST_GROWTH)
    responses = Responses(tuple(np.random.default_rng(1).normal(1, 0.4, 50)))
    search = partial(units_needed, responses, 500, 0.999, CommonMode(3, 0.005))
    yield Figure("Units needed for 500 contracts on three aggregators", _cpu_s(search), "s")


def _cpu_s(work: Work) -> float:
    return min(_spent_s(work) for _ in range(TRIES))


def _growth(small: Work, large: Work) -> float:
    """Each is timed for about as long, in turn, so that a busy spell cannot favour the shorter."""
    return median(_spent_s(large) / (_spent_s(small, times=10) / 10) for _ in range(TRIES))


def _spent_s(work: Work, times: int = 1) -> float:
    began_s = time.process_time()
    for _ in range(times):
        work()
    return time.process_time() - began_s


def _row_an_interval(rows: int) -> bytes:
    chance = random.Random(1)
    times = ((START + timedelta(minutes=5 * n)).astimezone(ZONE) for n in range(rows))
    lines = (
        f"{t:%d/%m/%Y %H:%M},{chance.uniform(0, 900):.3f},{chance.random():.3f}" for t in times
    )
    return "\n".join(["time,import kWh,export kWh", *lines]).encode()


def _row_a_day(rows: int) -> bytes:
    chance = random.Random(1)
    header = ",".join(["date (UTC)", *(f"kWh_{n}" for n in range(1, 49))])
    days = (f"{START + timedelta(n):%F}" for n in range(rows))
    lines = (",".join([day, *(f"{chance.uniform(0, 900):.3f}" for _ in range(48))]) for day in days)
    return "\n".join([header, *lines]).encode()


def _bare(data: bytes) -> list[tuple[datetime, float, float]]:
    _, *rows = csv.reader(io.StringIO(data.decode()))
    return [
        (datetime.strptime(stamp, "%d/%m/%Y %H:%M").replace(tzinfo=ZONE), float(a), float(b))
        for stamp, a, b in rows
    ]


def _minutes(days: int) -> Series:
    return Series.of_kw(START_S, 60, np.random.default_rng(1).normal(50, 40, days * 1440))


def _settling(days: int) -> Work:
    channels = tuple(Channel(ref=ref, direction="import") for ref in "abcdefgh")
    rule = Rule(name="site", import_="+".join("abcdefgh"))
    site = ComplexSite(site=Site(name="a", arrangement="other"), channel=channels, rule=(rule,))
    readings = dict.fromkeys("abcdefgh", _minutes(days))
    return lambda: settle(site, readings).as_json()


def _assessing(days: int) -> Work:
    starts_s = (START_S + day * DAY_S + 50_400 for day in range(0, days, 7))
    events = [Event(start_s, start_s + 3600, 10) for start_s in starts_s]
    return partial(assess, _minutes(days), events, Method(ZONE))

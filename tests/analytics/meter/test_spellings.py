"""The same two days, saved in many ways, give the same series."""

import io
import random
from datetime import UTC, datetime, timedelta
from itertools import accumulate
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from gridwarden_analytics.meter import MeterOptions, read_meter

START = datetime(2026, 2, 3, tzinfo=ZoneInfo("Europe/Berlin"))
STEP = timedelta(minutes=30)
TIMES = [START + n * STEP for n in range(96)]
KWH = [round(random.Random(n).uniform(0.1, 1800), 2) for n in range(96)]
PAIRS = list(zip(TIMES, KWH, strict=True))


def table(header="time,kWh", row=lambda t, v: f"{t:%F %R},{v}", pairs=PAIRS):
    return "\n".join([header, *(row(*pair) for pair in pairs)]) + "\n"


def by_day(labels, day="{:%d/%m/%Y}"):
    rows = [",".join([day.format(TIMES[n]), *map(str, KWH[n : n + 48])]) for n in (0, 48)]
    return "\n".join(["Half-hourly kWh", *([",".join(["Date", *labels])] if labels else []), *rows])


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["Made on", datetime(2026, 3, 1)])  # noqa: DTZ001
    sheet = book.create_sheet("Data")
    for row in [("Date", "Time", "kWh"), *((t.date(), t.time(), v) for t, v in PAIRS)]:
        sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def serial(time):
    return (time - START.replace(1899, 12, 30)) / timedelta(1)


def european(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


DATES = [
    "%d/%m/%Y %H:%M",
    "%m/%d/%Y %I:%M:%S %p",
    "%d.%m.%Y %H:%M",
    "%d/%m/%y %H:%M",
    "%y-%m-%d %H:%M",
    "%d-%b-%y %H:%M",
    "%a %d %B %Y %H.%M",
    '"%A, %b %d, %Y %I:%M %p"',
    "%Y/%m/%d %H:%M:%S.000",
    "%Y%m%d%H%M",
    "%Y%m%dT%H%M%S%z",
    "%FT%T%z",
    "%F %R %Z",
]
FILES = {
    **{form: table(row=lambda t, v, form=form: f"{t:{form}},{v}") for form in DATES},
    **{name: table("Zähler,kWh").encode(name) for name in ("utf-8-sig", "utf-16", "cp1252")},
    "utf-16 with no mark": table().encode("utf-16-be"),
    "old line ends": table().replace("\n", "\r"),
    "tabs": table().replace(",", "\t"),
    "decimal commas": table("time;kWh", lambda t, v: f"{t:%F %R};{european(v)}"),
    "thousands": table(row=lambda t, v: f'{t:%F %R},"{v:,}"'),
    "titles and a total": f"Report\n2026-03-01,printed\nMeter,12\n\n{table()}Total,{sum(KWH)}\n",
    "a row of units": table("time,Use\n,kWh"),
    "joined files": table(pairs=PAIRS[:60]) + table(pairs=PAIRS[40:]),
    "newest first": table(pairs=PAIRS[::-1]),
    "shuffled": table(pairs=random.Random(1).sample(PAIRS, 96)),
    "Wh": table("time,Energy (Wh)", lambda t, v: f"{t:%F %R},{1000 * v}"),
    "MWh": table("time,gridImportMWh", lambda t, v: f"{t:%F %R},{v / 1000}"),
    "kW": table("time,demand_kw", lambda t, v: f"{t:%F %R},{2 * v}"),
    "W": table("time,Power [W]", lambda t, v: f"{t:%F %R},{2000 * v}"),
    "energy beside power": table("time,kW,kWh,kVArh,p/kWh", lambda t, v: f"{t:%F %R},9,{v},1,2"),
    "running total": table(
        pairs=zip([*TIMES, START + 96 * STEP], accumulate(KWH, initial=5e4), strict=True)
    ),
    "ends by heading": table("Period ending,kWh", lambda t, v: f"{t + STEP:%F %R},{v}"),
    "ends by filling days": table(row=lambda t, v: f"{t + STEP:%F %R},{v}"),
    "24:00": table(row=lambda t, v: f"{t:%F} {t + STEP:%R},{v}".replace("00:00", "24:00")),
    "24:00 as 00:00": table(row=lambda t, v: f"{t:%F} {t + STEP:%R},{v}"),
    "end and start": table("To,From,kWh", lambda t, v: f"{t + STEP:%F %R},{t:%F %R},{v}"),
    "ranges": table("Date,Time,kWh", lambda t, v: f"{t:%F},{t:%R}-{t + STEP:%R},{v}"),
    "date and time apart": table("Date,Time,kWh", lambda t, v: f"{t:%F},{t:%H%M},{v}"),
    "periods": table(
        "Date,Settlement Period,kWh", lambda t, v: f"{t:%F},{TIMES.index(t) % 48 + 1},{v}"
    ),
    "periods with a point": table(
        "Date,Period,kWh", lambda t, v: f"{t:%F},{TIMES.index(t) % 48 + 1}.0,{v}"
    ),
    "UTC by heading": table("Time (UTC),kWh", lambda t, v: f"{t.astimezone(UTC):%F %R},{v}"),
    "Unix": table("id,ts,kWh", lambda t, v: f"1200012345,{t.timestamp():.0f},{v}"),
    "spreadsheet days": table(row=lambda t, v: f"{serial(t):.6f},{v}"),
    "direction in rows": table(
        "time,Type,Value,Unit",
        lambda t, v: f"{t:%F %R},AI,{v},kWh\n{t:%F %R},AE,0,kWh\n{t:%F %R},RI,5,kVArh",
    ),
    "rows described": table(
        "time,kWh,Kind", lambda t, v: f"{t:%F %R},{v},{'Idle' if v < 500 else 'Full load'}"
    ),
    "a day a row, numbered": by_day([f"HH{n:02}" for n in range(1, 49)]),
    "a day a row, by start": by_day([f"{t:%R}" for t in TIMES[:48]]),
    "a day a row, by end": by_day([f"{t + STEP:%R}" for t in TIMES[:48]]),
    "a day a row, by range": by_day([f"{t:%R} - {t + STEP:%R}" for t in TIMES[:48]]),
    "a day a row, no header": by_day([]),
    "xlsx": workbook(),
}


@pytest.mark.parametrize("name", FILES)
def test_it_reads_like_the_clean_file(name):
    data = FILES[name] if isinstance(FILES[name], bytes) else FILES[name].encode()
    series = read_meter(data, MeterOptions(timezone="Europe/Berlin")).series
    assert (series.start_s, series.interval_s) == (START.timestamp(), 1800)
    np.testing.assert_allclose(series.import_kwh, KWH)
    assert not series.export_kwh.any()
    assert not series.flags.any()

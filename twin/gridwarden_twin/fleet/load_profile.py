"""A site's load profile as CSV, with every interval as it was recorded."""

import asyncio
from collections.abc import Iterator
from datetime import tzinfo

from gridwarden_control.events import iso_time
from gridwarden_control.parsing import parse_time_s
from gridwarden_control.recorder import Interval
from gridwarden_twin.fleet import history
from gridwarden_twin.fleet.history import Span
from gridwarden_twin.spreadsheets import as_csv
from gridwarden_twin.store.database import Db, Row

TOTALS = ("minutes", "measured_s", "import_kwh", "export_kwh", "import_kw", "export_kw")
CURRENTS = tuple(f"l{phase}_{kind}_a" for kind in ("mean", "peak") for phase in (1, 2, 3))


async def profile_csv(db: Db, site: Row, span: Span, zone: tzinfo) -> str:
    recorded = await history.intervals(db, site.id, span)
    return await asyncio.to_thread(as_csv, _profile(site, recorded, zone))


def _profile(site: Row, recorded: list[Interval], zone: tzinfo) -> Iterator[list[object]]:
    yield ["site", "name", "start", *TOTALS, *CURRENTS]
    for interval in recorded:
        start = iso_time(parse_time_s(interval.start), zone)
        totals = [getattr(interval, name) for name in TOTALS]
        means, peaks = ([*each, "", "", ""][:3] for each in (interval.mean_a, interval.peak_a))
        yield [site.id, site.name, start, *totals, *means, *peaks]

"""Tomorrow's envelope for a whole fleet, as a file of either shape in either format."""

import csv
import io
from datetime import UTC, datetime, time, timedelta

import openpyxl

from gridwarden_twin.store.schema import sites

FORMS = [(shape, kind) for shape in ("long", "wide") for kind in ("csv", "xlsx")]
STEPS, STEP = 48, timedelta(minutes=30)


def site_id(number):
    return f"site-{number:05}"


def limit_kw(number, step):
    return (number * 7919 + step * 104_729) % 50_000 / 100


def midnight():
    return datetime.combine(datetime.now(UTC).date() + timedelta(days=1), time())


async def add_sites(api, count, status=None):
    async with api.twin.database.writing() as db:
        await db.execute(
            sites.insert(), [{"id": site_id(n), "status": status} for n in range(count)]
        )


def envelope_file(count, shape, kind):
    rows = _long(count) if shape == "long" else _wide(count)
    if kind == "csv":
        csv.writer(text := io.StringIO()).writerows(rows)
        return text.getvalue().encode()
    book, saved = openpyxl.Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def _long(count):
    yield "site", "start", "end", "export_kw"
    edges = [midnight() + step * STEP for step in range(STEPS + 1)]
    for n in range(count):
        for step in range(STEPS):
            yield site_id(n), edges[step], edges[step + 1], limit_kw(n, step)


def _wide(count):
    yield "site", "date", "limit", *((midnight() + step * STEP).time() for step in range(STEPS))
    for n in range(count):
        yield site_id(n), midnight().date(), "export_kw", *(limit_kw(n, s) for s in range(STEPS))

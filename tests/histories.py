"""Sites with a past: recorded load, and windows that are over."""

import time

import msgspec

from gridwarden_control.events import iso_time
from gridwarden_control.settings import BlciSettings
from gridwarden_twin.store.schema import orders, readings
from tests.statuses import CLS

HOUR_S, DAY_S = 3600, 86_400
LONG_DAY_S = 1_761_433_200  # 26 October 2025 in London, which has 50 half hours


def weekday_s(hour, ahead=True):
    """That hour, UTC, on a Monday to Friday at least two days ahead, or behind."""
    step = 1 if ahead else -1
    day = int(time.time() // DAY_S) + 2 * step
    while time.gmtime(day * DAY_S).tm_wday >= 5:
        day += step
    return day * DAY_S + hour * HOUR_S


def span(start_s, hours):
    ends = {"start": start_s, "end": start_s + hours * HOUR_S}
    return {name: iso_time(at_s).replace("+00:00", "Z") for name, at_s in ends.items()}


def short_notice_window(import_kw, starts_in_min=0, lasts_min=120):
    when = span(time.time() + 60 * starts_in_min, lasts_min / 60)
    return {"kind": "restricted", "import_kw": import_kw, "short_notice": True, **when}


def with_switch(**settings):
    """The status of a site that has one."""
    return {"blci": msgspec.to_builtins(BlciSettings(**{"rated_kw": 500} | settings))}


def interval(start_s, kw, minutes=30, measured=1.0):
    import_kw, export_kw, measured_s = max(kw, 0), max(-kw, 0), 60 * minutes * measured
    return {
        "start": iso_time(start_s),
        "minutes": minutes,
        "measured_s": measured_s,
        "import_kwh": import_kw * measured_s / HOUR_S,
        "export_kwh": export_kw * measured_s / HOUR_S,
        "import_kw": import_kw,
        "export_kw": export_kw,
        "mean_a": [0],
        "peak_a": [0],
    }


def feeder(meter, period, kw, measured=1.0):
    half_hour = interval(LONG_DAY_S + 1800 * period, kw, measured=measured)
    return "feeder", {"meter": meter, "interval": half_hour}


def batch(site_id, starts_s, kw_at, minutes):
    body = msgspec.msgpack.encode([interval(at_s, kw_at(at_s), minutes) for at_s in starts_s])
    times = {"first_s": starts_s[0], "last_s": starts_s[-1]}
    return {"site_id": site_id, "kind": "reading", "body": body, **times}


async def record(api, site_id, kw_at, days=21, minutes=30, at_once=7):
    """Up to now, in batches of `at_once` as after short outages."""
    now_s = int(time.time())
    starts_s = range((now_s // DAY_S - days) * DAY_S, now_s - 60 * minutes, 60 * minutes)
    parts = (starts_s[n : n + at_once] for n in range(0, len(starts_s), at_once))
    async with api.twin.database.writing() as db:
        await db.execute(readings.insert(), [batch(site_id, one, kw_at, minutes) for one in parts])


async def site_with_load(api, site_id, kw_at, status=None, minutes=30, days=21, **details):
    gateway = await api.add_site(site_id, **{"feeder": "f1", "rated_kw": 500} | details)
    await gateway.report(status or with_switch(), report_s=3600)
    await record(api, site_id, kw_at, days, minutes)
    return gateway


async def generator(api, name, export_a, phases=3, fallback_a=None, in_force=()):
    limits = {"import_limit_a": 100, "export_limit_a": export_a}
    fallbacks = {"fallback_import_limit_a": None, "fallback_export_limit_a": fallback_a}
    connection = {"phases": phases, "nominal_voltage": 250, **limits, **fallbacks}
    gateway = await api.add_site(name, feeder="f1")
    await gateway.report({"cls": CLS | limits | dict(in_force), "connection": connection})
    return gateway


async def past_window(api, gateways, start_s, hours, **fields):
    """One that was sent a day ahead, and that these gateways applied."""
    body = {"kind": "restricted", "feeders": ["f1"], **fields, **span(start_s, hours)}
    order_id = (await api.post("/windows", body))["id"]
    async with api.twin.database.writing() as db:
        earlier = orders.update().where(orders.c.id == order_id)
        await db.execute(earlier.values(issued_s=start_s - DAY_S))
    for gateway in gateways:
        applied = ("outcome", {"id": order_id, "state": "applied"})
        await gateway.report(with_switch(), [applied], report_s=3600)
    return order_id


def responding(start_s, hours=2, late_h=0.0, usual_kw=100, cut_kw=40, payback_kw=20):
    """A steady load, which is cut for a window and then pays back for an hour."""
    end_s = start_s + hours * HOUR_S

    def kw_at(at_s):
        is_cut, is_after = start_s + late_h * HOUR_S <= at_s < end_s, 0 <= at_s - end_s < HOUR_S
        return usual_kw - cut_kw * is_cut + payback_kw * is_after

    return kw_at


def meter_file(first_s, kws, minutes=30):
    rows = (f"{iso_time(first_s + 60 * minutes * n)},{kw}" for n, kw in enumerate(kws))
    return "\n".join(["start,import kW", *rows, ""]).encode()

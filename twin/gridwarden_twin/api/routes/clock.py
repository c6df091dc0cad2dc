"""The twin's time, and an admin's word on it."""

import msgspec

from gridwarden_control.events import iso_time
from gridwarden_twin import clock
from gridwarden_twin.api.framework.routing import ADMINS, STAFF, Call, Routes
from gridwarden_twin.timekeeping import watch
from gridwarden_twin.timekeeping.record import Record

routes = Routes()


class TwinClock(msgspec.Struct, kw_only=True):
    time: str
    machine_time: str  # what a confirmation would make it
    doubts: dict[str, str]  # the kind and detail of each of the clock's alerts


@routes.on("GET", "/clock", STAFF)
async def get_clock(call: Call) -> TwinClock:
    """Read the twin's time, its machine's, and any doubt about them."""
    return _described(await watch.read(call.db), clock.now_s())


@routes.on("POST", "/clock/confirm", ADMINS)
async def confirm_clock(call: Call) -> TwinClock:
    """Say that the machine's clock is right. The twin follows it at once, and prunes by it."""
    record = await watch.confirm(call.db, call.is_dry_run)
    return _described(record, record.time_s)


def _described(record: Record | None, now_s: float) -> TwinClock:
    record = record or Record(now_s)
    return TwinClock(
        time=iso_time(now_s // 1),
        machine_time=iso_time((now_s + record.jump_s) // 1),
        doubts=record.alerts(),
    )

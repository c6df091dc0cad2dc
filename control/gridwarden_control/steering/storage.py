"""Moves storage off its resting level only as far as spares the other devices."""

import math

from gridwarden_control.readings import SIGN, Direction
from gridwarden_control.steering.device import Steered
from gridwarden_control.steering.headroom import Room
from gridwarden_control.steering.side import RUN_DOWN_S, Side, rise_a

Outlook = dict[Direction, tuple[Side, list[Room]]]


def steer_storage(stores: list[Steered], outlook: Outlook) -> None:
    """Each store works from what it is measured to do, so a full or flat one holds nobody up."""
    for store in stores:
        if not store.heard:
            continue
        may_charge_a, most_charge_a = _bounds_a(store, stores, "import", outlook)
        may_discharge_a, most_discharge_a = _bounds_a(store, stores, "export", outlook)
        level_a = min(max(store.settings.resting_a, -may_discharge_a), may_charge_a)
        if -most_discharge_a <= most_charge_a:
            level_a = min(max(level_a, -most_discharge_a), most_charge_a)
        else:  # one phase needs it to charge and another to discharge
            level_a = (most_charge_a - most_discharge_a) / 2
        store.level_a = store.setpoint_a = min(max(level_a, store.floor_a), store.ceiling_a)


def _bounds_a(
    store: Steered, stores: list[Steered], direction: Direction, outlook: Outlook
) -> tuple[float, float]:
    """How far it may drift in this direction in this step, and how far it may be at all."""
    side, rooms = outlook[direction]
    sign = SIGN[direction]
    level_a = sign * store.level_a
    least_a, most_a = store.history.least_a(sign), store.cut_from_a(sign)
    surely_a, at_most_a = store.rating_a, math.inf
    for phase in store.phases:
        part = store.rating_a / sum(one.rating_a for one in stores if phase in one.phases)
        kept_a = side.unmet_a(phase) + side.overdrive_a[phase] + side.dead_band_a
        spare_a = rooms[phase].to_raise_a - kept_a - side.unseen_a(phase) - side.dead_band_a
        surely_a = min(surely_a, least_a + part * spare_a)
        at_most_a = min(at_most_a, most_a + part * (rooms[phase].to_cut_a - kept_a))
        if side.unheeded[phase]:
            at_most_a = min(at_most_a, level_a - store.rating_a * store.waited_s / RUN_DOWN_S)
    return level_a + rise_a(store, surely_a - level_a), at_most_a

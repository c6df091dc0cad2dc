"""Divides each phase's budget among devices, by priority and then by fair share."""

from gridwarden_control.steering.device import DeviceState

NOTHING_A = 1e-9

Shares = dict[DeviceState, float]


def share(tiers: list[list[DeviceState]], budget_a: list[float], now_s: float) -> Shares:
    """Meets what each tier claims, highest first, and then hands out what is left."""
    match tiers:
        case [[alone]] if not alone.settings.min_a:  # most homes, and a sixth of replay's time
            room_a = min([budget_a[phase] for phase in alone.phases])
            return {alone: max(0.0, min(room_a, alone.ceiling_a))}
    left_a = list(budget_a)
    shares: Shares = {}
    admitted = [_serve(tier, shares, left_a, now_s) for tier in tiers]
    for tier in admitted:
        _fill({device: device.ceiling_a for device in tier}, shares, left_a)
    return shares


def _serve(
    tier: list[DeviceState], shares: Shares, left_a: list[float], now_s: float
) -> list[DeviceState]:
    admitted = []
    # Those that run keep their place. Of the rest, whichever has waited longest is next.
    for device in sorted(tier, key=lambda one: (one.level_a == 0, one.stopped_s or 0.0)):
        shares[device] = 0.0
        if least_a := device.least_share_a:
            if not device.may_run(now_s) or any(left_a[p] < least_a for p in device.phases):
                continue
            _give(device, least_a, shares, left_a)
        admitted.append(device)
    _fill({device: device.claim_a for device in admitted}, shares, left_a)
    return admitted


def _fill(wants_a: Shares, shares: Shares, left_a: list[float]) -> None:
    """Raises all by one share of their ratings, until each is content or its phase is full."""
    rising = list(wants_a)
    while rising := [
        device
        for device in rising
        if wants_a[device] - shares[device] > NOTHING_A
        and min([left_a[phase] for phase in device.phases]) > NOTHING_A
    ]:
        ratings_a = [0.0] * len(left_a)
        for device in rising:
            for phase in device.phases:
                ratings_a[phase] += device.rating_a
        step = min(
            [(wants_a[device] - shares[device]) / device.rating_a for device in rising]
            + [left_a[phase] / rating_a for phase, rating_a in enumerate(ratings_a) if rating_a]
        )
        for device in rising:
            _give(device, step * device.rating_a, shares, left_a)


def _give(device: DeviceState, amperes: float, shares: Shares, left_a: list[float]) -> None:
    shares[device] += amperes
    for phase in device.phases:
        left_a[phase] -= amperes

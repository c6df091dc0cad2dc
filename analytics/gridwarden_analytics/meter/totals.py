"""Running totals: telling them from the energy of each interval, and taking differences."""

import numpy as np

from gridwarden_analytics.errors import DataError
from gridwarden_analytics.meter import vocabulary
from gridwarden_analytics.meter.channels import Channel
from gridwarden_analytics.meter.sheet import Sheet
from gridwarden_analytics.meter.spans import Spans

# No load rises so many times without falling.
MANY_RISES = 12


def are_totals(channels: list[Channel], notes: list[str]) -> bool:
    """One answer for the file, since an export register may never move."""
    energies = [channel for channel in channels if not channel.unit.is_power]
    verdicts = [_is_total(channel, notes) for channel in energies]
    if not any(verdicts):
        return False
    if False in verdicts or len(energies) < len(channels):
        raise DataError(
            f"{energies[verdicts.index(True)].name} looks like a running total, but another "
            "column does not. Choose columns of one kind with --import-column and "
            "--export-column, or say what they are with --values totals or --values intervals."
        )
    notes.append("The values only rise, so they are read as running totals (--values).")
    return True


def differences(channel: Channel, sheet: Sheet, notes: list[str]) -> Spans:
    if channel.unit.is_power:
        raise DataError(f"{channel.name} is power, so it cannot be a running total.")
    channel = _without_dropouts(channel.take(np.flatnonzero(~np.isnan(channel.values))))
    steps = np.diff(values := channel.values)
    for place in np.flatnonzero(steps < 0):
        # A new meter starts low and stays low. Anything else is a bad reading.
        before, after = values[max(place - 1, 0) : place + 1], values[place + 1 : place + 3]
        line = sheet.rows[channel.rows[place + 1]].line
        if after.max() >= before.min() or after[0] > values[place] / 2:
            raise DataError(
                f"line {line}: the running total falls from {values[place]:.10g} to "
                f"{after[0]:.10g}. Mend or empty the wrong cell."
            )
    if falls := np.count_nonzero(steps < 0):
        notes.append(f"{channel.name} starts again {falls} time(s). Those intervals are missing.")
    times_s, estimated = channel.stamps.wall_s, channel.estimated
    kwh = steps * channel.unit.to_kilo
    return Spans(times_s[:-1], times_s[1:], kwh, estimated[:-1] | estimated[1:]).where(steps >= 0)


def _is_total(channel: Channel, notes: list[str]) -> bool | None:
    """None where the values hardly move, and so could be either."""
    values = _without_dropouts(channel.take(np.flatnonzero(~np.isnan(channel.values)))).values
    steps = np.diff(values)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    named = vocabulary.says(vocabulary.RUNNING, channel.name)
    if not rises or falls > rises / (2 if named else 10):
        return False if falls else None
    named |= not falls and vocabulary.says(vocabulary.REGISTER, channel.name)
    far_from_zero = np.median(values) > 50 * np.median(steps[steps > 0])
    if named or (rises >= 3 and far_from_zero) or (rises >= MANY_RISES and not falls):
        return True
    if falls:
        raise DataError(
            f"{channel.name} keeps rising and starting again, as a daily total would. "
            "Say what it is with --values totals or --values intervals."
        )
    if rises >= 2:
        notes.append(f"{channel.name} never falls. For a running total, use --values totals.")
    return None


def _without_dropouts(channel: Channel) -> Channel:
    """Loggers write 0 when they cannot read the meter, which then goes on from where it was."""
    real = np.flatnonzero(channel.values != 0)
    steps = np.diff(channel.values[real])
    if not len(steps) or np.mean(steps < 0) > 0.1:
        return channel
    kept = np.ones(len(channel.values), dtype=bool)
    for place in np.flatnonzero((np.diff(real) > 1) & (steps >= 0)):
        kept[real[place] + 1 : real[place + 1]] = False
    if channel.values[real[0]] > 100 * max(steps.max(), 1):
        kept[: real[0]] = False
    return channel.take(np.flatnonzero(kept))

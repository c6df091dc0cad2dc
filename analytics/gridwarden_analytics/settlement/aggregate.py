"""Applies a site's rules to its channels, for each half hour of whole local days."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta, tzinfo
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridwarden_analytics.errors import DataError, quoted
from gridwarden_analytics.series import DAY_S, Flag, Floats, Mask, Series, rounded
from gridwarden_analytics.settlement.arrangements import ARRANGEMENTS, check_site
from gridwarden_analytics.settlement.rule import parse_rule
from gridwarden_analytics.settlement.site import Channel, ComplexSite, Rule
from gridwarden_analytics.zones import brief, local_day, midnight_s, zone_named

PERIOD_S = 1800
LONGEST_DAYS = 1100
# Meters round, so a smaller difference is no sign of a fault.
ROUNDING_KWH = 0.1


class _Values(NamedTuple):
    kwh: Floats
    flags: NDArray[np.uint8]


@dataclass(frozen=True)
class Settlement:
    """`totals` has half hours by the rule's name. A period is NaN if any channel in it is."""

    site: ComplexSite
    zone: tzinfo
    totals: dict[str, Series]
    warnings: list[str]

    def days(self, name: str) -> Iterator[tuple[date, Series]]:
        """Each has 48 periods, or 46 or 50 when the clock changes."""
        series = self.totals[name]
        day = local_day(series.start_s, self.zone)
        while (start_s := midnight_s(day, self.zone)) < series.end_s:
            yield day, series.between(start_s, midnight_s(day + timedelta(1), self.zone))
            day += timedelta(1)

    def as_json(self) -> dict[str, Any]:
        return {
            "site": self.site.site.name,
            "arrangement": self.site.site.arrangement,
            "clause": ARRANGEMENTS[self.site.site.arrangement].clause,
            "rules": [self._rule_json(rule) for rule in self.site.rule],
            "warnings": self.warnings,
        }

    def _rule_json(self, rule: Rule) -> dict[str, Any]:
        series = self.totals[rule.name]
        return {
            "name": rule.name,
            "import_msid": rule.import_msid,
            "export_msid": rule.export_msid,
            "import_kwh": rounded(np.nansum(series.import_kwh)),
            "export_kwh": rounded(np.nansum(series.export_kwh)),
            "missing_periods": int(series.missing.sum()),
            "days": [
                {
                    "date": day.isoformat(),
                    "periods": len(part),
                    "import_kwh": [rounded(kwh, 6) for kwh in part.import_kwh],
                    "export_kwh": [rounded(kwh, 6) for kwh in part.export_kwh],
                    "quality": qualities(part),
                }
                for day, part in self.days(rule.name)
            ],
        }


def settle(site: ComplexSite, readings: Mapping[str, Series]) -> Settlement:
    """`readings` is by ref. A channel takes its own direction, so two can share a series."""
    warnings, zone = check_site(site), zone_named(site.site.timezone)
    start_s, end_s = _whole_days_s(site, readings, zone)

    def warn(found: Mask, what: str) -> None:
        if found.any():
            first = brief(start_s + PERIOD_S * int(found.argmax()), zone)
            warnings.append(f"{what} in {found.sum():,} period(s), from {first}.")

    values = {
        one.ref: _half_hours(one, readings.get(one.ref), start_s, end_s) for one in site.channel
    }
    for check in (channel for channel in site.channel if channel.check_for):
        main, spare = values[check.check_for], values[check.ref]
        names = f"Check channel {quoted(check.ref)}", f"channel {quoted(check.check_for)}"
        allowed = np.maximum(main.kwh * site.site.check_tolerance_percent / 100, ROUNDING_KWH)
        warn(np.abs(main.kwh - spare.kwh) > allowed + 1e-9, " disagrees with ".join(names))
        warn(_substitute(main, spare), " stands in for ".join(names))
    for channel in (channel for channel in site.channel if not channel.check_for):
        values[channel.ref].kwh[:] *= channel.loss_factor
        warn(np.isnan(values[channel.ref].kwh), f"Channel {quoted(channel.ref)} has no data")
    totals = {}
    for rule in site.rule:
        totals[rule.name], below_zero = _apply(rule, values, start_s)
        warn(below_zero, f"Rule {quoted(rule.name)} gives less than nothing, and is settled as 0,")
    return Settlement(site, zone, totals, warnings)


def qualities(series: Series) -> list[str]:
    found = (series.missing, series.flagged(Flag.ESTIMATED), series.flagged(Flag.SUBSTITUTED))
    return list(np.select(found, ("missing", "estimated", "check meter"), "actual").tolist())


def _whole_days_s(
    site: ComplexSite, readings: Mapping[str, Series], zone: tzinfo
) -> tuple[int, int]:
    given = [readings[one.ref] for one in site.channel if len(readings.get(one.ref, ()))]
    if not given:
        raise DataError("no channel has readings.")
    start_s = midnight_s(local_day(min(one.start_s for one in given), zone), zone)
    end_s = midnight_s(local_day(max(one.end_s for one in given) - 1, zone) + timedelta(1), zone)
    if end_s - start_s > LONGEST_DAYS * DAY_S:
        raise DataError(f"the readings span more than {LONGEST_DAYS} days. Settle fewer at a time.")
    return start_s, end_s


def _half_hours(channel: Channel, series: Series | None, start_s: int, end_s: int) -> _Values:
    """Incomplete and incorrect data count as missing."""
    series = Series.of(start_s, PERIOD_S, []) if series is None else series
    # A gap in the other direction must not spoil this one.
    own = series.import_kwh if channel.direction == "import" else series.export_kwh
    alone = Series(series.start_s, series.interval_s, own, own, series.flags)
    try:
        periods = alone.resampled(PERIOD_S, start_s).between(start_s, end_s)
    except DataError as error:
        raise error.at(f"channel {quoted(channel.ref)}") from None
    unusable, starts_s = periods.flagged(Flag.PARTIAL), periods.starts_s
    for fault in channel.faulty:
        unusable |= (starts_s + PERIOD_S > fault.start.timestamp()) & (
            starts_s < fault.end.timestamp()
        )
    kwh = np.where(unusable, np.nan, periods.import_kwh * channel.constants[channel.recorded_as])
    return _Values(kwh, periods.flags)


def _substitute(main: _Values, spare: _Values) -> Mask:
    """A measurement by the check meter beats both a gap and an estimate."""
    only_main_estimated = (main.flags & ~spare.flags & Flag.ESTIMATED.value).astype(bool)
    taken: Mask = (np.isnan(main.kwh) | only_main_estimated) & ~np.isnan(spare.kwh)
    main.kwh[taken] = spare.kwh[taken]
    main.flags[taken] = spare.flags[taken] | Flag.SUBSTITUTED.value
    return taken


def _apply(rule: Rule, values: dict[str, _Values], start_s: int) -> tuple[Series, Mask]:
    """The rule's series, and where an import or export rule came out negative."""
    nothing = np.zeros(len(next(iter(values.values())).kwh))
    results, flags = {"import": nothing, "export": nothing}, nothing.astype(np.uint8)
    for kind, text in rule.formulas.items():
        weights = parse_rule(text)
        terms = [weight * values[ref].kwh for ref, weight in weights.items()]
        results[kind] = np.sum(terms, axis=0).round(9)
        flags |= np.bitwise_or.reduce([values[ref].flags for ref in weights])
    below_zero = (results["import"] < 0) | (results["export"] < 0)
    if rule.net:
        results = {"import": -results["net"], "export": results["net"]}
    imports, exports = (np.maximum(results[kind], 0) + 0.0 for kind in ("import", "export"))
    return Series(start_s, PERIOD_S, imports, exports, flags), below_zero

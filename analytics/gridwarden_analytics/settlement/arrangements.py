"""What each of the eight example arrangements allows, and the check of a site against it."""

from collections import Counter
from typing import NamedTuple

from gridwarden_analytics.errors import DataError, quoted
from gridwarden_analytics.settlement.rule import parse_rule
from gridwarden_analytics.settlement.site import ArrangementName, Channel, ComplexSite, Rule
from gridwarden_analytics.zones import zone_named


class Arrangement(NamedTuple):
    clause: str
    title: str
    kinds: tuple[str, ...]  # of rule
    is_complex: bool = True  # only a complex site may net one meter against another


GROSS = ("import", "export")
ARRANGEMENTS: dict[ArrangementName, Arrangement] = {
    "off-site-totalisation": Arrangement("8.4.1", "Off-site totalisation", GROSS, False),
    "on-site-totalisation": Arrangement("8.4.2", "On-site totalisation", GROSS, False),
    "embedded-customer": Arrangement("8.4.3", "Customer in a private network", ("import",)),
    "feed-through": Arrangement("8.4.4", "Feed-through at one voltage", ("import",)),
    "feed-through-two-voltages": Arrangement("8.4.5", "Feed-through at two voltages", ("import",)),
    "feed-through-generation": Arrangement("8.4.6", "Feed-through with generation", ("net",)),
    "separate-meter-points": Arrangement("8.4.7", "Separate meter points", GROSS, False),
    "network-flows": Arrangement("8.4.8", "Network flows through the meters", ("net",)),
    "other": Arrangement("8.4", "Another complex arrangement", ("net", *GROSS)),
}


def check_site(site: ComplexSite) -> list[str]:
    """Raises at a fault, and returns what is merely doubtful."""
    zone_named(site.site.timezone)
    names = {"ref": [one.ref for one in site.channel], "name": [one.name for one in site.rule]}
    for field, values in names.items():
        if (twice := Counter(values).most_common(1)[0])[1] > 1:
            raise DataError(f"{field} = {quoted(twice[0])} is given twice. Each needs its own.")
    mains = {channel.ref: channel for channel in site.channel if not channel.check_for}
    for channel in site.channel:
        if fault := _channel_fault(channel, mains, site.site.arrangement):
            raise DataError(f"channel {quoted(channel.ref)}: {fault}")
    used = set()
    for rule in site.rule:
        try:
            used |= _check_rule(rule, mains, site.site.arrangement)
        except DataError as error:
            raise error.at(f"rule {quoted(rule.name)}") from None
    return [f"Channel {quoted(ref)} is in no rule." for ref in mains if ref not in used] + [
        f"Channel {quoted(one.ref)} is recorded as energy, so its constants are not applied."
        for one in site.channel
        if one.recorded_as == "energy" and set(one.constants.values()) != {1}
    ]


def _channel_fault(channel: Channel, mains: dict[str, Channel], name: ArrangementName) -> str:
    main = mains.get(channel.check_for)
    if channel.check_for and (main is None or main.direction != channel.direction):
        return f"check_for must be the ref of a main {channel.direction} channel."
    if main and channel.loss_factor not in (1, main.loss_factor):
        return "a check channel takes the loss_factor of its main channel. Remove its own."
    if channel.loss_factor != 1 and name == "embedded-customer":
        return "losses in a private network are not settled (8.4.3). Remove loss_factor."
    if any(period.end <= period.start for period in channel.faulty):
        return "each faulty period must end after it starts."
    return ""


def _check_rule(rule: Rule, mains: dict[str, Channel], name: ArrangementName) -> set[str]:
    arrangement, used = ARRANGEMENTS[name], set[str]()
    if not rule.formulas or (rule.net and len(rule.formulas) > 1):
        raise DataError("give either net, or one or both of import and export.")
    for kind, text in rule.formulas.items():
        if kind not in arrangement.kinds:
            raise DataError(
                f"{name} ({arrangement.clause}) allows no {kind} rule. "
                f"Write {' and '.join(arrangement.kinds)} instead, or change the arrangement."
            )
        for ref, weight in parse_rule(text).items():
            if ref not in mains:
                known = ", ".join(map(quoted, mains))
                raise DataError(f"{quoted(ref)} is not a main channel. Use one of: {known}.")
            if fault := _term_fault(kind, mains[ref], weight, name):
                raise DataError(fault)
            used.add(ref)
    return used


def _term_fault(kind: str, channel: Channel, weight: float, name: ArrangementName) -> str:
    arrangement = ARRANGEMENTS[name]
    if not arrangement.is_complex and (weight < 0 or channel.direction != kind):
        return (
            f"{name} ({arrangement.clause}) forbids netting. "
            f"The {kind} rule may only add {kind} channels: look at {channel.ref}."
        )
    if arrangement.kinds == ("net",) and (weight > 0) != (channel.direction == "export"):
        return f"a net rule adds exports and subtracts imports. Change the sign of {channel.ref}."
    if kind == "import" and weight > 0 and channel.direction == "export" and name != "other":
        return f"{channel.ref} measures export, so it cannot be added to import. Subtract it."
    return ""

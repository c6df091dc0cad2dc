"""What a disconnect or a reconnect is doing, by what was seen of the supply."""

from gridwarden_ciu.supply import Supply
from gridwarden_control.status import SwitchStatus
from gridwarden_twin.orders.effects.case import UNREPORTED, Case, Effect

HOLDERS = {
    "utility": "the utility's disconnect",
    "utility_group": "the utility's group disconnect",
    "installer": "the installer's disconnect",
    "customer": "the customer's disconnect",
    "state_lost": "a gateway that lost its saved state",
}
DELAYED = Effect("waiting", "The site is waiting out its random delay.")


def disconnect_effect(case: Case) -> Effect:
    order, switch, supply = case.order, case.status.switch, case.site.supply
    if not (order.listed and switch and supply) or case.site.has_dropped(order):
        return Effect("ended", "The site no longer shows its hold.")
    if order.hold not in switch.holds:
        return DELAYED if case.site.may_delay(order) else UNREPORTED
    if supply.state == "off":
        return Effect("in_force", f"{supply.text} {supply.evidence}")
    return _not_followed(switch, supply)


def reconnect_effect(case: Case) -> Effect:
    order, switch, supply = case.order, case.status.switch, case.site.supply
    if not (order.listed and switch and supply):
        return Effect("ended", "It was carried out.")
    holds = switch.holds
    if order.hold in holds and case.site.may_delay(order):
        return DELAYED
    if switch.lockout_s:
        return Effect("blocked", "The switch has tripped, and stays open until its lockout ends.")
    if holds:
        holders = " and ".join(HOLDERS.get(hold, hold) for hold in holds)
        return Effect("blocked", f"The switch is held open by {holders}.")
    if supply.confirmed and supply.state == "on":
        return Effect("in_force", f"{supply.text} {supply.evidence}")
    return _not_followed(switch, supply)


def _not_followed(switch: SwitchStatus, supply: Supply) -> Effect:
    """The switch has been commanded, and has not been seen to obey."""
    why = f"{supply.text} {supply.evidence}"
    if supply.state == "unknown":
        return Effect("unknown", why)
    return Effect("blocked" if switch.faults else "waiting", why)

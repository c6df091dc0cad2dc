"""When a switch may happen, judged on the statuses of the real control core."""

from datetime import UTC, datetime

import pytest
from msgspec import structs

from gridwarden_agent.updates.readiness import reason_to_wait, signs_of_health
from gridwarden_protocol.status import GatewayStatus, LinkStatus
from tests.control.harness import HOUR, blci_site, cls_site


def waits(site, hours=None, at="12:00"):
    local = datetime.fromisoformat(f"2026-01-05T{at}").replace(tzinfo=UTC)
    return reason_to_wait(site.status, hours, local)


def test_never_in_state_2_or_in_test_mode():
    site = cls_site()
    site.inject(-20)
    assert "over its limit" in waits(site)
    site.inject(0)
    assert waits(site) is None
    site.order("test_mode")
    assert "test mode" in waits(site)


def test_never_in_a_lockout_of_the_switch():
    site = blci_site()
    site.window(import_kw=100)
    assert waits(site) is None
    site.draw(150, for_s=241)
    assert "locked out" in waits(site)


def test_never_in_a_lockout_of_the_cls():
    site = cls_site(installation="non-domestic")
    site.excursion(61)
    assert "locked out" in waits(site)
    site.skip(4 * HOUR)
    assert waits(site) is None


def test_never_in_an_emergency():
    site = blci_site()
    site.window(kind="emergency", import_kw=100, for_s=HOUR)
    assert "emergency" in waits(site)
    site.skip(HOUR + 1)
    assert waits(site) is None


def test_a_fault_of_the_gateways_own_does_not_block_its_repair():
    site = cls_site(installation="non-domestic")
    site.fault = "The control cycle failed."
    site.run(1)
    assert (site.state, waits(site)) == ((3, "internal"), None)


@pytest.mark.parametrize(
    ("hours", "inside", "outside"),
    [
        ("01:00-05:00", ["01:00", "04:59"], ["00:59", "05:00"]),
        ("22:00-02:00", ["22:00", "00:00", "01:59"], ["02:00", "21:59"]),
    ],
)
def test_only_in_the_maintenance_hours(hours, inside, outside):
    assert [at for at in inside + outside if waits(cls_site(), hours, at)] == outside


def test_a_silent_meter_takes_away_the_signs_that_rest_on_it():
    def signs():
        status = GatewayStatus(**structs.asdict(site.status), link=LinkStatus(True, {}, 0))
        return signs_of_health(status, cycle_is_sound=True)

    site = cls_site()
    assert signs() == {"cycle", "meter", "equipment", "twin"}
    site.silent = {"meter"}
    site.run(6)
    assert signs() == {"cycle", "twin"}


def test_deaths_on_trial_never_add_up_to_a_reset_and_a_fault_after_it_does():
    site = cls_site()
    for on_trial in [False] * 4 + [True] * 4 + [True]:
        site.start(on_trial=on_trial)
    site.run(11)
    assert site.state == 1
    site.controller.end_trial()
    site.fault = "The control cycle failed."
    site.run(1)
    assert site.state == (3, "internal")

"""Who may open and close the switch, and its faults (Eskom 3.1.3.1 and 3.1.3.6 to 3.1.3.9)."""

from itertools import permutations

import pytest

from gridwarden_control import Order, parse_command
from tests.control.harness import DAY, HOUR, MINUTE, blci_site

PARTIES = ("utility", "installer", "customer")


def tripped():
    site = blci_site()
    site.window(import_kw=100)
    site.draw(150, for_s=241)
    site.draw(50)
    return site


@pytest.mark.parametrize("by", PARTIES)
def test_a_single_sites_disconnect_and_reconnect_act_at_once_and_are_events(by):
    site = blci_site(random_delay_s=120)
    site.order("disconnect", by)
    assert (site.closed, site.status.switch.cause) == (False, by)
    site.order("reconnect", by)
    assert site.closed
    assert site.events("switch") == [{"position": one, "cause": by} for one in ("open", "closed")]
    assert site.times("disconnect", by=by) == site.times("reconnect", by=by) == [0]


@pytest.mark.parametrize(("holder", "other"), list(permutations(PARTIES, 2)))
def test_each_party_lifts_only_its_own_hold(holder, other):
    site = blci_site()
    site.order("disconnect", holder)
    assert site.order("reconnect", other) == "held_by_another"
    site.order("disconnect", other)
    site.order("reconnect", other)
    assert not site.closed
    site.order("reconnect", holder)
    assert site.closed


@pytest.mark.parametrize("by", PARTIES)
def test_nobody_lifts_a_lockout(by):
    site = tripped()
    assert site.order("reconnect", by) == "locked_out"
    site.order("disconnect", by)
    site.order("reconnect", by)
    assert (site.closed, site.status.switch.lockout_s) == (False, 10 * MINUTE)


def test_the_end_of_a_lockout_does_not_close_a_switch_that_someone_holds_open():
    site = tripped()
    site.order("disconnect", "installer")
    site.run(DAY, step_s=5 * MINUTE)
    assert (site.closed, site.status.switch.cause) == (False, "installer")


def test_an_installers_hold_lifts_only_on_site():
    site = blci_site()
    site.order("disconnect", "installer", on_site=False)
    assert site.order("reconnect", "installer", on_site=False) == "not_on_site"
    assert not site.closed


def test_the_installer_on_site_can_release_a_customers_hold_and_it_is_recorded():
    site = blci_site()
    site.order("disconnect", "customer")
    assert site.order("reconnect", "utility", release="customer") == "not_on_site"
    site.order("reconnect", "installer", release="customer")
    assert site.closed
    assert site.times("reconnect", by="installer", lifts=["customer"]) == [0]


def test_a_group_reconnect_lifts_only_group_disconnects():
    site = blci_site()
    site.order("disconnect", "utility")
    site.order("disconnect", "utility", group=True)
    site.order("reconnect", "utility", group=True)
    assert (site.closed, site.status.switch.holds) == (False, ["utility"])


def test_only_the_utility_lifts_a_group_disconnect():
    site = blci_site()
    site.order("disconnect", "utility", group=True)
    assert site.order("reconnect", "customer", group=True) == "held_by_another"
    site.order("reconnect", "utility")
    assert site.closed


def test_group_commands_wait_out_their_random_delay_even_through_a_power_cut():
    site = blci_site(random_delay_s=120)
    for do in ("disconnect", "reconnect"):
        site.order(do, "utility", group=True)
        site.power_cut()
        site.run(130)
    open_s, close_s = (site.events(do)[0]["delay_s"] for do in ("disconnect", "reconnect"))
    assert min(open_s, close_s) > 0
    assert site.times("switch") == [open_s, 130 + close_s]


@pytest.mark.parametrize("group", [False, True])
def test_a_disconnect_cancels_a_reconnect_that_is_still_waiting(group):
    site = blci_site(random_delay_s=120)
    site.order("disconnect", "utility", group=True)
    site.run(130)
    site.order("reconnect", "utility", group=True)
    site.order("disconnect", "utility", group=group)
    site.run(130)
    assert site.times("switch", position="closed") == []
    assert "utility_group" in site.status.switch.holds


@pytest.mark.parametrize("by", ["customer", "installer"])
def test_another_party_switching_off_and_on_leaves_a_groups_reconnect_waiting(by):
    site = blci_site(random_delay_s=120)
    site.order("disconnect", "utility", group=True)
    site.run(130)
    site.order("reconnect", "utility", group=True)
    site.order("disconnect", by)
    site.order("reconnect", by)
    assert (site.closed, site.status.switch.pending) == (False, "closed")
    site.run(130)
    assert site.times("switch", position="closed") == [130 + site.events("reconnect")[0]["delay_s"]]


def test_a_groups_order_is_pending_until_its_delay_is_over():
    site = blci_site(random_delay_s=120)
    site.order("disconnect", "utility", group=True)
    assert (site.status.switch.commanded, site.status.switch.pending) == ("closed", "open")
    site.run(120)
    assert (site.status.switch.commanded, site.status.switch.pending) == ("open", None)


def test_a_groups_disconnect_that_is_sent_again_has_no_delay():
    site = blci_site(random_delay_s=120)
    site.step(Order(parse_command({"do": "disconnect"}), "utility", group=True, again=True))
    assert (site.closed, site.status.switch.holds) == (False, ["utility_group"])


def test_a_reconnect_that_is_sent_again_does_not_close_a_switch_that_was_found_open():
    site = tripped()
    site.saved = None
    site.power_cut()
    site.step(Order(parse_command({"do": "reconnect"}), "utility", again=True))
    assert (site.closed, site.status.switch.holds) == (False, ["state_lost"])


def test_a_restart_neither_moves_the_switch_nor_shortens_a_lockout():
    site = tripped()
    for _ in range(20):
        site.power_cut(20)
        site.restart()
        site.run(20)
    assert site.times("switch") == [241, 241 + 10 * MINUTE]


def test_a_power_cut_takes_at_most_30_s_of_excess_out_of_the_average():
    site = blci_site()
    site.window(import_kw=100)
    site.draw(150, for_s=119)
    site.power_cut()
    site.run(4 * MINUTE)
    (opened_s,) = site.times("switch")
    assert 241 <= opened_s <= 241 + 30


@pytest.mark.parametrize("by", PARTIES)
def test_where_saved_state_is_lost_an_open_switch_stays_open_until_a_person_releases_it(by):
    site = tripped()
    site.saved, site.silent = None, {"switch"}
    site.power_cut(60)
    assert site.outputs.switch_closed is None
    site.silent = set()
    site.run(DAY, step_s=DAY / 2)
    assert site.order("reconnect", "utility", group=True) == "held_by_another"
    assert (site.closed, site.status.switch.cause) == (False, "state_lost")
    site.order("reconnect", by)
    assert site.closed


def test_a_welded_contact_raises_both_alarms_after_the_travel_time():
    site = blci_site(switch_travel_s=5)
    site.draw(50)
    site.welded = True
    site.order("disconnect", "utility")
    site.run(4)
    assert site.status.switch.faults == []
    site.run(1)
    switch = site.status.switch
    assert switch.faults == ["contact_disagrees", "current_while_open"]
    assert (switch.position, switch.commanded) == ("closed", "open")
    site.welded = False
    site.run(2)
    assert len(site.times("switch_fault", on=False)) == 2


def test_a_relay_that_does_not_answer_is_an_alarm():
    site = blci_site()
    site.silent = {"switch"}
    site.run(6)
    assert site.events("switch_fault") == [{"fault": "no_answer", "on": True}]


@pytest.mark.parametrize("older_copy", [blci_site, tripped])
def test_an_older_copy_of_the_state_never_closes_a_switch_that_was_opened_since(older_copy):
    site = older_copy()
    before = site.saved
    site.order("disconnect", "installer")
    site.saved, site.silent, site.t = before, {"switch"}, site.t + DAY
    site.start(fault="The saved counters could not be read, so the copy before them is in use.")
    site.silent = set()
    site.run(HOUR, step_s=MINUTE)
    assert (site.closed, site.status.switch.cause) == (False, "state_lost")


@pytest.mark.parametrize(("kw", "commanded"), [(150, False), (1, None)])
def test_current_shows_that_a_switch_is_closed_when_its_contact_has_never_answered(kw, commanded):
    site = blci_site(threshold_import_kw=0)
    site.saved, site.silent = None, {"switch"}
    site.power_cut()
    site.draw(kw, for_s=20)
    assert site.outputs.switch_closed is commanded

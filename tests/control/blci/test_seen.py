"""What the switch was told to do, and what its contact was seen to do, are two things."""

import pytest

from tests.control.harness import HOUR, blci_site


def told_and_seen(site):
    return site.status.switch.commanded, site.status.switch.position


@pytest.mark.parametrize("travel_s", [5, 120])
@pytest.mark.parametrize("for_s", [0, 1, 30])
def test_a_command_to_a_silent_relay_is_never_given_as_its_position(for_s, travel_s):
    site = blci_site(switch_travel_s=travel_s)
    site.silent = {"switch"}
    for do, commanded in (("reconnect", "closed"), ("disconnect", "open"), ("reconnect", "closed")):
        site.order(do)
        site.run(for_s)
        assert told_and_seen(site) == (commanded, None)
    assert site.events("switch_seen") == []


def test_a_position_is_forgotten_after_12_s_of_silence_however_slow_the_switch():
    site = blci_site(switch_travel_s=120)
    site.silent = {"switch"}
    site.run(12)
    assert told_and_seen(site) == ("closed", "closed")
    site.run(2)
    assert told_and_seen(site) == ("closed", None)


def test_a_trip_with_a_relay_that_has_just_gone_silent_has_no_position():
    site = blci_site(threshold_import_kw=100, threshold_delay_s=0)
    site.silent = {"switch"}
    site.draw(150)
    assert told_and_seen(site) == ("open", None)


def test_after_a_restart_the_position_is_unknown_until_the_contact_answers():
    site = blci_site()
    site.order("disconnect")
    site.silent = {"switch"}
    site.restart()
    assert told_and_seen(site) == ("open", None)


def test_the_contact_moving_is_an_event_of_its_own_even_after_a_restart():
    site = blci_site()
    site.silent = {"switch"}
    site.order("disconnect")
    site.restart()
    site.run(10)
    site.silent = set()
    site.run(10)
    site.order("reconnect")
    site.run(10)
    assert site.times("switch") == [0, 20]
    assert site.times("switch_seen", position="open") == [11]
    assert site.times("switch_seen", position="closed") == [21]


def test_a_welded_contact_is_never_seen_to_open():
    site = blci_site()
    site.welded = True
    site.order("disconnect")
    site.run(60)
    assert (len(site.events("switch")), site.events("switch_seen")) == (1, [])


def test_a_chattering_contact_makes_one_event_a_minute_and_the_last_is_true():
    site = blci_site()
    for second in range(HOUR // 6):
        site.t, site.closed = second, second % 2 == 1
        site.step()
    site.run(60)
    assert 10 <= len(site.events("switch_seen")) <= 12
    assert site.events("switch_seen")[-1] == {"position": "closed"}

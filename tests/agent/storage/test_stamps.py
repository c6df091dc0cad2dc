"""Which side of a hand-over a credential was made on, whatever the gateway's clock says."""

import pytest

from gridwarden_agent.storage.stamps import Cutoff, Stamp

HOUR_S = 3600
ORDERED_S = 1_800_000_000
RECEIVED_S = ORDERED_S + 10 * HOUR_S


def cutoff(up_h, ahead_h=0, battery_clock=True):
    received = Stamp(RECEIVED_S + ahead_h * HOUR_S, "this", up_h * HOUR_S)
    return Cutoff("order", "", ORDERED_S, RECEIVED_S, received, battery_clock)


@pytest.mark.parametrize("wall_s", [0, ORDERED_S - HOUR_S, ORDERED_S + HOUR_S, 2 * ORDERED_S])
def test_within_one_boot_the_wall_clock_does_not_count(wall_s):
    made = [Stamp(wall_s, "this", 20 * HOUR_S + after_s) for after_s in (-1, 1)]
    assert [cutoff(up_h=30).precedes(one) for one in made] == [False, True]


@pytest.mark.parametrize("ahead_h", [-5, 0, 5])
@pytest.mark.parametrize("boot_id", ["earlier", ""])
def test_across_a_power_cut_a_battery_clock_is_corrected_by_its_error(ahead_h, boot_id):
    made = [Stamp(ORDERED_S + ahead_h * HOUR_S + after_s, boot_id) for after_s in (-60, 60)]
    assert [cutoff(1, ahead_h).precedes(one) for one in made] == [False, True]


def test_a_clock_that_stopped_during_a_power_cut_spares_nothing_old():
    made = Stamp(ORDERED_S - HOUR_S, "earlier")
    assert not cutoff(1, ahead_h=-8, battery_clock=False).precedes(made)


def test_a_fast_clock_that_has_since_been_set_spares_nothing_that_can_be_told_to_be_old():
    assert not cutoff(up_h=1).precedes(Stamp(RECEIVED_S + HOUR_S, "earlier"))
    assert not cutoff(up_h=11).precedes(Stamp(ORDERED_S + HOUR_S, "earlier"))

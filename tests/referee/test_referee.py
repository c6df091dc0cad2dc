"""Seeded games between a real twin and a real agent, judged by an independent model.

To play one seed again: `await play(this_release(), folder, SEED)`.
"""

import pytest

from gridwarden_twin.orders import desired, issuing, reconcile, sync, withdrawal
from gridwarden_twin.orders.effects import switch
from gridwarden_twin.orders.effects.case import Effect
from tests.campaigns.size import sized
from tests.referee.game import play
from tests.referee.releases import first_release, this_release

GAMES_IN_A_TEST = sized(4, 100)
TESTS = sized(3, 15)


async def nothing(*_):
    pass


def overtake_pending_limits(patch):
    """A remote limit calls off the unanswered one before it, even if it is then refused."""
    real = desired.desired_state

    def only_the_last(deliveries, *rest):
        limits = [
            one for one in deliveries if one.kind == "remote_limit" and one.state == "pending"
        ]
        for_good = [one for one in deliveries if one not in limits[:-1]]
        return real(for_good, *rest)

    patch(sync, "desired_state", only_the_last)


def believe_the_command(patch):
    patch(switch, "_not_followed", lambda *_: Effect("in_force", "It was accepted."))


def forget_holds_in_a_wipe(patch):
    real = reconcile.Reconciler.mark_lost
    kinds = ("window", "message", "configure", "remote_limit", "limits")
    patch(reconcile.Reconciler, "mark_lost", lambda self, of=kinds: real(self, of))


def drop_a_waiting_reconnect(patch):
    """Anyone's disconnect cancels the utility's reconnect that is waiting out its delay."""
    kind = this_release()["control.blci.switch"].Switch
    real = kind.disconnect

    def disconnect(self, order, *rest):
        if self._state.delayed and not self._state.delayed.opens:
            self._state.delayed = None
        real(self, order, *rest)

    patch(kind, "disconnect", disconnect)


def follow_the_twins_clock_at_once(patch):
    patch(this_release()["agent.clock"], "STEP_MUST_LAST_S", 0)


def resend_nothing(patch):
    patch(sync, "_resend_everything", nothing)


def never_bring_back_what_was_replaced(patch):
    patch(withdrawal, "restore_replaced", nothing)


def let_an_earlier_opposite_run(patch):
    patch(issuing, "_call_off_opposites", nothing)
    patch(reconcile.Reconciler, "_check_called_off", lambda _: None)


# Each takes a fix out. The seed is the first whose game shows it.
FAULTS = {
    overtake_pending_limits: 4,
    believe_the_command: 86,
    forget_holds_in_a_wipe: 5,
    drop_a_waiting_reconnect: 13,
    follow_the_twins_clock_at_once: 29,
    resend_nothing: 1,
    never_bring_back_what_was_replaced: 5,
    let_an_earlier_opposite_run: 7,
}


@pytest.fixture(scope="module")
def old_agent(tmp_path_factory):
    return first_release(tmp_path_factory.mktemp("first-release"))


def seeds(batch):
    return range(batch * GAMES_IN_A_TEST, (batch + 1) * GAMES_IN_A_TEST)


@pytest.mark.parametrize("batch", range(TESTS))
async def test_a_site_does_what_the_standing_orders_say(tmp_path, batch):
    for seed in seeds(batch):
        await play(this_release(), tmp_path / str(seed), seed)


@pytest.mark.parametrize("batch", range(TESTS))
async def test_so_does_a_gateway_of_the_first_release(tmp_path, old_agent, batch):
    for seed in seeds(batch):
        await play(old_agent, tmp_path / str(seed), seed)


@pytest.mark.parametrize("take_out_the_fix", FAULTS)
async def test_the_referee_finds_a_fault_that_is_put_back(tmp_path, monkeypatch, take_out_the_fix):
    seed = FAULTS[take_out_the_fix]
    await play(this_release(), tmp_path / "sound", seed)
    take_out_the_fix(monkeypatch.setattr)
    with pytest.raises(AssertionError):
        await play(this_release(), tmp_path / "faulty", seed)

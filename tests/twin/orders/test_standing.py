"""What a site holds is a function of the orders that stand."""

import pytest

from gridwarden_agent.link import inbox
from gridwarden_control import Refused
from gridwarden_control.durations import DAY_S
from gridwarden_control.parsing import parse_time_s
from gridwarden_protocol.messages import Desired, Instruction
from gridwarden_twin.config.retention import Retention
from gridwarden_twin.orders import desired
from gridwarden_twin.runtime.retention import prune
from tests.referee.site import FALLBACK_A, INSTALLED_A, OWN_SETTINGS

EVENING = [{"start": "17:00", "end": "20:00", "import_kw": 50}]
NIGHT = [{"start": "22:00", "end": "23:00", "import_kw": 80}]


def weekday_kw(farm):
    return [one["import_kw"] for one in farm.truth.settings["weekdays"]]


@pytest.mark.parametrize("was_delivered", [True, False])
async def test_withdrawing_a_second_schedule_leaves_the_first(any_farm, was_delivered):
    first = await any_farm.apply("/schedules", weekdays=EVENING)
    second = await (any_farm.apply if was_delivered else any_farm.send)(
        "/schedules", weekdays=NIGHT
    )

    await any_farm.withdraw(second)
    await any_farm.settle()

    assert weekday_kw(any_farm) == [50]
    assert [await any_farm.effect(one) for one in (first, second)] == ["in_force", "withdrawn"]
    assert len((await any_farm.api.get("/orders"))["items"]) == 2


async def test_withdrawing_the_last_setting_restores_the_sites_own(any_farm):
    await any_farm.site.obey("installer", do="configure", blci={"open_increment_min": 9})
    await any_farm.settle()
    order = await any_farm.apply(
        do="configure", blci={"averaging_min": 20, "open_increment_min": 1}
    )

    await any_farm.withdraw(order)
    await any_farm.settle()

    settings = any_farm.truth.settings
    assert settings["averaging_min"] == OWN_SETTINGS["averaging_min"]
    assert settings["open_increment_min"] == 9


async def test_a_setting_changed_on_site_stays_and_shows_as_drift(any_farm):
    order = await any_farm.apply(do="configure", blci={"averaging_min": 20})
    await any_farm.site.obey("installer", do="configure", blci={"averaging_min": 30})
    await any_farm.site.start()
    await any_farm.settle()
    site = await any_farm.api.get("/sites/farm")
    assert (site["drift"], await any_farm.effect(order)) == (["averaging_min"], "blocked")

    await any_farm.withdraw(order)
    await any_farm.settle()

    assert any_farm.truth.settings["averaging_min"] == 30


async def test_a_refused_limit_leaves_the_undelivered_one_before_it(any_farm):
    await any_farm.apply(do="remote_limit", export_limit_a=10)
    await any_farm.send(do="remote_limit", export_limit_a=5)
    await any_farm.send(do="remote_limit", export_limit_a=INSTALLED_A + 1)
    await any_farm.settle()
    assert any_farm.truth.remote_a == 5


@pytest.mark.parametrize(("first_for_s", "left_a"), [(3600, 10), (60, FALLBACK_A)])
async def test_withdrawing_a_remote_limit_restores_the_last_or_its_fallback(
    any_farm, first_for_s, left_a
):
    await any_farm.apply(do="remote_limit", export_limit_a=10, for_s=first_for_s)
    second = await any_farm.apply(do="remote_limit", export_limit_a=0)
    await any_farm.wait(100)

    await any_farm.withdraw(second)
    await any_farm.settle()
    await any_farm.wait(5)

    assert any_farm.truth.remote_a == left_a


@pytest.mark.parametrize("replace", [False, True])
@pytest.mark.parametrize("target", [{}, {"sites": [], "groups": ["all"]}])
async def test_the_utilitys_disconnect_outlasts_a_wipe_and_its_own_expiry(
    any_farm, replace, target
):
    order = await any_farm.apply(do="disconnect", expires_in_s=200, **target)
    await any_farm.wait(100)
    any_farm.now_s += 3 * DAY_S
    await any_farm.site.start()
    await any_farm.settle()
    await prune(any_farm.database, Retention(history_days=1))

    await any_farm.wipe(replace)
    await any_farm.settle()
    await any_farm.wait(100)
    await any_farm.site.obey("customer", do="reconnect")
    await any_farm.wait(5)

    assert not any_farm.truth.closed
    assert await any_farm.effect(order) == "in_force"


async def test_a_hold_whose_order_was_lost_in_a_restore_outlasts_a_wipe(any_farm):
    any_farm.back_up()
    await any_farm.apply(do="disconnect")
    await any_farm.restore()
    await any_farm.settle()

    await any_farm.wipe(replace=True)
    await any_farm.settle()

    assert any_farm.truth.holds == {"state_lost", "utility"}
    await any_farm.apply(do="reconnect")
    assert any_farm.truth.closed


async def test_what_is_sent_again_lifts_no_hold(any_farm):
    await any_farm.apply(do="disconnect")
    await any_farm.apply(do="reconnect")
    await any_farm.site.obey("customer", do="disconnect")
    await any_farm.wipe(replace=False)
    await any_farm.settle()
    assert any_farm.truth.holds == {"state_lost"}


async def test_a_wiped_gateway_gets_every_window_though_they_take_several_messages(
    any_farm, monkeypatch
):
    monkeypatch.setattr(desired, "MOST_INSTRUCTIONS", 10)
    windows = {await any_farm.send("/windows", **any_farm.window(DAY_S + n)) for n in range(12)}
    for _ in range(12):
        await any_farm.send("/messages", text="Hello.")
    await any_farm.apply(do="configure", blci={"averaging_min": 20})

    await any_farm.wipe(replace=False)
    await any_farm.settle()

    truth = any_farm.truth
    assert (truth.booked, len(truth.messages), truth.settings["averaging_min"]) == (windows, 12, 20)


async def test_a_window_that_was_running_starts_again_at_once_after_a_wipe(any_farm):
    order = await any_farm.apply("/windows", **any_farm.window(3700) | {"short_notice": False})
    await any_farm.wait(3900)
    await any_farm.wipe(replace=False)
    await any_farm.settle()
    await any_farm.wait(5)
    assert any_farm.truth.running == {order}


async def test_a_short_disconnect_that_expires_still_calls_off_a_long_reconnect(any_farm):
    await any_farm.apply(do="disconnect")
    reconnect = await any_farm.send(do="reconnect", expires_in_s=DAY_S)
    disconnect = await any_farm.send(do="disconnect", expires_in_s=60)

    await any_farm.wait(120)

    assert not any_farm.truth.closed
    assert [await any_farm.effect(one) for one in (reconnect, disconnect)] == ["ended", "none"]


async def test_withdrawing_a_disconnect_revives_the_reconnect_only_if_no_other_follows(farm):
    await farm.apply(do="disconnect")
    reconnect = await farm.send(do="reconnect", expires_in_s=DAY_S)
    first, second = [await farm.send(do="disconnect") for _ in range(2)]

    await farm.withdraw(first)
    assert (await farm.delivery(reconnect))["state"] == "cancelled"
    await farm.withdraw(second)
    await farm.settle()

    assert farm.truth.closed


async def test_withdrawing_a_disconnect_that_was_carried_out_changes_nothing_and_says_so(farm):
    order = await farm.apply(do="disconnect")
    refusal = await farm.api.problem("DELETE", f"/orders/{order}")
    await farm.settle()
    assert refusal["detail"].endswith("changes nothing there. Send a reconnect.")
    assert (farm.truth.closed, await farm.effect(order)) == (False, "in_force")


async def test_an_old_setting_does_not_run_again_after_many_later_orders(any_farm, monkeypatch):
    monkeypatch.setattr(any_farm.release["agent.link.inbox"], "MOST_REMEMBERED", 5)
    await any_farm.apply(do="configure", blci={"averaging_min": 20})
    await any_farm.site.obey("installer", do="configure", blci={"averaging_min": 30})
    for _ in range(8):
        await any_farm.apply(do="report")

    await any_farm.site.start()
    await any_farm.settle()

    assert any_farm.truth.settings["averaging_min"] == 30


@pytest.mark.parametrize("pending", [True, False])
async def test_a_gateway_does_not_run_an_order_that_it_may_have_forgotten(farm, pending):
    """As a restored twin would send it, or a twin of the first release."""

    def order(id, age_s, **body):
        span = {"issued_s": farm.now_s - age_s, "expires_s": farm.now_s + DAY_S}
        return Instruction(id=id, body=body, pending=pending, **span)

    async def hand(*instructions):
        farm.site.gateway.inbox.take(Desired(9, list(instructions)), is_whole=True)
        await farm.site.step()

    await hand(first := order("first", 100, do="disconnect"))
    await hand(order("second", 90, do="reconnect"))
    await hand(*(order(f"n{n}", 50, do="report") for n in range(inbox.MOST_REMEMBERED)))
    await hand(order("last", 40, do="report"))
    await hand(first)
    assert farm.truth.closed

    await hand(order("new", 0, do="disconnect"))
    assert not farm.truth.closed


async def test_withdrawing_an_envelope_restores_the_steps_and_the_default_before_it(farm):
    def steps(*limits_kw):
        return [farm.span(600 * n, 600) | {"export_kw": kw} for n, kw in enumerate(limits_kw)]

    await farm.apply("/limits", source="dno", steps=steps(1, 2), default={"export_kw": 0})
    mistake = await farm.apply("/limits", source="dno", steps=steps(9), default={})
    assert farm.truth.source_kw == {"dno": 9}

    await farm.withdraw(mistake)
    seen = []
    for for_s in (0, 700, 600):
        await farm.wait(for_s)
        seen.append(farm.truth.source_kw["dno"])

    assert seen == [1, 2, 0]


async def test_an_old_gateway_is_sent_limits_only_once_it_is_updated(api):
    gateway = await api.add_site("farm")
    await gateway.report()
    order = await api.post(
        "/limits", {"sites": ["farm"], "source": "a", "default": {"export_a": 0}}
    )

    assert await gateway.obey() == []
    [shown] = (await api.get(f"/orders/{order['id']}/sites"))["items"]
    assert (shown["state"], shown["effect"]) == ("refused", "none")
    assert "too old" in shown["why"] in f"The site refused it. {order['will_refuse'][0]['why']}"

    [sent] = (await gateway.report({"understands": ["limits"]})).desired.instructions
    assert sent.body == {"do": "limits", "source": "a", "default": {"export_a": 0}, "steps": []}


async def test_a_twin_started_years_ahead_does_not_end_the_limit_that_it_should_restore(any_farm):
    await any_farm.apply(do="remote_limit", export_limit_a=10, for_s=DAY_S)
    await any_farm.withdraw(await any_farm.apply(do="remote_limit", export_limit_a=5))

    for error_s in (2000 * DAY_S, 0):
        await any_farm.restart_twin(error_s)
        await any_farm.wait(10)

    assert any_farm.truth.remote_a == 10


async def test_a_push_does_not_find_orders_expired_by_a_clock_that_nobody_has_checked(farm):
    farm.site.clock_error_s = 5 * 3600
    await farm.wipe(replace=False)
    await farm.send_report()
    await farm.deliver_up()
    farm.down.clear()  # the answer that would have set its time
    await farm.send(do="disconnect")
    await farm.send_push()
    await farm.deliver_down()

    await farm.settle()

    assert not farm.truth.closed


@pytest.mark.parametrize("apart_s", [0, 1000])
async def test_a_group_outage_that_a_site_missed_does_not_cancel_its_own_reconnect(farm, apart_s):
    await farm.apply(do="disconnect")
    await farm.send(do="reconnect", expires_in_s=DAY_S)
    await farm.send(do="disconnect", sites=[], groups=["all"])
    await farm.pass_time(apart_s)
    await farm.send(do="reconnect", sites=[], groups=["all"])

    await farm.settle()

    assert farm.truth.closed


async def test_a_correction_that_a_faulty_cycle_refused_is_sent_again(farm, monkeypatch):
    await farm.withdraw(await farm.apply("/limits", source="dno", default={"export_kw": 0}))
    with monkeypatch.context() as patch:
        refusal = Refused("internal", "The control cycle failed.")
        patch.setattr(farm.site.gateway._controller, "_obey", lambda *_: refusal)
        await farm.exchange()
    for _ in range(3):
        await farm.exchange()
    assert farm.truth.source_kw == {"dno": 0}

    await farm.wait(60)

    assert farm.truth.source_kw == {}


@pytest.mark.parametrize("hours", [1, 2])
async def test_an_emergency_that_started_late_keeps_its_end_through_a_wipe(any_farm, hours):
    emergency = any_farm.window(0, hours * 3600, "emergency") | {"short_notice": False}
    order = await any_farm.apply("/windows", **emergency)
    await any_farm.wait(4000)
    until = (await any_farm.delivery(order))["until"]

    await any_farm.wipe(replace=False)
    await any_farm.settle()
    await any_farm.wait(100)

    assert any_farm.truth.running == {order}
    assert parse_time_s((await any_farm.delivery(order))["until"]) == pytest.approx(
        parse_time_s(until), abs=90
    )


async def test_an_old_gateway_does_not_collect_the_envelopes_that_it_cannot_take(old_farm):
    for _ in range(5):
        step = old_farm.span(0, 100) | {"export_kw": 3}
        await old_farm.apply("/limits", source="dno", steps=[step], default={"export_kw": 1})
        await old_farm.wait(100)
    assert sum(row.listed for row in (await old_farm.api.tables())["deliveries"]) == 1

"""An effect says what an order is doing, and never more than the site has shown."""

import pytest

from gridwarden_control.durations import DAY_S, HOUR_S
from gridwarden_control.events import iso_time
from gridwarden_twin import clock, orders
from gridwarden_twin.fleet.targets import Recipient
from tests.referee.site import LOAD_KW
from tests.statuses import status

GROUP = {"sites": [], "groups": ["all"]}


async def test_a_window_waits_runs_and_ends(any_farm):
    order, seen = await any_farm.send("/windows", **any_farm.window(600, 600)), []
    seen.append(await any_farm.effect(order))
    for for_s in (0, 700, 700):
        await any_farm.wait(for_s)
        seen.append(await any_farm.effect(order))
    assert seen == ["waiting", "waiting", "in_force", "ended"]


async def test_a_window_is_overridden_by_a_lower_one_and_by_an_emergency(any_farm):
    high = await any_farm.send("/windows", **any_farm.window(import_kw=200))
    low = await any_farm.apply("/windows", **any_farm.window(import_kw=100))
    await any_farm.wait(100)
    assert [await any_farm.effect(one) for one in (high, low)] == ["overridden", "in_force"]

    await any_farm.apply("/windows", **any_farm.window(kind="emergency", import_kw=300))
    await any_farm.wait(100)
    assert await any_farm.effect(low) == "overridden"


async def test_a_window_is_withdrawn_only_once_the_site_has_dropped_it(any_farm):
    order = await any_farm.apply("/windows", **any_farm.window())
    await any_farm.wait(100)

    await any_farm.withdraw(order)
    assert await any_farm.effect(order) == "in_force"
    await any_farm.pass_time(200)
    assert await any_farm.effect(order) == "unknown"
    await any_farm.settle()
    assert await any_farm.effect(order) == "withdrawn"


async def test_an_emergency_that_the_installer_cancelled_says_so_and_stays_cancelled(any_farm):
    order = await any_farm.apply("/windows", **any_farm.window(kind="emergency"))
    await any_farm.wait(100)
    await any_farm.site.obey("installer", do="cancel_window", id=order)
    await any_farm.settle()

    shown = await any_farm.delivery(order)
    assert (shown["effect"], shown["why"]) == ("withdrawn", "It was cancelled at the site.")
    await any_farm.wipe(replace=False)
    await any_farm.settle()
    assert not any_farm.truth.booked


async def test_a_cancelling_order_is_linked_to_its_window_and_cannot_be_withdrawn(any_farm):
    window = await any_farm.apply("/windows", **any_farm.window(DAY_S))
    cancelling = await any_farm.send(do="cancel_window", id=window)

    refusal = await any_farm.api.problem("DELETE", f"/orders/{cancelling}")
    await any_farm.settle()

    assert refusal["reason"] == "not_withdrawable"
    later, earlier = (await any_farm.api.get("/orders"))["items"]
    assert (later["cancels"], earlier["cancelled_by"]) == (window, cancelling)
    assert (later["can_withdraw"], earlier["can_withdraw"]) == (False, False)
    assert not any_farm.truth.booked
    assert earlier["effects"]["withdrawn"] == 1


@pytest.mark.parametrize(
    ("fault", "effect"), [("is_stuck", "blocked"), ("is_unplugged", "unknown")]
)
@pytest.mark.parametrize("do", ["disconnect", "reconnect"])
async def test_a_switch_order_that_was_not_seen_to_work_is_never_in_force(
    any_farm, do, fault, effect
):
    if do == "reconnect":
        await any_farm.apply(do="disconnect")
    setattr(any_farm.site.plant, fault, True)

    order = await any_farm.apply(do=do)
    assert await any_farm.effect(order) != "in_force"
    await any_farm.wait(15)

    shown = await any_farm.delivery(order)
    assert (shown["state"], shown["effect"]) == ("applied", effect)


async def test_a_reconnect_under_anothers_hold_is_blocked_until_that_is_lifted(any_farm):
    disconnect = await any_farm.apply(do="disconnect")
    await any_farm.site.obey("customer", do="disconnect")
    reconnect = await any_farm.apply(do="reconnect")

    shown = await any_farm.delivery(reconnect)
    assert (shown["effect"], "customer" in shown["why"]) == ("blocked", True)
    await any_farm.site.obey("customer", do="reconnect")
    await any_farm.wait(5)
    assert [await any_farm.effect(one) for one in (disconnect, reconnect)] == ["ended", "in_force"]


async def test_a_reconnect_during_a_lockout_is_blocked(farm):
    await farm.apply("/windows", **farm.window(import_kw=LOAD_KW / 4))
    await farm.wait(150)
    await farm.apply(do="disconnect")
    shown = await farm.delivery(await farm.apply(do="reconnect"))
    assert (shown["effect"], "lockout" in shown["why"]) == ("blocked", True)


async def test_a_groups_disconnect_waits_out_its_delay(any_farm):
    order = await any_farm.apply(do="disconnect", **GROUP)
    assert (any_farm.truth.closed, await any_farm.effect(order)) == (True, "waiting")
    await any_farm.wait(100)
    assert await any_farm.effect(order) == "in_force"


async def test_a_remote_limit_shows_its_end_and_ends_when_replaced_or_expired(any_farm):
    first = await any_farm.apply(do="remote_limit", export_limit_a=10)
    second = await any_farm.apply(do="remote_limit", export_limit_a=20, for_s=60)

    shown = await any_farm.delivery(second)
    assert (shown["effect"], shown["until"]) == ("in_force", iso_time(any_farm.now_s + 60))
    assert await any_farm.effect(first) == "ended"
    await any_farm.wait(70)
    shown = await any_farm.delivery(second)
    assert (shown["effect"], "fallback" in shown["why"]) == ("ended", True)


async def test_a_refused_setting_is_named_on_its_site(any_farm):
    order = await any_farm.send(do="configure", blci={"threshold_import_kw": 900})
    assert (await any_farm.api.get("/sites/farm"))["settings_waiting"] == ["threshold_import_kw"]
    await any_farm.settle()

    site = await any_farm.api.get("/sites/farm")
    assert "from 0 to 500" in site["settings_refused"]["threshold_import_kw"]
    assert (site["desired"]["blci"], await any_farm.effect(order)) == ({}, "none")


async def test_a_withdrawn_message_leaves_the_gateway(farm):
    order = await farm.apply("/messages", text="Wrong street.")
    await farm.withdraw(order)
    assert await farm.effect(order) == "in_force"
    await farm.settle()
    assert (farm.truth.messages, await farm.effect(order)) == (set(), "withdrawn")


async def test_a_message_that_an_old_gateway_keeps_does_not_read_withdrawn(old_farm):
    order = await old_farm.apply("/messages", text="Wrong street.")
    await old_farm.withdraw(order)
    await old_farm.settle()
    assert (old_farm.truth.messages, await old_farm.effect(order)) == ({order}, "in_force")


async def test_limits_wait_bind_are_overridden_are_exceeded_and_end(farm):
    steps = [farm.span(100, 100) | {"export_kw": 5}, farm.span(200, 100) | {"export_kw": 1}]
    steps += [farm.span(300, 100) | {"import_kw": LOAD_KW / 2}]
    order = await farm.apply("/limits", source="envelope", steps=steps)
    await farm.apply("/limits", source="flex", default={"export_kw": 3})
    seen = []
    for for_s in (50, 100, 100, 100, 100):
        await farm.wait(for_s)
        seen.append(await farm.effect(order))
    assert seen == ["waiting", "overridden", "in_force", "blocked", "ended"]
    assert farm.truth.closed


async def test_a_silent_site_is_unknown_and_an_undelivered_order_waits(any_farm):
    applied = await any_farm.apply(do="disconnect")
    await any_farm.pass_time(200)
    unheard = await any_farm.send("/messages", text="Hello.")
    assert [await any_farm.effect(one) for one in (applied, unheard)] == ["unknown", "waiting"]


@pytest.mark.parametrize(
    ("stage", "effect"),
    [("downloading", "waiting"), ("updated", "in_force"), ("rolled_back", "blocked")],
)
@pytest.mark.sqlite_only
async def test_an_update_is_in_force_only_if_the_site_runs_it(api, stage, effect):
    gateway = await api.add_site("farm")
    draft = orders.Draft({"do": "update", "version": "2.0"}, clock.now_s() + HOUR_S, "a rollout")
    async with api.twin.database.writing() as db:
        order_id = await orders.issue(db, draft, [Recipient("farm", as_group=False)])
    await gateway.obey()

    update = {"id": order_id, "version": "2.0", "stage": stage}
    await gateway.report(status(software={"version": "1.0", "platform": "any", "update": update}))

    [shown] = (await api.get(f"/orders/{order_id}/sites"))["items"]
    assert (shown["state"], shown["effect"]) == ("applied", effect)


async def test_sites_are_counted_and_paged_by_effect(api):
    gateways = {name: await api.add_site(name, groups=["all"]) for name in "abcde"}
    order = await api.post("/messages", {"groups": ["all"], "text": "Hello."})
    for name in "ace":
        await gateways[name].obey()

    page = await api.get(f"/orders/{order['id']}/sites?effect=in_force&limit=2")
    rest = await api.get(page["next"].removeprefix("/api/v1"))

    assert [one["site"] for one in page["items"] + rest["items"]] == ["a", "c", "e"]
    counts = (await api.get(f"/orders/{order['id']}"))["effects"]
    assert {name: count for name, count in counts.items() if count} == {"in_force": 3, "waiting": 2}


async def test_a_groups_disconnect_whose_delay_a_power_cut_stretched_is_in_force(any_farm):
    order = await any_farm.apply(do="disconnect", **GROUP)
    any_farm.now_s += 600
    any_farm.site.clock_error_s = -3650 * DAY_S
    await any_farm.site.start()
    await any_farm.settle()

    await any_farm.wait(200)

    assert (any_farm.truth.closed, await any_farm.effect(order)) == (False, "in_force")


@pytest.mark.sqlite_only
async def test_one_sites_unreadable_time_does_not_stop_orders_being_read(api):
    gateway = await api.add_site("farm")
    span = {"start": iso_time(clock.now_s()), "end": iso_time(clock.now_s() + 9000)}
    window = {"kind": "restricted", "import_kw": 50, **span}
    order = await api.post("/windows", window | {"sites": ["farm"]})
    await gateway.obey()

    shown = window | {"id": order["id"], "end": "soon", "export_kw": None, "running": True}
    await gateway.report(status(demand={"windows": [shown], "import_kw": 50}))

    [delivery] = (await api.get(f"/orders/{order['id']}/sites"))["items"]
    assert (delivery["effect"], delivery["until"]) == ("in_force", None)


@pytest.mark.sqlite_only
async def test_a_large_orders_effects_are_counted_only_when_asked_for(api, monkeypatch):
    monkeypatch.setattr("gridwarden_twin.orders.tracking.MOST_COUNTED", 0)
    await api.add_site("farm")
    route = f"/orders/{(await api.post('/messages', {'sites': ['farm'], 'text': 'Hello.'}))['id']}"
    assert (await api.get(route))["effects"] is None
    assert (await api.get(f"{route}?effects=true"))["effects"]["waiting"] == 1


async def test_a_remote_limit_is_not_in_force_while_the_meter_shows_the_site_over_it(any_farm):
    order = await any_farm.apply(do="remote_limit", import_limit_a=10)
    assert await any_farm.effect(order) == "waiting"


async def test_nor_is_a_sources_limit(farm):
    order = await farm.apply("/limits", source="dno", default={"import_kw": LOAD_KW / 2})
    assert await farm.effect(order) == "waiting"


@pytest.mark.sqlite_only
async def test_a_gateway_that_was_rolled_back_lacks_the_steps_that_it_had_taken(api):
    gateway, new = await api.add_site("farm"), {"understands": ["limits"]}
    step = {"start": iso_time(clock.now_s()), "end": iso_time(clock.now_s() + 3 * DAY_S)}
    body = {"sites": ["farm"], "source": "envelope", "steps": [step | {"export_kw": 1}]}
    order = await api.post("/limits", body)
    await gateway.report(new, [("outcome", {"id": order["id"], "state": "applied"})], applied=1)
    assert (await api.get("/limits/missing"))["items"] == []

    await gateway.report(applied=1)

    assert [one["site"] for one in (await api.get("/limits/missing"))["items"]] == ["farm"]

"""Which of a customer's credentials end at the twin, and which go on."""

import time

import pytest

from gridwarden_control.events import iso_time
from gridwarden_provisioning.keys import token_hash
from gridwarden_twin.store.schema import pairings, phones
from tests.twins import event

UNDERSTANDS = {"understands": ["hand_over"]}


async def new_token(api, site="farm"):
    return await api.post("/tokens", {"name": "Jones", "role": "customer", "site": site})


async def code_from(api, token):
    return {"secret": (await api.post("/ciu/pairings", {}, token))["code"], "name": "Hall"}


async def pair_through(api, token):
    return (await api.post("/ciu/phones", await code_from(api, token)))["token"]


async def work(api, *tokens):
    return [(await api.request("GET", "/ciu", token=token)).ok for token in tokens]


def holding(token):
    return {"customer_token_sha256": token_hash(token)}


async def test_revoking_a_token_ends_every_phone_paired_through_it_and_no_other(api):
    await api.add_site("farm")
    revoked, other = await new_token(api), await new_token(api)
    first = await pair_through(api, revoked["token"])
    second = await pair_through(api, first)
    third = await pair_through(api, second)
    await api.call("DELETE", f"/phones/{(await api.get('/ciu', second))['phone']}")
    others = [await pair_through(api, other["token"]), (await api.pair())["token"]]
    others.append(await pair_through(api, others[1]))
    code = await code_from(api, third)

    await api.call("DELETE", f"/tokens/{revoked['id']}?dry_run=true")
    assert await work(api, first, third) == [True, True]
    await api.call("DELETE", f"/tokens/{revoked['id']}")

    assert await work(api, revoked["token"], first, third) == [False] * 3
    assert (await api.problem("POST", "/ciu/phones", code))["reason"] == "bad_code"
    assert await work(api, other["token"], *others) == [True] * 4
    assert len((await api.get("/sites/farm/phones"))["items"]) == 3


@pytest.mark.sqlite_only
async def test_revoking_a_token_spares_a_code_that_another_made(api):
    await api.add_site("farm")
    revoked, code = await new_token(api), await code_from(api, (await new_token(api))["token"])
    await api.call("DELETE", f"/tokens/{revoked['id']}")
    assert await work(api, (await api.post("/ciu/phones", code))["token"]) == [True]


async def forget_who_paired(api):
    """As the first release left its rows."""
    async with api.twin.database.writing() as db:
        for table in (phones, pairings):
            await db.execute(table.update().values(token_id=None))


async def test_a_phone_of_unknown_origin_ends_with_any_token_that_could_have_paired_it(api):
    await api.add_site("farm")
    await api.add_site("mill")
    before, revoked = (await api.pair())["token"], await new_token(api)
    since, neighbour = await pair_through(api, revoked["token"]), (await api.pair("mill"))["token"]
    code = await code_from(api, since)
    await forget_who_paired(api)
    await api.call("DELETE", f"/tokens/{revoked['id']}")
    assert await work(api, before, since, neighbour) == [True, False, True]
    assert (await api.problem("POST", "/ciu/phones", code))["reason"] == "bad_code"


@pytest.mark.sqlite_only
async def test_revoking_an_earlier_customers_token_again_spares_the_new_phones(api):
    await api.add_site("farm")
    earlier = await new_token(api)
    await api.post("/sites/farm/handover", {})
    phone = (await api.pair())["token"]
    await forget_who_paired(api)
    await api.call("DELETE", f"/tokens/{earlier['id']}")
    assert await work(api, phone) == [True]


async def test_the_new_customers_phones_outlast_a_new_token_on_the_gateway(api):
    gateway = await api.add_site("farm")
    await gateway.report(**holding("farm.old"))
    await api.post("/sites/farm/handover", {})
    by_staff = (await api.pair())["token"]
    by_token = await pair_through(api, (await new_token(api))["token"])
    code = await code_from(api, by_staff)

    await gateway.report(**holding("farm.new"))

    by_phone = (await api.post("/ciu/phones", code))["token"]
    by_gateways_token = await pair_through(api, await pair_through(api, "farm.new"))
    assert await work(api, by_staff, by_token, by_phone, by_gateways_token) == [True] * 4
    await gateway.report(**holding("farm.newer"))
    assert await work(api, by_staff, by_token, by_phone) == [True] * 3
    assert await work(api, "farm.new", by_gateways_token) == [False] * 2


async def test_a_token_that_the_twin_had_not_heard_of_waits_for_the_gateway_to_judge_it(api):
    gateway = await api.add_site("farm")
    await gateway.report(UNDERSTANDS, **holding("farm.old"))
    await api.post("/sites/farm/handover", {})

    reply = await gateway.report(UNDERSTANDS, **holding("farm.unheard"))

    [order] = [one for one in reply.desired.instructions if one.body["do"] == "hand_over"]
    assert order.body["token_sha256"] == token_hash("farm.old")
    assert order.expires_s > time.time() + 9 * 365 * 86_400
    assert await work(api, "farm.old", "farm.unheard") == [False, False]
    await gateway.report(UNDERSTANDS, [("outcome", {"id": order.id, "state": "applied"})])
    assert await work(api, "farm.old", "farm.unheard") == [False, True]


async def test_it_shows_waiting_until_the_gateway_answers_and_cannot_be_withdrawn(api):
    gateway = await api.add_site("farm")
    await gateway.report(UNDERSTANDS)
    order_id = (await api.post("/sites/farm/handover", {}))["handover_order"]
    route = f"/orders/{order_id}"
    assert (await api.get(f"{route}/sites"))["items"][0]["effect"] == "waiting"
    assert (await api.problem("DELETE", route))["status"] == 409
    await gateway.report(UNDERSTANDS, [("outcome", {"id": order_id, "state": "applied"})])
    order = await api.get(route)
    assert (order["by"], order["states"]["applied"]) == ("first admin", 1)


@pytest.mark.sqlite_only
async def test_a_late_event_from_a_fast_clock_is_not_taken_for_the_new_customers(api):
    gateway = await api.add_site("farm")
    await api.post("/sites/farm/handover", {})
    ahead = event("reset", by="installer", time=iso_time(time.time() + 5 * 3600))
    await gateway.report(
        records=[ahead, event("reset", by="customer", time=iso_time(time.time() + 1))]
    )
    seen = await api.get("/ciu/events", (await api.pair())["token"])
    assert [one["by"] for one in seen["items"]] == ["customer"]


@pytest.mark.sqlite_only
async def test_revoking_the_gateway_does_not_bring_back_an_unpaired_phone(api):
    gateway, phone = await api.add_site("farm"), (await api.pair())["token"]
    await gateway.report(**holding("farm.new"))
    await api.call("DELETE", "/sites/farm/gateway")
    assert await work(api, phone) == [False]

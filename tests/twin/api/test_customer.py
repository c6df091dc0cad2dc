"""What the twin gives a customer, and how a phone comes to be one."""

import time

import pytest

from gridwarden_ciu import pairing
from gridwarden_control.events import iso_time
from gridwarden_provisioning.keys import token_hash
from gridwarden_twin.customer.orders import MOST_WAITING
from tests.twins import event


async def test_a_code_pairs_one_phone_and_unpairing_ends_its_token(api):
    await api.add_site("farm", name="Hill Farm")
    invitation = await api.post("/sites/farm/pairings", {})
    assert invitation["url"] == f"{api.twin.url}/ciu#pair={invitation['code']}"
    typed = {"secret": invitation["code"].lower().replace("-", " "), "name": "Kitchen"}
    phone = await api.post("/ciu/phones", typed)
    assert (await api.problem("POST", "/ciu/phones", typed))["reason"] == "bad_code"
    seen = await api.get("/ciu", phone["token"])
    assert (seen["name"], seen["phone"], seen["online"]) == ("Hill Farm", phone["id"], False)

    made_before = await api.post("/ciu/pairings", {}, phone["token"])
    await api.call("DELETE", f"/phones/{phone['id']}")
    assert (await api.problem("GET", "/ciu", token=phone["token"]))["status"] == 401
    again = {"secret": made_before["code"], "name": "Kitchen"}
    assert (await api.problem("POST", "/ciu/phones", again))["reason"] == "bad_code"
    log = str(await api.get("/audit"))
    assert typed["secret"] not in log
    assert phone["token"] not in log


@pytest.mark.sqlite_only
async def test_codes_run_out_and_phones_are_counted(api, monkeypatch):
    await api.add_site("farm")
    with monkeypatch.context() as patch:
        patch.setattr(pairing, "CODE_LASTS_S", -1)
        late = {"secret": (await api.post("/sites/farm/pairings", {}))["code"], "name": "Late"}
    assert (await api.problem("POST", "/ciu/phones", late))["reason"] == "bad_code"
    for _ in range(pairing.MOST_PHONES):
        await api.pair()
    assert (await api.problem("POST", "/sites/farm/pairings", {}))["reason"] == "too_many_phones"


async def test_a_new_customers_token_unpairs_the_last_customers_phones(api):
    gateway = await api.add_site("farm")
    await gateway.report(customer_token_sha256=token_hash("farm.old"))
    phone = await api.pair()
    kept = {"secret": (await api.post("/ciu/pairings", {}, "farm.old"))["code"], "name": "Old"}
    await gateway.report(customer_token_sha256=token_hash("farm.new"))
    assert (await api.problem("GET", "/ciu", token=phone["token"]))["status"] == 401
    assert (await api.problem("POST", "/ciu/phones", kept))["reason"] == "bad_code"
    assert (await api.get("/ciu/phones", "farm.new"))["items"] == []


async def test_a_handover_shuts_the_last_customer_out(api):
    gateway, old = await api.add_site("farm"), {"customer_token_sha256": token_hash("farm.old")}
    await gateway.report(**old)
    await api.add_site("mill")
    neighbours = [(await api.pair("mill"))["token"], await api.token_for("customer", "mill")]
    theirs = [(await api.pair())["token"], await api.token_for("customer", "farm"), "farm.old"]
    kept = {"secret": (await api.post("/ciu/pairings", {}, "farm.old"))["code"], "name": "Old"}
    await api.post("/ciu/commands", {"do": "disconnect"}, "farm.old")
    await api.post("/messages", {"sites": ["farm", "mill"], "text": "Your bill is late"})
    await api.post("/commands", {"sites": ["farm"], "do": "reconnect"})

    for _ in range(2):
        await api.post("/sites/farm/handover", {})

    await gateway.report(**old)
    assert {one.body["do"] for one in await gateway.obey()} == {"reconnect", "report"}
    for token in theirs:
        assert (await api.problem("GET", "/ciu", token=token))["status"] == 401
    assert (await api.problem("POST", "/ciu/phones", kept))["reason"] == "bad_code"
    for token in neighbours:
        assert len((await api.get("/ciu", token))["messages"]) == 1
    await gateway.report(customer_token_sha256=token_hash("farm.new"))
    assert (await api.get("/ciu", "farm.new"))["id"] == "farm"


async def test_after_a_handover_the_customer_sees_nothing_from_before(api):
    gateway, token = await api.add_site("farm", name="Jones"), (await api.pair())["token"]
    figures = dict.fromkeys(("import_kwh", "export_kwh", "import_kw", "export_kw"), 1)
    figures |= {"minutes": 5, "measured_s": 300, "mean_a": [1], "peak_a": [1]}

    def records(at_s, **fields):
        at = iso_time(at_s)
        return [("reading", figures | {"start": at}), event("reset", time=at, **fields)]

    await gateway.report(records=records(time.time() - 600))
    message = await api.post("/messages", {"sites": ["farm"], "text": "Your bill is late"})
    command = await api.post("/ciu/commands", {"do": "disconnect"}, token)
    await gateway.obey()

    assert (await api.post("/sites/farm/handover", {"name": "Smith"}))["handed_over"]

    token = (await api.pair())["token"]
    seen = await api.get("/ciu", token)
    assert (seen["name"], seen["messages"], "power_kw" in seen) == ("Smith", [], False)
    for method, route in (
        ("GET", f"/ciu/commands/{command['id']}"),
        ("POST", f"/ciu/messages/{message['id']}/read"),
    ):
        assert (await api.problem(method, route, token=token))["status"] == 404
    late, new = records(time.time() - 300), records(time.time() + 1, by="customer")
    await gateway.report(records=late + new)
    await api.post("/messages", {"sites": ["farm"], "text": "Welcome"})
    seen = await api.get("/ciu", token)
    assert ([one["text"] for one in seen["messages"]], seen["power_kw"]) == (["Welcome"], 50)
    assert [one.get("by") for one in (await api.get("/ciu/events", token))["items"]] == ["customer"]
    assert [half[1] for half in (await api.get("/ciu/usage", token))["items"]] == [1]
    assert len((await api.get("/sites/farm/events"))["items"]) == 3


@pytest.mark.sqlite_only
async def test_a_customer_reaches_one_site_only(api):
    await api.add_site("farm")
    await (await api.add_site("mill")).report(records=[event("switch", position="open")])
    farm, mill = await api.pair(), await api.pair("mill")
    message = await api.post("/messages", {"sites": ["mill"], "text": "For the mill"})
    command = await api.post("/ciu/commands", {"do": "disconnect"}, mill["token"])
    assert (await api.get("/ciu", farm["token"]))["messages"] == []
    assert (await api.get("/ciu/events", farm["token"]))["items"] == []
    assert [one["id"] for one in (await api.get("/ciu/phones", farm["token"]))["items"]] == [
        farm["id"]
    ]
    for method, route, status in (
        ("POST", f"/ciu/messages/{message['id']}/read", 404),
        ("GET", f"/ciu/commands/{command['id']}", 404),
        ("DELETE", f"/ciu/phones/{mill['id']}", 404),
        ("POST", "/sites/mill/pairings", 403),
        ("GET", "/sites/farm", 403),
    ):
        assert (await api.problem(method, route, token=farm["token"]))["status"] == status, route


async def test_a_receipt_is_for_one_site_and_comes_from_either_door(api):
    gateways = [await api.add_site(name) for name in ("farm", "mill", "shop")]
    sent = await api.post("/messages", {"sites": ["farm", "mill", "shop"], "text": "Hello"})
    await api.post(f"/ciu/messages/{sent['id']}/read", {}, (await api.pair())["token"])
    await gateways[1].report(records=[event("message_read", id=sent["id"])])
    read = [
        (await api.get("/ciu", (await api.pair(site))["token"]))["messages"][0]["read"]
        for site in ("farm", "mill", "shop")
    ]
    assert read == [True, True, False]


@pytest.mark.sqlite_only
async def test_a_refusal_comes_back_with_its_reason(api):
    gateway, token = await api.add_site("farm"), (await api.pair())["token"]
    route = f"/ciu/commands/{(await api.post('/ciu/commands', {'do': 'reconnect'}, token))['id']}"
    assert await api.get(route, token) == {"state": "pending"}
    why = {"reason": "locked_out", "detail": "It ends in 4 min."}
    await gateway.obey("refused", **why)
    assert await api.get(route, token) == {"state": "refused", **why}


async def test_history_and_usage_hold_what_concerns_the_customer(api):
    gateway, token = await api.add_site("farm"), (await api.pair())["token"]
    start_s = time.time() // 1800 * 1800 - 1800
    fixed = {"minutes": 5, "measured_s": 300, "import_kw": 6, "export_kw": 0, "mean_a": [1]}
    energy = fixed | {"import_kwh": 0.5, "export_kwh": 0.125, "peak_a": [1]}
    records = [("reading", energy | {"start": iso_time(start_s + at_s)}) for at_s in (0, 300, 1800)]
    records += [event("reset", by="utility", contact="Desk 4", reason="Rang twice")]
    records += [event("certificate", renewed=True), event("cls_state", state=2, cause=None)]
    await gateway.report(records=records)
    [reset] = (await api.get("/ciu/events", token))["items"]
    assert reset.keys() == {"time", "type", "by"}
    halves = [[start_s, 1.0, 0.25, 600], [start_s + 1800, 0.5, 0.125, 300]]
    assert await api.get("/ciu/usage", token) == {"step_s": 1800, "items": halves}


@pytest.mark.sqlite_only
async def test_a_customer_cannot_queue_commands_in_front_of_the_utilitys(api):
    gateway = await api.add_site("farm")
    token, command = await api.token_for("customer", "farm"), {"do": "reconnect"}
    for _ in range(MOST_WAITING):
        await api.post("/ciu/commands", command, token)
    refusal = await api.problem("POST", "/ciu/commands", command, token)
    assert refusal["reason"] == "too_many_commands"
    assert len(await gateway.obey()) == MOST_WAITING
    await api.post("/ciu/commands", command, token)


@pytest.mark.sqlite_only
async def test_commands_that_were_carried_out_do_not_count_as_waiting(api):
    gateway = await api.add_site("farm")
    token = await api.token_for("customer", "farm")
    await api.post("/ciu/commands", {"do": "reconnect"}, token)
    await gateway.obey()
    for _ in range(MOST_WAITING):
        await api.post("/ciu/commands", {"do": "disconnect"}, token)
    refusal = await api.problem("POST", "/ciu/commands", {"do": "disconnect"}, token)
    assert refusal["reason"] == "too_many_commands"


@pytest.mark.sqlite_only
async def test_a_message_that_is_withdrawn_after_delivery_leaves_the_app(api):
    gateway, token = await api.add_site("farm"), (await api.pair())["token"]
    mistake = await api.post("/messages", {"sites": ["farm"], "text": "On Monday"})
    await api.post("/messages", {"sites": ["farm"], "text": "On Friday"})
    await gateway.obey()
    await api.call("DELETE", f"/orders/{mistake['id']}")
    assert [one["text"] for one in (await api.get("/ciu", token))["messages"]] == ["On Friday"]

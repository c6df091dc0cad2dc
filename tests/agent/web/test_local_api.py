"""The gateway's own API: who gets in, and what bad input gets."""

import re
import time

import pytest

from gridwarden_agent.auth.credentials import MOST_WRONG
from gridwarden_agent.auth.phones import Phones
from gridwarden_agent.storage.counters import Counters
from gridwarden_agent.web.customer import MOST_COMMANDS
from gridwarden_ciu import pairing
from gridwarden_cli.simulation.site import simulated_site
from gridwarden_control.events import iso_time
from gridwarden_webkit import http
from tests.local import local_api
from tests.sites import RELAY, events, house
from tests.support import until

OPEN_TO_ALL = ("POST", "/ciu/phones")
FOR_READERS = {"/status", "/events", "/readings"}


@pytest.fixture
async def local(tmp_path):
    path = tmp_path / "site.toml"
    async with (
        simulated_site(path, house(blci={"rated_kw": 23}, switch=RELAY)),
        local_api(path) as api,
    ):
        yield api


async def pair(local, name="Kitchen"):
    code = (await local.post("/pairings", {}))["code"]
    return await local.post("/ciu/phones", {"secret": code, "name": name})


async def status_of(local, route, token):
    return (await local.request("GET", route, token=token)).status


async def test_every_route_takes_only_its_own_token_and_checks_it_before_the_body(
    local, monkeypatch
):
    monkeypatch.setattr("gridwarden_agent.auth.credentials.WRONG_PERIOD_S", 0)
    phone = (await pair(local))["token"]
    routes = {
        (route.method, re.sub(r"^/api/v1|[{}]", "", route.resource.canonical))
        for route in local.client.app.router.routes()
        if route.resource.canonical.startswith("/api/") and route.method != "HEAD"
    }
    assert len(routes) > 20
    for method, route in routes - {OPEN_TO_ALL}:
        wrong = [local.token] if route.startswith("/ciu") else [local.customer, phone]
        wrong += ["house.guess"] + [local.reader] * (route not in FOR_READERS)
        for token in wrong:
            assert (await local.problem(method, route, b"{", token))["status"] == 401, route
        assert (await local.client.request(method, f"/api/v1{route}")).status == 401, route


async def test_guessing_shuts_the_installer_out_but_cannot_blind_the_customer(local):
    phone = (await pair(local))["token"]
    for route in ("/status", "/ciu"):
        tries = [await status_of(local, route, "guess") for _ in range(MOST_WRONG + 1)]
        assert tries == [401] * MOST_WRONG + [429]
    assert await status_of(local, "/status", local.token) == 429
    for route, token in (("/status", local.reader), ("/ciu", local.customer), ("/ciu", phone)):
        assert await status_of(local, route, token) == 200


async def test_a_command_that_the_disk_has_not_taken_says_so(local, monkeypatch):
    def full(*_):
        raise OSError

    with monkeypatch.context() as patch:
        patch.setattr(Counters, "save", full)
        answer = await local.post("/commands", {"do": "disconnect"})
    assert answer == {"state": "applied", "saved": False}
    monkeypatch.setattr("gridwarden_agent.runtime.cycle.LONGEST_WAIT_FOR_DISK_S", 60)
    assert (await local.post("/commands", {"do": "reconnect"}))["saved"]


async def test_guessing_at_a_pairing_code_is_slowed_down(local):
    right = {"secret": (await local.post("/pairings", {}))["code"], "name": "Kitchen"}
    for _ in range(MOST_WRONG):
        wrong = await local.problem(*OPEN_TO_ALL, right | {"secret": "0000-0000-0000"})
        assert wrong["reason"] == "bad_code"
    assert (await local.problem(*OPEN_TO_ALL, right))["reason"] == "too_many_guesses"


async def test_bad_bodies_are_explained_and_change_nothing(local):
    bodies = [b"", b"{", b"[]", b"\xff\xfe\x00", b'{"do": 1}', b'{"do": "disconnect", "x": 1}']
    bodies += [b"[" * 5000, b'{"secret": "\\ud800", "name": "\\ud800", "text": "\\ud800"}']
    for route in ("/commands", "/messages", "/ciu/commands", "/ciu/phones", "/commissioning"):
        token = local.customer if route.startswith("/ciu") else local.token
        for body in bodies:
            assert (await local.problem("POST", route, body, token))["status"] == 400, (route, body)
        too_large = b" " * (http.LARGEST_BODY + 1)
        assert (await local.problem("POST", route, too_large, token))["status"] == 413
    assert "160" in (await local.problem("POST", "/messages", {"text": "x" * 161}))["detail"]
    assert "limit" in (await local.problem("GET", "/events?limit=-1"))["detail"]
    site = await local.get("/ciu", local.customer)
    assert (site["messages"], site["switch"]["holds"]) == ([], [])


async def test_a_customer_cannot_give_the_installers_commands(local):
    for command in ({"do": "test_mode"}, {"do": "configure", "blci": {"open_min": 1}}):
        refused = await local.problem("POST", "/ciu/commands", command, local.customer)
        assert (refused["status"], refused["reason"]) == (403, "not_allowed")


async def test_a_phone_lasts_until_it_is_unpaired_or_the_customer_changes(local):
    first, second = await pair(local), await pair(local, "Hall")
    site_file = local.gateway.site_file
    assert Phones(site_file, local.credentials).holding(first["token"]).name == "Kitchen"
    assert first["token"] not in (site_file.state_dir / "phones.json").read_text("utf-8")
    await local.call("DELETE", f"/ciu/phones/{first['id']}", token=second["token"])
    assert [await status_of(local, "/ciu", one["token"]) for one in (first, second)] == [401, 200]
    code = (await local.post("/ciu/pairings", {}, second["token"]))["code"]
    local.credentials.issue("customer")
    assert [await status_of(local, "/ciu", one) for one in (second["token"], local.customer)] == [
        401,
        401,
    ]
    assert (await local.problem(*OPEN_TO_ALL, {"secret": code, "name": "Old"}))["status"] == 403


async def test_a_code_is_good_once_and_not_for_long(local, monkeypatch):
    used = {"secret": (await local.post("/pairings", {}))["code"], "name": "Kitchen"}
    await local.post("/ciu/phones", used)
    assert (await local.problem(*OPEN_TO_ALL, used))["reason"] == "bad_code"
    monkeypatch.setattr(pairing, "CODE_LASTS_S", -1)
    late = used | {"secret": (await local.post("/pairings", {}))["code"]}
    assert (await local.problem(*OPEN_TO_ALL, late))["reason"] == "bad_code"


async def test_a_message_is_receipted_once(local):
    await local.post("/messages", {"text": "Back at noon"})
    [message] = (await local.get("/ciu", local.customer))["messages"]
    for _ in range(2):
        await local.post(f"/ciu/messages/{message['id']}/read", {}, local.customer)
    assert (await local.get("/ciu", local.customer))["messages"] == [message | {"read": True}]
    assert [one["id"] for one in events(local.gateway, "message_read")] == [message["id"]]


async def test_usage_comes_from_the_gateways_own_records(local):
    start_s = time.time() // 1800 * 1800 - 7200
    hour = {
        "start": iso_time(start_s),
        "minutes": 60,
        "measured_s": 3600,
        "mean_a": [],
        "peak_a": [],
    }
    hour |= {"import_kwh": 2, "export_kwh": 1, "import_kw": 2, "export_kw": 1}
    local.gateway.state_store.add("reading", hour | {"start": iso_time(start_s - 9 * 86_400)})
    local.gateway.state_store.add("reading", hour)

    async def usage():
        found = await local.get("/ciu/usage", local.customer)
        return found["step_s"] == 3600 and found

    assert (await until(usage))["items"][0] == [start_s, 2, 1, 3600]


async def test_files_are_served_under_the_policy_and_not_sent_twice(local):
    for path in ("/", "/ciu", "/installer", "/static/kit/dom.js", "/installer/live.js"):
        first = await local.client.get(path)
        assert "default-src 'self'" in first.headers["Content-Security-Policy"]
        assert "unsafe" not in first.headers["Content-Security-Policy"]
        again = await local.client.get(path, headers={"If-None-Match": first.headers["ETag"]})
        assert (first.status, first.headers["Content-Encoding"], again.status) == (200, "gzip", 304)
    for path in ("/static/..%2fhttp.py", "/installer/..%2flocal_api.py", "/static/kit"):
        assert (await local.client.get(path)).status == 404
    assert (await local.request("GET", "/status")).headers["Cache-Control"] == "no-store"


async def test_a_customer_cannot_wear_out_the_contactor(local):
    for do in ["disconnect", "reconnect"] * (MOST_COMMANDS // 2):
        await local.post("/ciu/commands", {"do": do}, local.customer)
    refusal = await local.problem("POST", "/ciu/commands", {"do": "disconnect"}, local.customer)
    assert (refusal["status"], refusal["reason"]) == (429, "too_many_commands")
    await local.post("/commands", {"do": "disconnect"})

"""What holds for every call: paging, repeats, dry runs and limits."""

import asyncio
from pathlib import Path
from types import SimpleNamespace

import pytest

from gridwarden_cli.shared.origins import safe_origin
from gridwarden_control import InputError
from gridwarden_twin.api.app import ROUTES
from gridwarden_twin.api.framework import rate_limit
from gridwarden_twin.auth.keyring import Keyring
from gridwarden_twin.runtime import worker
from tests.twins import event, twin_api

DISCONNECT = {"do": "disconnect", "sites": ["farm"]}
KEY = {"Idempotency-Key": "one"}


async def test_pages_of_any_list_add_up_to_the_whole(api):
    for name in ("b", "A", "a-1", "a_1", "a1"):
        gateway = await api.add_site(name, groups=["all", f"g{name}"])
        await gateway.report({"fail_safe": {"site": "no"}}, [event("noted")] * 5)
        await api.token_for("viewer")
    for _ in range(5):
        order = await api.post("/commands", {"do": "report", "groups": ["all"]})
    lists = ["/sites", "/groups", "/orders", "/alerts", "/tokens", "/audit", "/sites/b/events"]
    for route in (*lists, "/sites/b/orders", f"/orders/{order['id']}/sites"):
        page = await api.get(f"{route}?limit=2")
        items = page["items"]
        assert len(items) == 2
        while page["next"]:
            page = await api.get(page["next"].removeprefix("/api/v1"))
            items += page["items"]
        assert items == (await api.get(route))["items"], route
        assert len(items) >= 5


async def test_a_request_that_is_repeated_even_at_once_is_done_once(api):
    await api.post("/sites", {"id": "farm"})
    sends = [api.call("POST", "/commands", DISCONNECT, headers=KEY) for _ in range(4)]

    answers = await asyncio.gather(*sends)

    [order] = (await api.get("/orders"))["items"]
    assert [answer["id"] for answer in answers] == [order["id"]] * 4


@pytest.mark.sqlite_only
async def test_a_key_belongs_to_one_caller_and_one_request_that_succeeded(api):
    assert (await api.problem("POST", "/commands", DISCONNECT, headers=KEY))["status"] == 400
    await api.post("/sites", {"id": "farm"})
    await api.call("POST", "/commands?dry_run=true", DISCONNECT, headers=KEY)
    await api.call("POST", "/commands", DISCONNECT, headers=KEY)

    other = await api.problem("POST", "/commands", DISCONNECT | {"do": "reconnect"}, headers=KEY)
    await api.call("POST", "/commands", DISCONNECT, await api.token_for("operator"), KEY)

    assert other["reason"] == "key_reused"
    assert len((await api.get("/orders"))["items"]) == 2


async def test_a_dry_run_answers_and_changes_nothing(api):
    await api.add_site("farm")
    order = await api.post("/commands", DISCONNECT)
    before = await api.tables()
    for method, route, body in (
        ("POST", "/sites", {"id": "new"}),
        ("POST", "/imports/sites", b"id\nnew\n"),
        ("PATCH", "/sites/farm", {"groups": ["east"]}),
        ("DELETE", "/sites/farm/gateway", None),
        ("POST", "/commands", DISCONNECT),
        ("DELETE", f"/orders/{order['id']}", None),
        ("POST", "/tokens", {"name": "new", "role": "admin"}),
    ):
        assert (await api.request(method, f"{route}?dry_run=true", body)).status == 200
    assert await api.tables() == before


@pytest.mark.sqlite_only
async def test_a_bad_request_is_explained_and_changes_nothing(api):
    await api.post("/sites", {"id": "farm"})
    before = await api.tables()
    for route, body, status, words in (
        ("/commands?dryrun=true", DISCONNECT, 400, "Only dry_run"),
        ("/commands?dry_run=1", DISCONNECT, 400, "true or false"),
        ("/commands?dry_run=false&dry_run=true", DISCONNECT, 400, "given twice"),
        ("/commands", {"do": "disconect", "sites": ["farm"]}, 400, "Did you mean disconnect?"),
        ("/commands", {"do": "disconnect", "site": ["farm"]}, 400, "Did you mean sites?"),
        ("/commands", {"do": "disconnect"}, 400, "no target"),
        ("/commands", DISCONNECT | {"groups": ["west"]}, 400, "no group called west"),
        ("/commands", DISCONNECT | {"expires_in_s": float("nan")}, 400, "expires_in_s"),
        ("/commands", b'{"do": "report", "do": "disconnect"}', 400, "given twice"),
        ("/commands", b"\xff\x00", 400, "not valid JSON"),
        ("/commands", b'{"a":' * 9 + b"1" + b"}" * 9, 400, "nested more than 8"),
        ("/commands", b"[" * 100_000, 400, "nested more than 8"),
        ("/commands", b" " * (256 * 1024 + 1), 413, "at most 256 kB"),
        ("/imports/sites", b" " * (10 * 1024 * 1024 + 1), 413, "at most 10240 kB"),
        ("/messages", {"sites": ["farm"], "text": "x" * 161}, 400, "160 characters"),
        ("/messages", {"sites": ["farm"], "text": " "}, 400, "blank"),
        ("/sites", {"id": "farm"}, 409, "already a site"),
        ("/sites", {"id": "../x"}, 400, "letters, digits"),
        ("/sites", {"id": "x", "name": "a\0b"}, 400, "one line"),
        ("/sites/none/invitations", {}, 404, 'no site "none"'),
        ("/tokens", {"name": "x", "role": "customer"}, 400, "site goes with"),
    ):
        problem = await api.problem("POST", route, body)
        assert (problem["status"], words in problem["detail"]) == (status, True), problem
    assert await api.tables() == before


@pytest.mark.sqlite_only
async def test_a_problem_names_the_field_at_fault_where_there_is_one(api):
    plan = {"version": "9.9.9", "groups": ["all"]}
    for route, body, field in (
        ("/tokens", {"name": "x", "role": "king"}, "role"),
        ("/tokens", {"role": "viewer"}, "name"),
        ("/tokens", {"name": "x", "role": "viewer", "days": 1}, "days"),
        ("/tokens", {"name": "x", "role": "customer", "site": "name"}, "site"),
        ("/tokens?dry_run=maybe", {}, "dry_run"),
        ("/commands", {"do": "dance"}, "do"),
        ("/rollouts", plan, "version"),
        ("/ciu/phones", b"not JSON", None),
    ):
        assert (await api.problem("POST", route, body)).get("field") == field, body


async def test_a_token_that_asks_too_fast_waits_and_slows_nobody_else(tmp_path, monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(rate_limit, "time", clock)
    async with twin_api(tmp_path, requests_per_s=2) as api:
        eager = await api.token_for("viewer")
        answers = [await api.request("GET", "/me", token=eager) for _ in range(12)]
        assert [answer.status for answer in answers] == [200] * 10 + [429] * 2
        assert answers[-1].headers["Retry-After"] == "1"
        assert (await api.request("GET", "/me")).ok
        clock.monotonic = lambda: 1
        assert (await api.request("GET", "/me", token=eager)).ok


@pytest.mark.sqlite_only
async def test_the_openapi_document_covers_every_route_and_marks_the_open_ones(api):
    document = await (await api.client.get("/api/v1/openapi.json")).json()
    operations = [one for path in document["paths"].values() for one in path.values()]
    assert len({one["operationId"] for one in operations}) == len(ROUTES)
    for route in ROUTES:
        operation = document["paths"][f"/api/v1{route.path}"][route.method.lower()]
        assert operation["summary"]
        assert (operation.get("security") == []) == (route.roles is None)
        assert ("requestBody" in operation) == ("body" in route.types)


@pytest.mark.parametrize(
    ("host", "is_plain"),
    [("127.0.0.1", True), ("::1", True), ("0.0.0.0", False), ("::", False), ("192.0.2.1", False)],
)
def test_the_api_is_plain_only_on_loopback(tmp_path, host, is_plain):
    """Only the decision: nothing listens."""
    files = Keyring(tmp_path).as_server(["twin.example"], tmp_path)
    assert (worker._tls(worker.Options(Path(), listen=(host, 8000)), files) is None) == is_plain


def test_a_token_is_only_ever_given_an_origin_that_hides_it():
    for url in ("https://twin.example", "http://127.0.0.1:8000", "http://[::1]:8000"):
        assert safe_origin("--url", f"{url}/") == url
    for url in ("http://twin.example", "http://127.0.0.1.example", "http://192.0.2.1"):
        with pytest.raises(InputError, match="in the clear"):
            safe_origin("--url", url)
    for url in ("twin.example", "https://twin.example/api", "https://a@b.example", "https://a:x"):
        with pytest.raises(InputError, match="cannot be used"):
            safe_origin("--url", url)

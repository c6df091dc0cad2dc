"""Schemathesis calls every route of the twin, from the twin's own OpenAPI document.

Some requests hold generated URLs. Only a worker's chores would call those, and this twin has none.
"""

import asyncio
import socket
from collections import Counter

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import content_type_conformance, response_schema_conformance

from gridwarden_twin.api.app import ROUTES
from gridwarden_twin.api.framework.routing import PREFIX
from tests.campaigns.size import sized
from tests.histories import site_with_load, span, weekday_s
from tests.twins import event, twin_api

REQUESTS = sized(1, 20)  # for each route, within its schema or outside it
PATIENCE_S = 300
CHECKS = [not_a_server_error, content_type_conformance, response_schema_conformance]
SITE = "works"


@pytest.fixture(params=sized(["sqlite"], ["sqlite", "postgresql"]))
async def database_url(request):
    return (
        None
        if request.param == "sqlite"
        else await request.getfixturevalue("postgres").new_database()
    )


@pytest.fixture
async def api(tmp_path, monkeypatch, database_url):
    monkeypatch.setattr("gridwarden_twin.api.framework.pipeline.ANONYMOUS_PER_S", 1e6)
    async with twin_api(tmp_path / "twin", database_url) as api:
        yield api


@pytest.fixture
def strays(api, monkeypatch):
    """Any look-up or connection but for the twin or its database is noted, and is not made."""
    database, strays = api.twin.database.url, []
    ours = [(api.client.host, api.client.port), (database.host, database.port)]

    def only_for_twin(call, address_in):
        def guarded(*arguments, **named):
            if (address := address_in(arguments)) not in ours:
                strays.append(address)
                raise ConnectionRefusedError
            return call(*arguments, **named)

        return guarded

    look_up = only_for_twin(socket.getaddrinfo, lambda arguments: arguments[:2])
    connect = only_for_twin(socket.socket.connect, lambda arguments: arguments[1])
    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    monkeypatch.setattr(socket.socket, "connect", connect)
    monkeypatch.setenv("no_proxy", "*")
    return strays


async def known_ids(api):
    """By the first word of a route's path. With made-up ones, little but 404 would come back."""
    gateway = await site_with_load(api, SITE, lambda _: 100, days=2, groups=["east"])
    window = {"sites": [SITE], "kind": "restricted", "import_kw": 50, **span(weekday_s(17), 2)}
    order = await api.post("/windows", window)
    await gateway.report(records=[event("started")], report_s=3600)
    hook = await api.post("/webhooks", {"url": "https://hooks.invalid/"})
    token = await api.post("/tokens", {"name": "spare", "role": "viewer"})
    found = {"orders": order["id"], "webhooks": hook["id"], "tokens": token["id"]}
    return found | {"sites": SITE, "groups": "east"}


def point_at_what_exists(case, ids):
    when = span(weekday_s(17), 2)
    for fields, sites in ((case.body, [SITE]), (case.query, SITE)):
        if isinstance(fields, dict):
            fields.update({name: when[name] for name in when.keys() & fields.keys()})
            if [name for name in ("sites", "groups", "feeders") if fields.pop(name, None)]:
                fields["sites"] = sites
    if known := "{id}" in case.path and ids.get(case.path.split("/")[3]):
        case.path_parameters["id"] = known


def exercise(operation, token, ids, statuses):
    @settings(
        max_examples=REQUESTS,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(st.one_of([operation.as_strategy(mode) for mode in GenerationMode]), st.integers(0, 3))
    def call(case, draw):
        if draw < 3:
            point_at_what_exists(case, ids)
        bearer = {"Authorization": f"Bearer {token}"}
        response = case.call(headers=bearer, allow_redirects=False, timeout=PATIENCE_S)
        statuses[f"{response.status_code // 100}xx"] += 1
        case.validate_response(response, checks=CHECKS)

    call()


async def test_every_answer_is_as_documented_and_none_is_a_server_error(api, strays):
    ids, customer = await known_ids(api), await api.token_for("customer", SITE)
    schema = schemathesis.openapi.from_dict(await api.get("/openapi.json"))
    schema.config.update(base_url=str(api.client.make_url("")))
    statuses, faults = Counter(), []
    for route in sorted(ROUTES, key=lambda route: route.method == "DELETE"):
        operation = schema[PREFIX + route.path][route.method]
        token = customer if route.roles == ("customer",) else api.token
        try:
            await asyncio.to_thread(exercise, operation, token, ids, statuses)
        except (AssertionError, BaseExceptionGroup) as fault:
            faults.append(fault)
        finally:
            assert not strays
    print(f"{len(ROUTES)} routes, {statuses.total()} requests: {dict(statuses)}")
    if faults:
        raise BaseExceptionGroup("wrong answers", faults)
    assert statuses["2xx"] > statuses.total() / 10, "few requests got past the first checks"


async def test_a_call_to_anything_but_the_twin_would_be_stopped_and_seen(strays):
    with socket.create_server(("127.0.0.1", 0)) as ours:
        with pytest.raises(ConnectionRefusedError):
            await asyncio.open_connection(*ours.getsockname())
        assert strays == [ours.getsockname()]

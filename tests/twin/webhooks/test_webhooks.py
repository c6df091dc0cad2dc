"""Every call here goes to the test's own server. Other addresses are only judged, as values."""

import asyncio
import base64
import hashlib
import hmac
import json
import time
from ipaddress import ip_address, ip_network
from types import SimpleNamespace

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from gridwarden_control import InputError
from gridwarden_twin.config.webhook_reach import AddressPolicy
from gridwarden_twin.webhooks import delivery
from gridwarden_twin.webhooks.delivery import deliver_due

OWN_HOST = AddressPolicy((ip_network("127.0.0.1/32"),))


@pytest.fixture
async def receiver(api):
    """Its path says how it answers, until `status` is set."""
    heard = SimpleNamespace(calls=[], status=None)

    async def take(request):
        heard.calls.append((request.headers, await request.read()))
        if request.path == "/silent":
            await asyncio.Event().wait()
        status = heard.status or int(request.path[1:])
        return web.Response(status=status, headers={"Location": "/200"})

    async def add(path, host="127.0.0.1"):
        return await api.post("/webhooks", {"url": f"http://{host}:{server.port}/{path}"})

    app = web.Application()
    app.router.add_route("*", "/{path}", take)
    api.twin.webhook_reach, heard.add = OWN_HOST, add
    async with TestServer(app) as server:
        yield heard


@pytest.fixture
def clock(monkeypatch):
    """It moves only when told to, from a time by which any call that a test queues is due."""
    start_s = time.time() // 1 + 3600
    clock = SimpleNamespace(ahead_s=0, now_s=lambda: start_s + clock.ahead_s)
    monkeypatch.setattr(delivery, "clock", clock)
    return clock


async def only_webhook(api):
    [hook] = (await api.get("/webhooks"))["items"]
    return hook


async def test_an_alert_is_signed_and_sent_once_by_any_number_of_workers(api, receiver):
    hook, gateway = await receiver.add(204), await api.add_site("farm")
    await gateway.report({"fail_safe": {"site": "no"}})

    await asyncio.gather(*(deliver_due(api.twin) for _ in range(3)))
    await gateway.report()
    await deliver_due(api.twin)

    key = base64.b64decode(hook["secret"].removeprefix("whsec_"))
    for headers, body in receiver.calls:
        signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.{body.decode()}"
        expected = base64.b64encode(hmac.new(key, signed.encode(), hashlib.sha256).digest())
        assert headers["webhook-signature"] == f"v1,{expected.decode()}"
    bodies = [json.loads(body) for _, body in receiver.calls]
    assert [(one["type"], one["site"], one["alert"]) for one in bodies] == [
        ("alert.raised", "farm", "not_fail_safe"),
        ("alert.cleared", "farm", "not_fail_safe"),
    ]
    assert hook["secret"] not in str([await api.get("/webhooks"), await api.get("/audit")])


async def test_a_call_is_retried_ever_later_and_then_kept_for_a_person(api, receiver, clock):
    hook = await receiver.add(500)
    await api.post(f"/webhooks/{hook['id']}/test", None)
    await deliver_due(api.twin)
    for tries, wait_s in enumerate(sorted(delivery.RETRY_AFTER_S), 1):
        for step_s, calls in ((wait_s - 1, tries), (1, tries + 1)):
            clock.ahead_s += step_s
            await deliver_due(api.twin)
            assert len(receiver.calls) == calls
    clock.ahead_s += 10**6
    await deliver_due(api.twin)
    failed = await only_webhook(api)
    assert (failed["waiting"], failed["failed"], failed["last_error"]) == (0, 1, "It answered 500.")

    receiver.status = 200
    await api.post(f"/webhooks/{hook['id']}/retry", None)
    await deliver_due(api.twin)

    assert (await only_webhook(api))["failed"] == 0
    assert [headers["webhook-id"] for headers, _ in receiver.calls[1:]] == [
        receiver.calls[0][0]["webhook-id"]
    ] * 9


@pytest.mark.sqlite_only
async def test_a_call_that_a_dying_worker_took_is_made_by_another(api, receiver, clock):
    hook = await receiver.add(200)
    await api.post(f"/webhooks/{hook['id']}/test", None)
    await delivery._claim(api.twin.database, hook["id"])
    for ahead_s, calls in ((delivery.LEASE_S - 1, 0), (delivery.LEASE_S, 1)):
        clock.ahead_s = ahead_s
        await deliver_due(api.twin)
        assert len(receiver.calls) == calls


@pytest.mark.sqlite_only
@pytest.mark.parametrize(("path", "error"), [(307, "answered 307"), ("silent", "did not answer")])
async def test_a_redirect_or_silence_is_a_failure(api, receiver, monkeypatch, path, error):
    monkeypatch.setattr(delivery, "TIMEOUT_S", 0.2 if path == "silent" else 60)
    hook = await receiver.add(path)
    await api.post(f"/webhooks/{hook['id']}/test", None)
    await deliver_due(api.twin)
    assert error in (await only_webhook(api))["last_error"]
    await api.call("DELETE", f"/webhooks/{hook['id']}")
    assert (await api.get("/webhooks"))["items"] == []


@pytest.mark.sqlite_only
@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
async def test_the_address_is_judged_again_as_it_is_dialled(api, receiver, host):
    hook = await receiver.add(200, host)
    api.twin.webhook_reach = AddressPolicy()
    await api.post(f"/webhooks/{hook['id']}/test", None)

    await deliver_due(api.twin)

    assert receiver.calls == []
    assert "out of a webhook's reach" in (await only_webhook(api))["last_error"]
    assert (await api.problem("POST", "/webhooks", {"url": hook["url"]}))["status"] == 400


def test_only_public_addresses_over_https_and_named_networks_are_in_reach():
    private = ["127.0.0.1", "::1", "10.0.0.1", "100.64.0.1", "fd00::1", "::ffff:10.0.0.1"]
    for text in (*private, "64:ff9b::a00:1"):
        assert not AddressPolicy().allows("https", ip_address(text))
    public = ip_address("11.0.0.1")
    assert (AddressPolicy().allows("https", public), AddressPolicy().allows("http", public)) == (
        True,
        False,
    )
    anywhere = AddressPolicy((ip_network("0.0.0.0/0"), ip_network("::/0")))
    assert all(anywhere.allows("http", ip_address(text)) for text in private)
    for text in ("169.254.0.1", "fe80::1", "0.0.0.0", "224.0.0.1"):
        assert not anywhere.allows("https", ip_address(text))


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("http://hooks.example/a", "Use https://"),
        ("https://user:secret@hooks.example", "password"),
        ("ftp://hooks.example", "cannot be used"),
        ("https://hooks.example:99999", "cannot be used"),
        ("hooks.example", "cannot be used"),
    ],
)
def test_a_url_that_cannot_work_is_refused_when_it_is_given(url, words):
    with pytest.raises(InputError, match=words):
        AddressPolicy().check(url)


async def test_the_audit_log_names_a_webhooks_host_but_not_its_path(api):
    await api.post("/webhooks", {"url": "https://hooks.example.org/T0KEN?key=1"})
    entry = (await api.get("/audit"))["items"][-1]
    assert entry["body"] == {"url": "https://hooks.example.org"}

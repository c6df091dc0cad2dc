"""Whatever authenticates a principal, the rest of the twin treats it alike."""

import hashlib
import time
from types import SimpleNamespace

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from gridwarden_provisioning.keys import token_hash
from gridwarden_twin.api.framework import rate_limit
from gridwarden_twin.auth.authentication import AUTHENTICATORS
from gridwarden_twin.auth.principal import Principal
from gridwarden_twin.store.schema import idempotency
from tests.twins import twin_api

KEY = {"Idempotency-Key": "one"}


@pytest.fixture
def badges(monkeypatch):
    """A second authenticator, under which one person has two credentials."""
    known = dict.fromkeys(("morning", "evening"), Principal("badge:7", "Ada", "admin"))

    async def authenticate(db, credential):
        return known.get(credential)

    monkeypatch.setitem(AUTHENTICATORS, "badge", authenticate)
    return known


@pytest.mark.sqlite_only
async def test_another_authenticator_is_held_to_roles_and_audited(api, badges):
    badges["guest"] = Principal("badge:8", "Bo", "viewer")
    await api.post("/sites", {"id": "farm"}, "morning")

    assert (await api.problem("POST", "/sites", {"id": "mill"}, "guest"))["status"] == 403
    assert (await api.problem("GET", "/me", token="forged"))["status"] == 401
    entry = (await api.get("/audit/latest"))["items"][0]
    assert (entry["by"], entry["role"], entry["token"]) == ("Ada", "admin", "badge:7")


async def test_a_principals_credentials_share_one_rate(tmp_path, monkeypatch, badges):
    monkeypatch.setattr(rate_limit, "time", SimpleNamespace(monotonic=lambda: 0))
    async with twin_api(tmp_path, requests_per_s=1) as api:
        answers = [await api.request("GET", "/me", token=one) for one in [*badges] * 3]
        assert [answer.status for answer in answers] == [200] * 5 + [429]


async def test_a_repeat_under_a_new_credential_is_not_done_again_nor_shown_a_secret(api, badges):
    new = {"name": "once", "role": "viewer"}
    first = await api.call("POST", "/tokens", new, "morning", KEY)

    repeat = await api.problem("POST", "/tokens", new, "evening", KEY)

    assert (repeat["status"], repeat["reason"]) == (409, "already_done")
    assert await api.call("POST", "/tokens", new, "morning", KEY) == first
    assert [token["name"] for token in (await api.get("/tokens"))["items"]].count("once") == 1


@pytest.mark.sqlite_only
async def test_a_gateways_next_customer_does_not_inherit_idempotency_keys(api):
    gateway, codes = await api.add_site("farm"), set()
    for token in ("farm.old", "farm.new"):
        await gateway.report(customer_token_sha256=token_hash(token))
        codes.add((await api.call("POST", "/ciu/pairings", {}, token, KEY))["code"])
    assert len(codes) == 2


async def test_a_key_that_the_first_release_stored_is_answered_the_same(api):
    def digest(*parts):
        return hashlib.sha256(ascii(parts).encode()).digest()

    body, nonce = b'{"id": "farm"}', bytes(12)
    answer = AESGCM(digest("cipher", api.token, "one")).encrypt(nonce, b'{"id":"farm"}', None)
    stored = {
        "key_sha256": digest("name", api.token, "one").hex(),
        "request_sha256": digest("POST", "/api/v1/sites", body.hex()).hex(),
        "answer": nonce + answer,
        "time_s": time.time(),
    }
    async with api.twin.database.writing() as db:
        await db.execute(idempotency.insert(), stored)

    assert await api.call("POST", "/sites", body, headers=KEY) == {"id": "farm"}
    assert (await api.problem("POST", "/sites", {"id": "x"}, headers=KEY))["reason"] == "key_reused"
    assert (await api.get("/sites"))["items"] == []

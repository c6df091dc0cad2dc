"""A gateway's own keys, and the token that tells it whom to trust."""

import asyncio

import pytest
from msgspec import structs

from gridwarden_agent.config.site_file import load_site_file
from gridwarden_agent.tools import enrolment
from gridwarden_cli.simulation.site import as_toml
from gridwarden_control import InputError
from gridwarden_provisioning import certificates
from gridwarden_provisioning.identity import Identity
from gridwarden_provisioning.invitation import Enrolment, Invitation
from gridwarden_provisioning.keys import new_key
from gridwarden_twin.auth.keyring import Keyring
from tests.sites import house
from tests.twins import twin_api

INVITATION = Invitation("http://127.0.0.1:1", "farm", bytes(24), bytes(32))


@pytest.fixture
def keyring(tmp_path):
    return Keyring(tmp_path / "twin")


@pytest.fixture
def identity(tmp_path, keyring):
    identity = Identity(tmp_path, "farm")
    trusted = {"authority": keyring.authority.certificate, "twin_certificate": keyring.certificate}
    broker = {"broker_host": "127.0.0.1", "broker_port": 1}
    identity.install(
        Enrolment(id="farm", certificate=issue(keyring, identity), **trusted, **broker)
    )
    return identity


def issue(keyring, identity, site_id="farm"):
    key = certificates.requested_key(identity.signing_request())
    return keyring.authority.for_gateway(site_id, 1, key)


def test_the_old_key_is_kept_until_the_new_is_adopted(identity, keyring):
    old, certificate = identity.load(), issue(keyring, identity)
    candidate = identity.on_trial(certificate)
    assert identity.load().broker == old.broker != candidate.broker
    identity.adopt(certificate)
    assert identity.load().broker == candidate.broker
    assert not old.broker.key.exists()
    assert candidate.broker.key.stat().st_mode & 0o777 == 0o600


def test_a_certificate_that_is_not_for_this_gateway_is_not_tried(identity, keyring, tmp_path):
    for certificate in (
        "nonsense",
        issue(keyring, identity, "mill"),
        issue(Keyring(tmp_path / "another"), identity),
        keyring.authority.for_gateway("farm", 1, new_key().public_key()),
    ):
        with pytest.raises(InputError, match="certificate"):
            identity.on_trial(certificate)


def test_a_gateway_follows_its_own_twin_and_only_forwards(identity, keyring, tmp_path):
    first, another = keyring.certificate, Keyring(tmp_path / "another")
    keyring.rotate()
    identity.follow_twin(keyring.certificate)
    identity.follow_twin(first)
    for impostor in (another.certificate, identity.load().certificate):
        with pytest.raises(InputError, match="not from this gateway's authority"):
            identity.follow_twin(impostor)
    assert identity.load().twin_key == keyring.signing[2].key.public_key()


def test_f15_f16_what_a_gateway_checks_is_in_date_in_any_year(keyring, tmp_path):
    server = keyring.as_server([], tmp_path).certificate.read_text("ascii")
    for pem in (keyring.authority.certificate, keyring.certificate, server):
        read = certificates.read(pem)
        assert (read.not_valid_before_utc.year, read.not_valid_after_utc.year) == (1970, 9999)


def test_a_damaged_enrolment_says_what_to_do(identity, tmp_path):
    (tmp_path / "identity" / "enrolment.json").write_text("{", "ascii")
    with pytest.raises(InputError, match="enrol again"):
        identity.load()


def test_a_token_survives_being_wrapped_in_a_message():
    token = INVITATION.as_token()
    assert Invitation.from_token(f" {token[:40]}\r\n{token[40:]}\n") == INVITATION


@pytest.mark.parametrize("text", ["", "gw1-", "gw1-é", INVITATION.as_token()[:-9]])
def test_a_token_that_is_not_whole_is_explained(text):
    with pytest.raises(InputError, match="copy it again"):
        Invitation.from_token(text)


async def test_a_gateway_tells_its_secret_only_to_the_twin_that_the_token_pins(tmp_path):
    tables = house(meter={"address": "tcp://127.0.0.1:1"}, device=[])
    (path := tmp_path / "site.toml").write_text(as_toml(tables), "utf-8")
    site_file = load_site_file(path)

    async def enrol(invitation):
        await asyncio.to_thread(enrolment.enrol, site_file, invitation.as_token())

    async with twin_api(tmp_path / "twin") as api:
        api.twin.url = str(api.client.make_url("")).rstrip("/")
        await api.post("/sites", {"id": "house"})
        invitation = Invitation.from_token(
            (await api.post("/sites/house/invitations", {}))["token"]
        )
        with pytest.raises(InputError, match="not the twin that made this token"):
            await enrol(structs.replace(invitation, authority_sha256=bytes(32)))
        with pytest.raises(InputError, match="for the site 'mill'"):
            await enrol(structs.replace(invitation, site_id="mill"))
        assert not (await api.get("/sites/house"))["enrolled"]
        await enrol(invitation)
        assert (await api.get("/sites/house"))["enrolled"]
    assert Identity(site_file.state_dir, "house").load().twin_generation == 1

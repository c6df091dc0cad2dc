"""Keys change under a running gateway, and it is never left without one that works."""

from cryptography import x509

from gridwarden_protocol.channel import Channel
from gridwarden_protocol.messages import Report
from gridwarden_provisioning import certificates
from gridwarden_provisioning.identity import Identity
from tests.links import SITE
from tests.support import until


def in_use(link):
    return Identity(link.path.parent / "state", SITE).load()


async def test_a_renewed_gateway_is_still_admitted_once_its_old_certificate_is_revoked(link):
    old, twin = in_use(link), link.api.twin
    async with link.gateway():
        await link.api.post(f"/sites/{SITE}/renewal", None)
        [event] = await until(lambda: link.events("certificate"))
        await link.broker.configure(twin.keyring, twin.database)
        await link.reconnect()
        await link.round_trip()
    revoked = x509.load_pem_x509_crl((link.broker.folder / "revoked.pem").read_bytes())
    assert certificates.read(old.certificate).serial_number in [
        one.serial_number for one in revoked
    ]
    assert event["renewed"]
    assert in_use(link).key.public_key() != old.key.public_key()


async def test_a_certificate_that_fails_its_trial_leaves_the_old_one_in_use(link, monkeypatch):
    monkeypatch.setattr("gridwarden_agent.link.uplink.TRIAL_PATIENCES", 2)
    link.loses = lambda message: isinstance(message, Report) and message.key_is_on_trial
    old = in_use(link)
    async with link.gateway():
        await link.api.post(f"/sites/{SITE}/renewal", None)
        await until(lambda: link.events("certificate"))
        await link.round_trip()
    assert [event["renewed"] for event in await link.events("certificate")] == [False]
    assert in_use(link).certificate == old.certificate


async def test_a_gateway_with_no_clock_follows_the_twin_to_a_new_key(link, monkeypatch):
    async with link.gateway():
        await link.round_trip()

    class ChannelIn1970(Channel):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.sent = 0

    monkeypatch.setattr("gridwarden_agent.link.session.Channel", ChannelIn1970)
    link.api.twin.keyring.rotate()
    async with link.gateway():
        await until(lambda: link.reports[-1].twin_key == 2)
        await link.round_trip()
    assert in_use(link).twin_generation == 2


async def test_a_running_gateway_that_was_revoked_comes_back_when_it_is_enrolled_again(link):
    async with link.gateway() as gateway:
        await link.api.call("DELETE", f"/sites/{SITE}/gateway")
        gateway.event_log.note("mark")
        await until(lambda: link.api.twin.messages["unknown_site"])
        assert await link.events("mark") == []
        await link.enrol()
        assert len(await until(lambda: link.events("mark"))) == 1

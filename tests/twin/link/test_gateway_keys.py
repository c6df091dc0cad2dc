"""Enrolment, renewal, revocation and replacement, as the twin sees them."""

import pytest
import sqlalchemy as sa
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec

from gridwarden_provisioning import certificates
from gridwarden_provisioning.authority import GATEWAY_LIFE
from gridwarden_provisioning.invitation import Invitation
from gridwarden_provisioning.keys import new_key
from gridwarden_twin.auth.keyring import Keyring
from gridwarden_twin.store.schema import invitations, revocations, sites
from tests.twins import event


async def application(api, site_id="farm"):
    invited = await api.post(f"/sites/{site_id}/invitations", {})
    secret = Invitation.from_token(invited["token"]).secret.hex()
    return {"id": site_id, "secret": secret, "csr": csr(new_key())}


def csr(key, name="farm"):
    return certificates.signing_request(name, key)


async def refusal(api, body):
    return (await api.problem("POST", "/enrol", body))["reason"]


async def change(api, statement):
    async with api.twin.database.writing() as db:
        await db.execute(statement)


async def column(api, which):
    async with api.twin.database.reading() as db:
        return list(await db.scalars(sa.select(which)))


async def renewing(api):
    """A gateway that has been asked for a new key, and that key."""
    farm = await api.add_site("farm")
    await api.post("/sites/farm/renewal", None)
    assert (await farm.report()).wants_csr
    return farm, new_key()


async def test_a_token_enrols_one_key_and_a_lost_answer_can_be_asked_for_again(api):
    await api.post("/sites", {"id": "farm"})
    body = await application(api)
    assert await api.post("/enrol", body) == await api.post("/enrol", body)
    assert await refusal(api, body | {"csr": csr(new_key())}) == "token_used"
    assert body["secret"] not in str(await column(api, invitations.c.sha256))


async def test_a_token_that_is_wrong_replaced_or_expired_enrols_nothing(api):
    for site_id in ("farm", "mill"):
        await api.post("/sites", {"id": site_id})
    replaced, body, _ = [await application(api, name) for name in ("farm", "farm", "mill")]
    for wrong in (replaced, body | {"secret": ""}, body | {"id": "mill"}, body | {"id": "none"}):
        assert await refusal(api, wrong) == "not_allowed"
    await change(api, invitations.update().values(expires_s=1))
    assert await refusal(api, body) == "token_expired"
    assert await column(api, sites.c.public_key) == [None, None]


async def test_a_bad_request_does_not_use_the_token_up_and_cannot_choose_its_name(api):
    await api.post("/sites", {"id": "farm"})
    body = await application(api)
    for bad in ("", "nonsense", csr(ec.generate_private_key(ec.SECP384R1()))):
        assert "P-256" in (await api.problem("POST", "/enrol", body | {"csr": bad}))["detail"]
    enrolment = await api.post("/enrol", body | {"csr": csr(new_key(), certificates.TWIN_NAME)})
    assert certificates.read(enrolment["certificate"]).subject == certificates.named("farm")


async def test_revocation_takes_effect_at_the_next_message(api):
    farm = await api.add_site("farm")
    waiting, serials = await application(api), await column(api, sites.c.serial)
    await api.call("DELETE", "/sites/farm/gateway")
    assert await farm.report() is None
    assert await refusal(api, waiting) == "not_allowed"
    assert await column(api, revocations.c.serial) == serials


async def test_a_replacement_keeps_the_history_and_gets_what_still_stands(api):
    old = await api.add_site("farm")
    await api.post("/commands", {"sites": ["farm"], "do": "reconnect"})
    message = await api.post("/messages", {"sites": ["farm"], "text": "Works on Friday."})
    await old.obey()
    await application(api)
    assert await old.report(records=[event("mark", by="old")])  # until the token is used
    new = await api.enrol("farm")
    reply = await new.report(records=[event("mark", by="new")])
    assert await old.report(records=[event("mark", by="old again")]) is None
    assert [one.id for one in reply.desired.instructions] == [message["id"]]
    assert [one["by"] for one in (await api.get("/sites/farm/events"))["items"]] == ["old", "new"]


async def test_renewal_falls_due_with_two_thirds_of_the_life_left(api):
    farm = await api.add_site("farm")
    reply = await farm.report(csr=csr(new_key()))
    assert (reply.wants_csr, reply.certificate) == (False, "")
    [due_s] = await column(api, sites.c.renew_at_s)
    assert due_s - reply.time_s == pytest.approx(GATEWAY_LIFE.total_seconds() / 3, abs=3600)


async def test_both_keys_are_good_until_the_trial_is_over(api):
    farm, new = await renewing(api)
    old, serials = farm.channel.key, await column(api, sites.c.serial)
    assert (await farm.report(csr=csr(new))).certificate
    for key, on_trial in ((new, True), (old, False), (new, False)):
        assert await column(api, revocations.c.serial) == []
        farm.channel.key = key
        assert await farm.report(key_is_on_trial=on_trial)
    assert not (await farm.report()).wants_csr
    farm.channel.key = old
    assert await farm.report() is None
    assert await column(api, revocations.c.serial) == serials


async def test_a_request_that_is_repeated_does_not_revoke_the_first_answer(api):
    farm, new = await renewing(api)
    first, second = [(await farm.report(csr=csr(new))).certificate for _ in range(2)]
    assert first == second
    assert await column(api, revocations.c.serial) == []
    await farm.report(csr=csr(new_key()))
    assert await column(api, revocations.c.serial) == [str(certificates.read(first).serial_number)]


async def test_a_restored_twin_recognises_only_a_key_that_it_certified_for_this_gateway(
    api, tmp_path
):
    farm, key = await api.add_site("farm"), new_key()
    ours, public = api.twin.keyring.authority, key.public_key()
    revoked, forgotten = ours.for_gateway("farm", 1, public), ours.for_gateway("farm", 1, public)
    serial = str(certificates.read(revoked).serial_number)
    await change(api, revocations.insert().values(serial=serial, time_s=0))
    farm.channel.key, before = key, await column(api, sites.c.public_key)
    for certificate in (
        "nonsense",
        revoked,
        ours.for_gateway("farm", 0, public),
        ours.for_gateway("mill", 1, public),
        ours.for_gateway("farm", 1, new_key().public_key()),
        Keyring(tmp_path / "another").authority.for_gateway("farm", 1, public),
    ):
        assert await farm.report(certificate=certificate) is None
    assert await column(api, sites.c.public_key) == before
    assert await farm.report(certificate=forgotten)
    assert await farm.report()


async def test_a_gateway_that_missed_two_rotations_is_told_with_the_key_that_it_knows(api):
    farm, keyring = await api.add_site("farm"), api.twin.keyring
    keyring.rotate()
    keyring.rotate()
    newest = x509.load_pem_x509_certificate((await farm.report()).twin_certificate.encode())
    farm.channel.peer = newest.public_key()
    assert newest.serial_number == 3
    assert (await farm.report(twin_key=3)).twin_certificate == ""

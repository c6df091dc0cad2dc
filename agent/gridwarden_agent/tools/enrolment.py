"""Enrols a gateway with the twin that its token names, and with no other."""

import ssl

import msgspec

from gridwarden_agent.config.site_file import SiteFile
from gridwarden_agent.tools.client import ApiClient
from gridwarden_control import InputError
from gridwarden_provisioning.certificates import canonical, fingerprint
from gridwarden_provisioning.identity import Identity
from gridwarden_provisioning.invitation import Application, Enrolment, Invitation


def enrol(site_file: SiteFile, token: str) -> None:
    invitation, site_id = Invitation.from_token(token), site_file.site.id
    if invitation.site_id != site_id:
        raise InputError(
            f"This token is for the site {invitation.site_id!r}, and the site file is for "
            f"{site_id!r}. Use the right token, or change [site] id."
        )
    authority = _pinned_authority(invitation)
    identity = Identity(site_file.state_dir, site_id)
    application = Application(
        id=site_id, secret=invitation.secret.hex(), csr=identity.signing_request()
    )
    answer = _client(invitation, authority).call("/enrol", msgspec.to_builtins(application))
    try:
        enrolment = msgspec.convert(answer, Enrolment)
    except msgspec.ValidationError as error:
        raise InputError(f"The twin's answer is not an enrolment: {error}.") from None
    identity.install(msgspec.structs.replace(enrolment, authority=authority))


def twin_client(token: str) -> ApiClient:
    """The twin that made this token. The token is not spent."""
    invitation = Invitation.from_token(token)
    return _client(invitation, _pinned_authority(invitation))


def _client(invitation: Invitation, authority: str) -> ApiClient:
    tls = ssl.create_default_context()  # the API may also have a public certificate
    tls.load_verify_locations(cadata=authority)
    return ApiClient(invitation.twin_url, tls=tls)


def _pinned_authority(invitation: Invitation) -> str:
    """Fetched on trust of nothing, since the token's fingerprint is what proves it."""
    unchecked = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    unchecked.check_hostname, unchecked.verify_mode = False, ssl.CERT_NONE
    answer = ApiClient(invitation.twin_url, tls=unchecked).call("/authority")
    try:
        authority = canonical(answer["certificate"])
        if fingerprint(authority) == invitation.authority_sha256.hex():
            return authority
    except (ValueError, KeyError, TypeError, AttributeError):
        pass
    raise InputError(f"{invitation.twin_url} is not the twin that made this token.")

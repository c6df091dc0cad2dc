"""A site's gateway: inviting, enrolling, renewing and revoking it."""

import msgspec

from gridwarden_control.events import iso_time
from gridwarden_provisioning.invitation import Application, Enrolment
from gridwarden_twin.api.framework.routing import (
    ANYONE,
    GATEWAYS_CHANGED,
    INSTALLERS,
    Call,
    Done,
    Routes,
)
from gridwarden_twin.fleet import gateways
from gridwarden_twin.fleet.gateways import NewInvitation
from gridwarden_twin.link.renewal import renew_now

routes = Routes()


class Invited(msgspec.Struct):
    id: str
    token: str
    expires: str


class AuthorityCertificate(msgspec.Struct):
    certificate: str


@routes.on("POST", "/sites/{id}/invitations", INSTALLERS, 201)
async def invite_gateway(call: Call, body: NewInvitation) -> Invited:
    """Make a one-time enrolment token.

    The gateway that uses it replaces any that the site has, and the site keeps its history.
    """
    site, expires_s = await call.site(), body.expires_s()
    [token] = await gateways.invite(call.twin, call.db, [site.id], expires_s)
    return Invited(site.id, token, iso_time(expires_s))


@routes.on("GET", "/authority", ANYONE)
async def get_authority(call: Call) -> AuthorityCertificate:
    """Read the certificate whose fingerprint is in every enrolment token."""
    return AuthorityCertificate(call.twin.keyring.authority.certificate)


@routes.on("POST", "/enrol", ANYONE, 201)
async def enrol_gateway(call: Call, body: Application) -> Enrolment:
    """Exchange an enrolment token's secret for a certificate. `gridwarden enrol` calls this."""
    call.request[GATEWAYS_CHANGED] = True
    return await gateways.enrol(call.twin, call.db, body)


@routes.on("POST", "/sites/{id}/renewal", INSTALLERS)
async def renew_gateway(call: Call) -> Done:
    """Have the gateway change its key and certificate now, rather than when they are due."""
    await renew_now(call.db, await call.site(), call.principal.name)
    return Done(call.id)


@routes.on("DELETE", "/sites/{id}/gateway", INSTALLERS)
async def revoke_gateway(call: Call) -> Done:
    """Revoke the gateway, and any invitation, at once. The site runs on by itself."""
    call.request[GATEWAYS_CHANGED] = True
    await gateways.revoke(call.db, await call.site())
    return Done(call.id)

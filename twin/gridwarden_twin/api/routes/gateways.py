"""A site's gateway: inviting, enrolling, renewing and revoking it."""

from typing import Annotated

import msgspec
from msgspec import Meta

from gridwarden_control import Refused
from gridwarden_control.durations import HOUR_S
from gridwarden_control.events import iso_time
from gridwarden_control.parsing import Strict
from gridwarden_provisioning.invitation import Application, Enrolment
from gridwarden_twin import clock, orders
from gridwarden_twin.api.framework.routing import (
    ANYONE,
    GATEWAYS_CHANGED,
    INSTALLERS,
    Call,
    Done,
    Routes,
)
from gridwarden_twin.fleet import alerts, gateways
from gridwarden_twin.store.schema import sites

routes = Routes()


class NewInvitation(Strict, frozen=True, kw_only=True):
    valid_h: Annotated[float, Meta(ge=0.01, le=2160)] = 168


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
    site, expires_s = await call.site(), clock.now_s() + body.valid_h * HOUR_S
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
    site = await call.site()
    if not site.public_key:
        raise Refused("no_gateway", f"{site.id} has no gateway.")
    await call.db.execute(sites.update().where(sites.c.id == site.id).values(renew_at_s=0))
    await orders.ask_for_report(call.db, site.id, call.principal.name)
    return Done(site.id)


@routes.on("DELETE", "/sites/{id}/gateway", INSTALLERS)
async def revoke_gateway(call: Call) -> Done:
    """Revoke the gateway, and any invitation, at once. The site runs on by itself."""
    call.request[GATEWAYS_CHANGED] = True
    site = await call.site()
    await gateways.revoke(call.db, site)
    await alerts.clear_all(call.db, site)
    return Done(call.id)

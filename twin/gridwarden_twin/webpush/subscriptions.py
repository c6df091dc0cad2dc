"""Where a phone may ask the twin to send.

A customer chooses the address and the twin calls it, from inside the utility's network. So only the
browsers' own push services are taken, and any origin that the twin's operator has added.
"""

import base64
import os
import re
from typing import Annotated

import msgspec
from msgspec import Meta

from gridwarden_control import InputError
from gridwarden_provisioning.keys import from_point

MORE_ORIGINS = "GRIDWARDEN_PUSH_ORIGINS"
# Matched as text, so that no two readers of URLs can disagree about the host.
ENDPOINT = re.compile(r"(https?://[a-z0-9.-]+(?::[0-9]+)?)/[A-Za-z0-9._~%:/?=&+-]*")
BROWSERS_OWN = re.compile(
    r"https://(fcm\.googleapis\.com"
    r"|([a-z0-9-]+\.)+(push\.services\.mozilla\.com|push\.apple\.com|notify\.windows\.com))"
)
AUTH_BYTES, POINT_BYTES = 16, 65
Base64 = Annotated[str, Meta(pattern=r"^[A-Za-z0-9_-]{1,100}={0,2}\Z", description="base64url")]


class Keys(msgspec.Struct, frozen=True):
    p256dh: Base64
    auth: Base64


class Subscription(msgspec.Struct, frozen=True):
    """What a browser's PushSubscription.toJSON() gives."""

    endpoint: Annotated[str, Meta(max_length=2000)]
    keys: Keys


def allowed_origin(endpoint: str) -> str | None:
    if not (match := ENDPOINT.fullmatch(endpoint)):
        return None
    added = [one.rstrip("/") for one in os.environ.get(MORE_ORIGINS, "").replace(",", " ").split()]
    return match[1] if BROWSERS_OWN.fullmatch(match[1]) or match[1] in added else None


def check(subscription: Subscription) -> None:
    if not allowed_origin(subscription.endpoint):
        raise InputError(
            "endpoint is not at a push service that this twin knows. "
            f"Its operator can add one to {MORE_ORIGINS}.",
            "subscription.endpoint",
        )
    try:
        point, auth = (_decoded(key) for key in (subscription.keys.p256dh, subscription.keys.auth))
        from_point(point)
    except ValueError:
        point = auth = b""
    if (len(point), len(auth)) != (POINT_BYTES, AUTH_BYTES):
        raise InputError(
            "keys are not those of a push subscription. Subscribe again.", "subscription.keys"
        )


def _decoded(text: str) -> bytes:
    return base64.urlsafe_b64decode(text + "==")

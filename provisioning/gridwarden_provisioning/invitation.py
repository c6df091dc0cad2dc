"""The one-time token with which a gateway enrols. It says where the twin is, and who."""

import base64
import re
from typing import Annotated

import msgspec
from msgspec import Meta

from gridwarden_protocol import InputError
from gridwarden_protocol.formats import TooNew

FORMAT = 1
PREFIX = f"gw{FORMAT}-"


class Invitation(msgspec.Struct, frozen=True, array_like=True):
    twin_url: Annotated[str, Meta(pattern=r"^https?://[^\s/?#@]+\Z")]
    site_id: str
    secret: bytes
    authority_sha256: bytes

    def as_token(self) -> str:
        return PREFIX + base64.urlsafe_b64encode(msgspec.msgpack.encode(self)).decode().rstrip("=")

    @staticmethod
    def from_token(token: str) -> "Invitation":
        text = "".join(token.split()).removeprefix(PREFIX)
        if (other := re.match(r"gw([0-9]{1,4})-", text)) and int(other[1]) > FORMAT:
            raise TooNew(other[1]).at("The enrolment token")
        try:
            return msgspec.msgpack.decode(base64.urlsafe_b64decode(text + "=="), type=Invitation)
        except (ValueError, RecursionError):
            raise InputError(
                f"This is not a whole enrolment token. It starts with {PREFIX}; copy it again."
            ) from None


class Application(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    id: Annotated[str, Meta(pattern=r"^[\w-]{1,64}\Z", description="a site's id")]
    secret: Annotated[str, Meta(max_length=64)]
    csr: Annotated[str, Meta(max_length=4096)]


class Enrolment(msgspec.Struct, frozen=True, kw_only=True):
    """The twin's answer to an application. Nothing in it is secret."""

    id: str
    broker_host: str
    broker_port: int
    authority: str
    certificate: str
    twin_certificate: str

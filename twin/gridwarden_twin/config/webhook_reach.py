"""Where a webhook may point. An API token must not be a way into the twin's own network."""

import errno
import socket
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address
from typing import NamedTuple

from aiohttp import AddrInfoType
from yarl import URL

from gridwarden_control import InputError
from gridwarden_control.parsing import shown

Network = IPv4Network | IPv6Network
# These carry an IPv4 address inside them, which may be a private one.
TRANSLATED = tuple(map(IPv6Network, ("::/96", "64:ff9b::/96", "64:ff9b:1::/48", "2002::/16")))
ADVICE = "Use https:// and a public address, or start the twin with --webhook-network."


class AddressPolicy(NamedTuple):
    """Public addresses over HTTPS, and the `networks` named on the twin's host over either."""

    networks: tuple[Network, ...] = ()

    def allows(self, scheme: str, address: IPv4Address | IPv6Address) -> bool:
        address = getattr(address, "ipv4_mapped", None) or address
        if address.is_link_local or address.is_unspecified or address.is_multicast:
            return False  # a cloud host's metadata service is link-local
        if any(address in network for network in self.networks):
            return True
        is_public = address.is_global and not any(address in one for one in TRANSLATED)
        return scheme == "https" and is_public

    def check(self, text: str) -> None:
        """What can be told without looking a name up. `open_socket` has the last word."""
        try:
            url = URL(text)
            host = url.host if url.port and url.scheme in ("http", "https") else None
        except ValueError:
            host = None
        if not host:
            raise InputError(
                f"url = {shown(text)} cannot be used. Write it like https://host/path.", "url"
            )
        if url.user or url.password:
            raise InputError(
                "url holds a password. Remove it, and check the signature instead.", "url"
            )
        is_allowed = url.scheme == "https" or bool(self.networks)
        with suppress(ValueError):
            is_allowed = self.allows(url.scheme, ip_address(host))
        if not is_allowed:
            raise InputError(f"url = {shown(text)} is out of a webhook's reach. {ADVICE}", "url")

    def open_socket(self, scheme: str, found: AddrInfoType) -> socket.socket:
        """Judges the very address that is about to be dialled, whatever name led to it."""
        family, kind, protocol, _, (host, *_) = found
        with suppress(ValueError):
            if self.allows(scheme, ip_address(host)):
                return socket.socket(family, kind, protocol)
        raise OSError(errno.EACCES, f"{host} is out of a webhook's reach. {ADVICE}", "url")

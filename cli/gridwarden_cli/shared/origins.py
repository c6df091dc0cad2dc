"""Addresses to which a token may be sent."""

from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import urlsplit

from gridwarden_control import InputError
from gridwarden_control.parsing import shown


def safe_origin(option: str, url: str) -> str:
    """HTTPS anywhere but loopback, and nothing after the host and port."""
    origin = url.strip().rstrip("/")
    with suppress(ValueError):
        parts = urlsplit(origin)
        is_bare = origin == f"{parts.scheme}://{parts.netloc}" and parts.username is None
        if is_bare and parts.hostname and parts.port != 0 and " " not in origin:
            if parts.scheme == "https" or (parts.scheme == "http" and _is_loopback(parts.hostname)):
                return origin
            raise InputError(f"{option} {shown(url)} would send tokens in the clear. Use https://.")
    raise InputError(f"{option} {shown(url)} cannot be used. Write it like https://host:8000.")


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ip_address(host).is_loopback
    return host == "localhost"

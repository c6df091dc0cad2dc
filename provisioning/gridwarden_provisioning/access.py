"""Who may use which topics, in the embedded broker's terms."""

from collections.abc import Iterable
from typing import Any

from gridwarden_protocol.channel import Way, topic
from gridwarden_provisioning.authority import TWIN_USER, site_user


def broker_users(site_ids: Iterable[str]) -> list[dict[str, Any]]:
    sites = [_user(site_user(site_id), site_id, "up", "down") for site_id in site_ids]
    return [_user(TWIN_USER, "*", "down", "up"), *sites]


def _user(name: str, site_id: str, sends: Way, hears: Way) -> dict[str, Any]:
    return {
        "user": name,
        "allowed_connection_types": ["MQTT"],
        "permissions": {
            "publish": {"allow": [topic(site_id, sends).replace("/", ".")]},
            "subscribe": {"allow": [topic(site_id, hears).replace("/", ".")]},
        },
    }

"""Broker configurations that confine each gateway to its own two topics."""

from collections.abc import Iterable
from importlib.resources import files as shipped
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

from gridwarden_protocol.channel import Way, topic
from gridwarden_protocol.envelope import LARGEST_PACKET
from gridwarden_provisioning.certificates import TWIN_USER, gateway_user


class ServerFiles(NamedTuple):
    authority: Path
    certificate: Path
    key: Path


def nats_config(
    host: str, port: int, files: ServerFiles, store: Path, gateways: Iterable[tuple[str, int]]
) -> dict[str, Any]:
    sites = [_user(gateway_user(id, number), id, "up", "down") for id, number in gateways]
    return {
        "server_name": "gridwarden",
        # NATS cannot do without its own listener. No user is allowed to connect to it.
        "host": "127.0.0.1",
        "port": -1,
        "max_payload": LARGEST_PACKET,
        "jetstream": {"store_dir": str(store)},  # which its MQTT listener needs
        "mqtt": {
            "host": host,
            "port": port,
            "tls": {
                "ca_file": str(files.authority),
                "cert_file": str(files.certificate),
                "key_file": str(files.key),
                "verify_and_map": True,
                "timeout": 60,  # a handshake over NB-IoT is slow
            },
            "authorization": {"timeout": 60},
        },
        "authorization": {"users": [_user(TWIN_USER, "*", "down", "up"), *sites]},
    }


def mosquitto_files(host: str, port: int, folder: Path) -> dict[str, str]:
    """The text of each, by its name in `folder`."""
    values = {"host": host, "port": port, "folder": folder, "largest_packet": LARGEST_PACKET}
    return {
        name: Template((shipped(__package__) / name).read_text("utf-8")).substitute(values)
        for name in ("mosquitto.conf", "mosquitto.acl")
    }


def _user(name: str, site_id: str, sends: Way, hears: Way) -> dict[str, Any]:
    return {
        "user": name,
        "allowed_connection_types": ["MQTT"],
        "permissions": {
            "publish": {"allow": [topic(site_id, sends).replace("/", ".")]},
            "subscribe": {"allow": [topic(site_id, hears).replace("/", ".")]},
        },
    }

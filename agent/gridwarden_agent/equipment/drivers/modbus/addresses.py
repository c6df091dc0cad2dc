"""Modbus addresses: tcp://HOST:PORT, and rtu://PATH with the serial port's settings."""

import re
from dataclasses import dataclass
from os.path import realpath
from urllib.parse import SplitResult, parse_qsl

from gridwarden_agent.config.addresses import Address, network_address

MODBUS_PORT = 502
SERIAL_OPTIONS = {"baud": r"[1-9][0-9]{2,5}", "parity": "[NEO]", "stopbits": "[12]"}


@dataclass(frozen=True, kw_only=True)
class SerialAddress(Address):
    baud: int
    parity: str
    stopbits: int

    @property
    def line(self) -> str:
        return realpath(self.path)


def parse_address(url: SplitResult) -> Address:
    if url.scheme == "tcp":
        address = network_address(url, MODBUS_PORT)
        if address.path:
            raise ValueError(url)
        return address
    given = dict(parse_qsl(url.query, keep_blank_values=True))
    valid = all(re.fullmatch(SERIAL_OPTIONS.get(key, "(?!)"), given[key]) for key in given)
    if url.netloc or not (url.path and valid):
        raise ValueError(url)
    return SerialAddress(
        url.scheme,
        path=url.path,
        baud=int(given.get("baud", 9600)),
        parity=given.get("parity", "N"),
        stopbits=int(given.get("stopbits", 1)),
    )

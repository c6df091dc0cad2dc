"""Where equipment and the local API are found."""

import ipaddress
import re
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

from gridwarden_control import InputError
from gridwarden_control.parsing import shown

MODBUS_PORT = 502
SERIAL_OPTIONS = {"baud": r"[1-9][0-9]{2,5}", "parity": "[NEO]", "stopbits": "[12]"}


class TcpAddress(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class SerialAddress(NamedTuple):
    path: str
    baud: int
    parity: str
    stopbits: int

    def __str__(self) -> str:
        return self.path


class GpioAddress(NamedTuple):
    path: str

    def __str__(self) -> str:
        return self.path


Address = TcpAddress | SerialAddress | GpioAddress


def parse_address(text: str) -> Address:
    try:
        url = urlsplit(text)
        plain = url.path in ("", "/") and not (url.query or url.username or url.fragment)
        if url.scheme == "tcp" and url.hostname and plain and url.port != 0:
            url.hostname.encode("idna")
            return TcpAddress(url.hostname, url.port or MODBUS_PORT)
        if url.scheme == "gpio" and url.path and not (url.netloc or url.query):
            return GpioAddress(url.path)
        given = dict(parse_qsl(url.query, keep_blank_values=True))
        valid = all(re.fullmatch(SERIAL_OPTIONS.get(key, "(?!)"), given[key]) for key in given)
        if url.scheme == "rtu" and url.path and not url.netloc and valid:
            baud, stopbits = int(given.get("baud", 9600)), int(given.get("stopbits", 1))
            return SerialAddress(url.path, baud, given.get("parity", "N"), stopbits)
    except ValueError:
        pass
    raise InputError(
        f"address = {shown(text)} cannot be used. Write it like "
        '"tcp://192.168.1.20:502", "rtu:///dev/ttyUSB0?baud=9600&parity=N" or '
        '"gpio:///dev/gpiochip0".'
    )


def parse_listen(text: str) -> TcpAddress:
    try:
        url = urlsplit(f"//{text}")
        host = "127.0.0.1" if url.hostname == "localhost" else url.hostname or ""
        if url.port is not None and url.netloc == text:
            return TcpAddress(str(ipaddress.ip_address(host)), url.port)
    except ValueError:
        pass
    raise InputError(
        f'listen = {shown(text)} is not an IP address and port. Write it like "127.0.0.1:8080".'
    )

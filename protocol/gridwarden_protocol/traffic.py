"""What a connection has cost, as a mobile carrier would count it."""

import socket
import struct
from typing import Any

# IPv4 and TCP, with timestamps.
HEADER_BYTES = 52
# In Linux's struct tcp_info: bytes acknowledged and received, then segments out and in.
COUNTERS = struct.Struct("=120xQQII")


def wire_bytes(connection: Any) -> int:
    """0 where the system does not say."""
    try:
        info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, COUNTERS.size)
        sent, received, segments_out, segments_in = COUNTERS.unpack(info)
    except (AttributeError, OSError, struct.error):
        return 0
    return int(sent + received + HEADER_BYTES * (segments_out + segments_in))

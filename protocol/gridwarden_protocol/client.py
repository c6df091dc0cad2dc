"""paho's client, with the two gaps closed through which a bad link could end a service."""

import logging
import threading

from paho.mqtt.client import Client
from paho.mqtt.enums import MQTTErrorCode

from gridwarden_protocol.envelope import LARGEST_PACKET

log = logging.getLogger(__name__)


class HardenedClient(Client):
    _is_stopping = False

    def loop_forever(
        self, timeout: float = 1.0, retry_first_connection: bool = False
    ) -> MQTTErrorCode:
        """An exception would end paho's thread in silence, and nothing would reconnect."""
        while not self._is_stopping:
            try:
                return super().loop_forever(timeout, retry_first_connection)
            except Exception:
                log.exception("The connection to the broker failed, and will be made again.")
                self.connect_async(self.host, self.port, self.keepalive)
                self._reconnect_wait()
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def stop(self, patience_s: float) -> None:
        """A thread that is stuck in a handshake is left to end by itself."""
        self._is_stopping = True
        self.disconnect()
        stopping = threading.Thread(target=self.loop_stop, daemon=True)
        stopping.start()
        stopping.join(patience_s)

    def _sock_recv(self, bufsize: int) -> bytes:
        """paho asks for all of a packet, and would hold the 256 MB that a broker may announce."""
        if bufsize > LARGEST_PACKET:
            raise ConnectionError(f"a packet of {bufsize} bytes is too large")
        return super()._sock_recv(bufsize)

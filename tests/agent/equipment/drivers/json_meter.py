"""A whole driver, and an example to copy: a meter that answers an HTTP GET with JSON."""

import aiohttp
import msgspec

from gridwarden_agent.config.addresses import network_address
from gridwarden_agent.config.profile import Profile
from gridwarden_agent.equipment.drivers.faults import Fault
from gridwarden_agent.equipment.drivers.interface import Driver, Meter, Sample
from gridwarden_control import Phase


class Answer(msgspec.Struct):
    phases: dict[int, Phase]  # volts, amperes and watts, by channel
    age_s: float


class JsonMeter(Meter):
    def __init__(self, wired, channels):
        self._url = f"http://{wired.address}"
        self._timeout = aiohttp.ClientTimeout(wired.link.timeout_s)
        self._channels = channels

    async def read(self):
        try:
            async with aiohttp.request("GET", self._url, timeout=self._timeout) as response:
                answer = msgspec.json.decode(await response.read(), type=Answer)
            return Sample(tuple(answer.phases[one] for one in self._channels), answer.age_s)
        except (aiohttp.ClientError, TimeoutError, msgspec.DecodeError, KeyError):
            raise Fault(f"No valid answer from {self._url}. Check the address.") from None


class JsonDriver(Driver):
    provides = ("meter",)
    profile = Profile(title="JSON meter")

    @staticmethod
    def parse_address(url):
        return network_address(url, usual_port=80)

    def meter(self, wired, channels, log):
        return JsonMeter(wired, channels)

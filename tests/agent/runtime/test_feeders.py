import asyncio

import pytest

from gridwarden_agent.config.profile import Profile, Setting, Setup
from gridwarden_agent.equipment.drivers.modbus.meter import read_only
from gridwarden_agent.runtime import feeders
from gridwarden_agent.runtime.feeders import HalfHours
from gridwarden_cli.shared.common import load_wired
from gridwarden_cli.simulation.site import as_toml, simulated_site
from gridwarden_control import InputError, Now, Phase
from gridwarden_control.settings import SiteSettings
from gridwarden_simulator.trace import Conditions
from tests.links import linked_site
from tests.sites import METER, events, house, running_gateway, works
from tests.support import until

MIDNIGHT_S = 1_780_272_000  # 1 June 2026


def test_power_is_added_up_by_half_hours_and_silence_is_not_measured():
    half_hours, ended = HalfHours(SiteSettings(id="works"), Now(0, 0)), []
    for at_s in range(3601):
        watts = 8000 if at_s < 900 else -4000
        reading = None if 2000 < at_s < 2400 else (Phase(230, abs(watts) / 230, watts),)
        ended += half_hours.add(Now(at_s, at_s), reading)
    whole, gappy = ended
    assert (whole.minutes, whole.import_kwh, whole.export_kwh) == (30, 2, 1)
    assert gappy.measured_s == 1800 - 400 + feeders.HOLDS_FOR_S


def test_a_feeder_meters_settings_are_checked_and_never_written():
    mode = Setting(at=7, value=1)
    writing = Profile(title="x", tested="no", setup=(Setup(want=(mode,), after=(mode,)),))
    [setup] = read_only(writing).setup
    assert (setup.want[0].read_only, setup.after) == (True, ())


class Hurried:
    """A clock for the feeder meters alone, on which five seconds pass at each look."""

    def __init__(self):
        self._at_s = MIDNIGHT_S - 600

    def now(self):
        self._at_s += 5
        return Now(self._at_s, self._at_s)


async def test_half_hours_reach_the_twin_and_are_settled(tmp_path, monkeypatch):
    usual = feeders.FeederMeters
    monkeypatch.setattr(feeders, "FeederMeters", lambda *parts: usual(*parts[:2], Hurried()))
    monkeypatch.setattr(feeders, "POLL_S", 0.002)
    monkeypatch.setattr(feeders, "HOLDS_FOR_S", 1e9)  # however slow the machine is
    described = {
        "site": {"name": "Works", "arrangement": "feed-through", "timezone": "UTC"},
        "rule": [{"name": "Works", "import": "a"}],
        "channel": [{"ref": "a", "direction": "import", "meter_id": "east"}],
    }
    async with simulated_site(tmp_path / "east" / "site.toml", works()) as east:
        east.plant.set_conditions(Conditions(load_kw=90))
        meter = METER | {"name": "east", "address": east.address("meter"), "ct_ratio": 2}
        async with linked_site(tmp_path, feeder_meter=[meter]) as link, link.gateway() as gateway:

            async def settled():
                await link.round_trip()
                found = await link.api.get("/sites/works/half-hours?day=2026-06-01")
                [day] = found["rules"][0]["days"]
                periods = zip(day["import_kwh"], day["quality"], strict=True)
                return [kwh for kwh, quality in periods if quality == "actual"]

            await link.api.call("PUT", "/sites/works/aggregation", described)
            await until(settled)

            assert (await settled())[0] == pytest.approx(90, rel=0.02)
            stored = await link.api.get("/sites/works/aggregation")
            assert (stored["meters"], stored["warnings"]) == ([{"name": "east", "fault": None}], [])
            assert gateway.status_json()["power_kw"] < 1


async def test_a_feeder_meter_that_hangs_holds_up_nothing_and_causes_no_state_3(tmp_path):
    callers = []
    mute = await asyncio.start_server(lambda _, writer: callers.append(writer), "127.0.0.1")
    address = f"tcp://127.0.0.1:{mute.sockets[0].getsockname()[1]}"
    meter = METER | {"name": "east", "address": address, "link": {"timeout_s": 3}}
    path = tmp_path / "site.toml"
    async with simulated_site(path, house(feeder_meter=[meter])), running_gateway(path) as gateway:
        await until(lambda: callers)
        steps = gateway.cycle.steps
        await until(lambda: events(gateway, "equipment_fault"))

        status = gateway.status_json()
        assert gateway.cycle.steps > steps + 3
        assert events(gateway, "equipment_fault")[0]["name"] == "feeder meter east"
        assert "No valid answer" in status["feeder_meters"][0]["fault"]
        assert [one["name"] for one in status["equipment"]] == ["meter", "pv"]
        assert 3 not in [one["state"] for one in events(gateway, "cls_state")]
        assert status["connection"]["export_limit_a"] == 16
    for one in (*callers, mute):
        one.close()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"address": "rtu:///dev/ttyUSB0?baud=19200"}, r"shares /dev/ttyUSB0 with \[meter\]"),
        ({"address": "tcp://127.0.0.1:5022", "unit": 9}, r"with \[switch\], and could delay it"),
        ({"address": "tcp://localhost:5030"}, "must be an IP address"),
        ({"name": "meter"}, "is taken"),
        ({"name": "west"}, "is taken"),
        ({"address": "tcp://127.0.0.1:5031"}, "same address and unit"),
        ({"profile": "eastron-sdm120"}, "measures 1 phase"),
        ({"channels": [1]}, "must name 3 different"),
    ],
)
def test_a_feeder_meter_that_could_mislead_or_delay_is_refused(tmp_path, change, cause):
    west = METER | {"name": "west", "address": "tcp://127.0.0.1:5031"}
    east = METER | {"name": "east", "address": "tcp://127.0.0.1:5030"} | change
    own = {
        "meter": {"address": "rtu:///dev/ttyUSB0"},
        "switch": {"address": "tcp://127.0.0.1:5022"},
    }
    (path := tmp_path / "site.toml").write_text(as_toml(works(feeder_meter=[west, east], **own)))
    with pytest.raises(InputError, match=rf"\[\[feeder_meter\]\] {east['name']}: .*{cause}"):
        load_wired(path)

"""A real gateway and a real twin, one of which has the wrong time."""

import time
from types import SimpleNamespace

import pytest

from gridwarden_agent import clock as wall_clock
from gridwarden_control.durations import DAY_S, HOUR_S
from gridwarden_control.events import iso_time
from gridwarden_control.parsing import parse_time_s
from gridwarden_protocol.messages import Reply
from gridwarden_simulator.plant import Conditions
from gridwarden_twin import clock
from gridwarden_twin.timekeeping import watch
from tests.links import linked_site
from tests.sites import running_gateway
from tests.support import until

pytestmark = pytest.mark.usefixtures("impatient_gateways")


@pytest.fixture
def gateway_clock(monkeypatch):
    """It has no network time, and is wrong by `error_s`."""
    machine = SimpleNamespace(error_s=0, monotonic=time.monotonic)
    machine.time = lambda: time.time() + machine.error_s
    monkeypatch.setattr(wall_clock, "time", machine)
    monkeypatch.setattr(wall_clock, "has_network_time", lambda: False)
    return machine


def window(starts_in_s, hours, **fields):
    start_s = time.time() // 1 + starts_in_s
    span = {"start": iso_time(start_s), "end": iso_time(start_s + hours * HOUR_S)}
    return {"kind": "restricted", "import_kw": 100, **span, **fields}


async def test_a_window_and_a_lockout_outlast_an_offline_restart_with_a_fast_clock(
    tmp_path, gateway_clock
):
    gateway_clock.error_s = 5 * HOUR_S
    async with linked_site(tmp_path, blci={"threshold_a": 10, "threshold_delay_s": 0}) as link:
        async with link.gateway() as gateway:
            await link.order("/windows", **window(0, 3, short_notice=True))
            link.rig.plant.set_conditions(Conditions(load_kw=50))
            await until(lambda: gateway.status_json()["switch"]["lockout_s"])
            await until(lambda: gateway.status_json()["demand"]["import_kw"])
        link.loses = lambda _: True
        async with running_gateway(link.path) as gateway:
            status = gateway.status_json()
    assert parse_time_s(status["time"]) == pytest.approx(time.time(), abs=60)
    assert [one["running"] for one in status["demand"]["windows"]] == [True]
    assert status["switch"]["lockout_s"] > 0


@pytest.mark.parametrize("is_first_release", [False, True])
async def test_a_twin_that_starts_days_ahead_costs_no_gateway_its_window(
    tmp_path, gateway_clock, monkeypatch, is_first_release
):
    """The gateway restarts too, so it has not agreed with its twin."""
    if is_first_release:  # which knows no such field
        monkeypatch.setattr(Reply, "withholds_time", False)
    async with linked_site(tmp_path) as link:
        async with link.gateway() as gateway:
            order = await link.order("/windows", **window(1800, 3))
            await until(lambda: link.is_applied(order))
        ahead = SimpleNamespace(time=lambda: time.time() + 3 * DAY_S, monotonic=time.monotonic)
        monkeypatch.setattr(clock, "time", ahead)
        monkeypatch.setattr(clock, "run", None)  # so that the run ends with the test
        await watch.start(link.api.twin.database)
        async with link.gateway() as gateway:
            await link.round_trip()
            status = gateway.status_json()
    assert parse_time_s(status["time"]) == pytest.approx(time.time(), abs=60)
    assert [one["id"] for one in status["demand"]["windows"]] == [order]


async def test_steps_outlast_a_correction_from_a_twin_that_started_years_ahead(
    tmp_path, gateway_clock, monkeypatch
):
    """Withdrawing the second order has the twin say what all of the source's steps should be."""

    def step(starts_in_s, import_kw):
        span = window(starts_in_s, 1)
        return {"start": span["start"], "end": span["end"], "import_kw": import_kw}

    def in_force_kw():
        return [one["value"] for one in gateway.status_json()["limits"]]

    async with linked_site(tmp_path) as link, link.gateway() as gateway:
        await link.order("/limits", source="envelope", steps=[step(-60, 40)])
        second = await link.order(
            "/limits", source="envelope", steps=[step(-30, 20)], default={"import_kw": 5}
        )
        await until(lambda: link.is_applied(second))
        assert in_force_kw() == [20]
        ahead = SimpleNamespace(time=lambda: time.time() + 2000 * DAY_S, monotonic=time.monotonic)
        monkeypatch.setattr(clock, "time", ahead)
        monkeypatch.setattr(clock, "run", None)
        await watch.start(link.api.twin.database)
        await link.api.call("DELETE", f"/orders/{second}")
        await until(lambda: in_force_kw() != [20])
        assert in_force_kw() == [40]

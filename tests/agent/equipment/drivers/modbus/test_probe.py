import tomllib

import pytest

from gridwarden_agent.equipment.drivers.modbus.probe import probe
from gridwarden_cli.shared.common import load_wired
from gridwarden_cli.simulation.site import simulated_site
from gridwarden_control.errors import Unreachable
from gridwarden_simulator.equipment.dump import serve_dump
from gridwarden_simulator.plant import Conditions, Physics
from tests.simulator.equipment.dumps import measured_dump
from tests.sites import PV, house

SUNSPEC = [0x5375, 0x6E53]


@pytest.mark.parametrize(
    ("name", "maker", "values"),
    [
        ("fronius_igplus_m101", "Fronius", {"power_w": 45, "current_a": 0.28, "frequency_hz": 60}),
        ("solaredge_se33k_m103_a", "SolarEdge", {"power_w": 0, "frequency_hz": 59.99}),
        (
            "solaredge_se33k_m103_b",
            "SolarEdge",
            {"power_w": 2490, "current_a": 9.09, "frequency_hz": 60},
        ),
        (
            "sma_m103",
            "SMA",
            {"power_w": 14470, "current_a": 61.4, "frequency_hz": 49.95, "limit_percent": None},
        ),
        ("veris_e51c2_m203", "Veris", {"power_w": 6540, "current_a": 53.48, "frequency_hz": 60.01}),
    ],
)
async def test_real_devices_decode_to_their_known_values(name, maker, values):
    async with serve_dump(measured_dump(f"{name}.txt")) as address:
        found = await probe(address, 1)
    assert found.manufacturer.startswith(maker)
    assert {key: getattr(found, key) for key in values} == pytest.approx(values, abs=0.005)


@pytest.mark.parametrize(
    ("kind", "model", "profile"),
    [
        ("generation", "sunspec-103", "sunspec"),
        ("generation", "sunspec-113", "sunspec"),
        ("generation", "sunspec-701", "sunspec-704"),
        ("generation", "solaredge", "solaredge"),
        ("storage", "sunspec-124", "sunspec"),
        ("storage", "sunspec-704-storage", "sunspec-704"),
    ],
)
async def test_it_only_reads_and_its_lines_make_a_valid_site(tmp_path, kind, model, profile):
    path, tables = tmp_path / "site.toml", house(site={"phases": 3}, device=[PV | {"kind": kind}])
    async with simulated_site(path, tables, models={"pv": model, "meter": "sunspec-213"}) as rig:
        found = [await probe(rig.address(role), 1) for role in ("meter", "pv")]
        assert not any(one.writes for one in rig.equipment.values())
    lines = [line for one in found for line in one.site_file_lines]
    text = "\n".join(['[site]\nid = "a"\nphases = 3', *lines])
    path.write_text(text.replace("# rating_a = ?", "rating_a = 43.5 #"))
    [device] = load_wired(path)[0].device
    assert (device.kind, device.profile, device.rating_a) == (kind, profile, 43.5)
    assert "rating_a = ?" not in text or model == "solaredge"


async def test_a_meter_gives_the_total_of_its_phases(tmp_path):
    tables = house(site={"phases": 3}, meter={"profile": "sunspec"}, device=[])
    async with simulated_site(tmp_path / "site.toml", tables, Physics()) as rig:
        rig.plant.set_conditions(Conditions(load_kw=6.9))
        found = await probe(rig.address("meter"), 1)
    assert (found.power_w, found.current_a) == pytest.approx((6900, 30), rel=0.002)


async def test_a_gap_costs_only_the_value_in_it():
    registers = dict(enumerate([*SUNSPEC, 103, 50])) | {16: 2490, 17: 0xFFFF}
    async with serve_dump(registers) as address:
        found = await probe(address, 1)
    assert (found.power_w, found.current_a, found.rating_w) == (249, None, None)
    assert "rating_a" not in tomllib.loads("\n".join(found.site_file_lines))["device"][0]


async def test_a_device_that_is_not_sunspec_is_told_apart_from_silence():
    async with serve_dump({0: 1, 1: 2}) as address:
        with pytest.raises(Unreachable, match="not a SunSpec device"):
            await probe(address, 1)
    with pytest.raises(Unreachable, match="Cannot connect"):
        await probe(address, 1)

"""`gridwarden simulate`, with a real agent that reads the same site file."""

import asyncio
import signal
import socket
import subprocess

import pytest
from click.testing import CliRunner

from gridwarden_agent.sitefile import load_site_file
from gridwarden_cli.processes import GRIDWARDEN, HOST, LocalAgent, free_ports
from gridwarden_cli.simulate import simulate
from gridwarden_cli.simulated import as_toml
from gridwarden_control import InputError
from tests.support import gridwarden, until


def write_site(folder, port, **changes_to_pv):
    """The meter and the inverter are behind one converter, and the meter's CT is reversed."""
    address = f"tcp://{HOST}:{port}"
    meter = {"profile": "eastron-sdm630", "address": address, "ct_ratio": 40, "reversed_cts": [1]}
    pv = {"name": "pv", "kind": "generation", "profile": "sunspec-704", "rating_a": 43.5}
    tables = {
        "site": {"id": "barn"},
        "cls": {"installation": "domestic", "export_limit_a": 16},
        "meter": meter,
        "device": [pv | {"address": address, "unit": 7} | changes_to_pv],
        "local": {"listen": f"{HOST}:0"},
    }
    (folder / "site.toml").write_text(as_toml(tables), "utf-8")
    return folder / "site.toml"


async def test_an_agent_holds_the_simulated_site_to_its_limit(tmp_path):
    path = write_site(tmp_path, *free_ports(1))
    written, agent = path.read_bytes(), LocalAgent(path, load_site_file(path))
    command = *GRIDWARDEN, "simulate", path, "--load-kw", "2.3"
    process = await asyncio.create_subprocess_exec(*command, stdout=subprocess.PIPE)

    async def feeds_the_load_and_exports_at_the_limit():
        status = await agent.call("/status")
        pv_a = status["devices"][0]["measured_a"] or 0
        return -3.7 < (status["power_kw"] or 0) < -3 and 23 < pv_a < 26

    try:
        await process.stdout.readuntil(b"2.3 kW of load and 10.0 kW of sun")
        await agent.start()
        await until(feeds_the_load_and_exports_at_the_limit)
    finally:
        await agent.child.stop()
        process.send_signal(signal.SIGINT)
        await process.wait()
    assert (process.returncode, path.read_bytes()) == (0, written)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"address": "tcp://192.0.2.1:502"}, "pv is at 192.0.2.1:502, .* only on 127.0.0.1"),
        ({"address": "rtu:///dev/ttyUSB0"}, "pv is at /dev/ttyUSB0, .* only on 127.0.0.1"),
        ({"unit": 1}, "pv shares unit 1"),
        (
            {"kind": "load", "profile": "gpio", "address": "gpio:///dev/gpiochip0", "coil": 1},
            "no model of pv",
        ),
    ],
)
def test_what_cannot_be_simulated_is_named(tmp_path, changes, message):
    path = write_site(tmp_path, 5020, **changes)
    with pytest.raises(InputError, match=f"site.toml: .*{message}"):
        CliRunner().invoke(simulate, [str(path)], catch_exceptions=False)


async def test_a_port_that_is_taken_is_named(tmp_path):
    with socket.create_server((HOST, 0)) as taken:
        port = taken.getsockname()[1]
        done = await gridwarden("simulate", write_site(tmp_path, port))
    assert done.returncode == 2
    assert done.stderr.startswith(f"meter cannot be served at tcp://{HOST}:{port}: ")

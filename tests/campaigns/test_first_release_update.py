"""A gateway installed by the first release updates over the air to this checkout, and goes back.

Its launcher, its `install` command and its bundle are the first release's own, taken from git.
"""

import asyncio
import os
import shutil
import subprocess
import sys
from contextlib import AsyncExitStack
from pathlib import Path

import psutil
import pytest

from gridwarden_agent.auth.credentials import Credentials
from gridwarden_agent.config.site_file import load_site_file
from gridwarden_cli.demo.processes import LocalTwin, SlottedAgent
from gridwarden_cli.simulation.site import simulated_site
from gridwarden_firmware import bundle, launcher
from gridwarden_firmware.build import gather
from gridwarden_firmware.image import Image
from tests.campaigns.size import sized
from tests.referee.releases import check_out_first_release
from tests.releases import ReleaseRepository
from tests.support import ROOT, until
from tests.system.test_updates import PATIENCE_S, events_at, home, outcome, reported, started

pytestmark = pytest.mark.skipif(sized(True, False), reason="It takes minutes: run `make soak`.")
SITE = "veteran"
FIRST, FAULTY, THIS = "1.0", "1.1", "1.2"
BUILD = """
import pathlib, sys
from gridwarden_firmware import build, bundle
release = bundle.Release(sys.argv[1], bundle.this_platform())
tar = bundle.as_tar(release, build.gather(pathlib.Path.cwd(), release))
pathlib.Path(sys.argv[2]).write_bytes(bundle.compress(tar, level=1))
"""
# It controls the site and saves its state as usual, and dies as it is about to pass its trial.
FAULT = b"\nSlots.make_current = lambda *_: os._exit(9)\n"


class FirstRelease:
    def __init__(self, folder):
        self._folder = folder
        check_out_first_release(folder, parts=["."])
        self._path = os.pathsep.join(str(one.parent) for one in folder.glob("*/gridwarden_*"))

    async def python(self, *arguments):
        done = await asyncio.to_thread(
            subprocess.run,
            [sys.executable, *map(str, arguments)],
            cwd=self._folder,
            env=os.environ | {"PYTHONPATH": self._path},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr


async def publish_all(repo, first):
    await first.python("-c", BUILD, FIRST, repo.bundle(FIRST))
    await asyncio.to_thread(repo.publisher.publish, repo.bundle(FIRST), 0)
    for version, fault in ((FAULTY, FAULT), (THIS, b"")):
        release = bundle.Release(version, bundle.this_platform())
        files = await asyncio.to_thread(gather, ROOT, release)
        files["lib/gridwarden_firmware/launcher.py"] += fault
        await asyncio.to_thread(repo.publish, version, files)


async def install(first, repo, twin, site_path, image):
    await twin.call("/sites", {"id": SITE})
    token = (await twin.call(f"/sites/{SITE}/invitations", {}))["token"]
    arguments = repo.bundle(FIRST), site_path, "--token", token, "--root", image.root
    await first.python("-m", "gridwarden_cli", "install", *arguments)
    agent = SlottedAgent(image.site_path, load_site_file(image.site_path), image.slots.folder)
    installed_launcher = image.root / "opt/gridwarden/launcher.py"
    agent.command[agent.command.index(launcher.__file__)] = str(installed_launcher)
    return agent


def running_lib(agent):
    [process] = psutil.Process(agent.child.pid).children()
    return Path(process.environ()["PYTHONPATH"])


async def test_a_gateway_of_the_first_release_updates_and_goes_back_with_its_state(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("gridwarden_simulator.rig.TICK_S", 1)
    first = FirstRelease(tmp_path / "first")
    repo = ReleaseRepository(tmp_path / "offline", tmp_path / "twin/releases")
    twin = LocalTwin(tmp_path / "twin")
    await publish_all(repo, first)
    async with AsyncExitStack() as running:
        await running.enter_async_context(started(twin))
        shutil.copy(next(repo.keys.glob("timestamp-*")), twin.home / "keys")
        site_path = tmp_path / "site.toml"
        rig = await running.enter_async_context(simulated_site(site_path, home(SITE, settle_s=2)))
        agent = await install(first, repo, twin, site_path, Image(tmp_path / "image"))
        customer = Credentials(agent.site_file).issue("customer")
        installer = Credentials(agent.site_file).issue("installer")
        await running.enter_async_context(started(agent))

        async def leave_state(text, averaging_min):
            """On site, so that the twin cannot hide a loss by sending it again."""
            await agent.call("/messages", installer, {"text": text})
            settings = {"do": "configure", "blci": {"averaging_min": averaging_min}}
            await agent.call("/commands", installer, settings)

        async def state(version):
            def is_settled(status):
                return status["software"]["version"] == version and not status["outbox"]["waiting"]

            await reported(twin, SITE, is_settled)
            status = await agent.call("/status")
            assert (running_lib(agent) / "gridwarden_webkit").is_dir() == (version != FIRST)
            assert not rig.plant.switch_closed
            return {
                "messages": [
                    one["text"] for one in (await agent.call("/ciu", customer))["messages"]
                ],
                "holds": status["switch"]["holds"],
                "blci": status["blci"],
                "resets_left": status["cls"]["resets_left"],
                "dropped": status["outbox"]["dropped"],
            }

        async def roll_out(version):
            return await outcome(twin, version, {"sites": [SITE], "soak_min": 0})

        await agent.call("/commands", installer, {"do": "disconnect"})
        await until(lambda: not rig.plant.switch_closed, PATIENCE_S)
        await leave_state("Saved by the first release.", 7)
        saved = await state(FIRST)
        assert (saved["holds"], saved["blci"]["averaging_min"]) == (["installer"], 7)
        assert saved["messages"] == ["Saved by the first release."]

        rollout = await roll_out(FAULTY)
        assert rollout["states"] == {"rolled_back": 1}, rollout
        assert "status 9" in rollout["why"]
        assert await state(FIRST) == saved

        await twin.call(f"/rollouts/{rollout['id']}/abort", {})
        rollout = await roll_out(THIS)
        assert rollout["states"] == {"updated": 1}, rollout
        assert await state(THIS) == saved
        await leave_state("Saved by this release.", 9)
        saved = await state(THIS)
        assert (len(saved["messages"]), saved["blci"]["averaging_min"]) == (2, 9)

        await asyncio.to_thread(repo.publisher.revert, THIS, FIRST)
        rollout = await roll_out(FIRST)
        assert rollout["states"] == {"updated": 1}, rollout
        assert await state(FIRST) == saved
        assert len(await events_at(twin, SITE, "switch")) == 1

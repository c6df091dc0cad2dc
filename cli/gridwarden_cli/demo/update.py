"""`gridwarden demo --update`: two real releases of this checkout, and a rollout of the second."""

import asyncio
import shutil
from pathlib import Path

from gridwarden_agent.config.site_file import SiteFile
from gridwarden_cli.demo.processes import LocalTwin, SlottedAgent
from gridwarden_firmware import bundle, image
from gridwarden_firmware.build import gather
from gridwarden_firmware.keys import Keys
from gridwarden_firmware.launcher import Slots
from gridwarden_firmware.publisher import Publisher
from gridwarden_firmware.repository import Repository
from gridwarden_twin.rollouts.plan import LIVE

OLD, NEW = "1.0.0", "1.0.1"
CHANGED_FILE = "lib/gridwarden_agent/cycle.py"
QUICK_TRIAL = {"updates": {"settle_s": 5}}


class DemoUpdate:
    def __init__(self, folder: Path, twin: LocalTwin, checkout: Path) -> None:
        self._folder = folder
        self._twin = twin
        self._checkout = checkout
        self.repository = Repository(twin.home / "releases")

    def publish(self) -> None:
        """Afresh each time, so that a demo that keeps its folder can show it again."""
        platform = bundle.this_platform()
        files = gather(self._checkout, bundle.Release(OLD, platform))
        for folder in (self._folder, self.repository.folder):
            shutil.rmtree(folder, ignore_errors=True)
        publisher = Publisher(self.repository, Keys([self._folder / "keys"]))
        publisher.create({})
        for version in (OLD, NEW):
            tar = bundle.as_tar(bundle.Release(version, platform), files)
            (self._folder / version).write_bytes(bundle.compress(tar))
            publisher.publish(self._folder / version, most_deltas=1)
            files[CHANGED_FILE] += b"# The one change in this release.\n"

    async def installed(self, path: Path, site_file: SiteFile) -> SlottedAgent:
        slots = Slots(self._folder / site_file.site.id)
        root = (self.repository.metadata_dir / "1.root.json").read_bytes()
        await asyncio.to_thread(image.add_software, slots, self._folder / OLD, root)
        return SlottedAgent(path, site_file, slots.folder)

    async def roll_out(self) -> None:
        for earlier in (await self._twin.call("/rollouts"))["items"]:
            if earlier["state"] in LIVE:
                await self._twin.call(f"/rollouts/{earlier['id']}/abort", {})
        await self._twin.call("/rollouts", {"version": NEW, "groups": ["demo"], "soak_min": 0.2})

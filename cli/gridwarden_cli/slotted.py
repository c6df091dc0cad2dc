"""An agent that the launcher starts from a slot, as on a gateway. For the demo and for tests."""

import sys
from pathlib import Path

from gridwarden_agent.sitefile import SiteFile
from gridwarden_cli.processes import LocalAgent
from gridwarden_firmware import launcher
from gridwarden_twin.children import Child


class SlottedAgent(LocalAgent):
    def __init__(self, path: Path, site_file: SiteFile, software: Path) -> None:
        super().__init__(path, site_file)
        self.slots = launcher.Slots(software)
        self.command = [sys.executable, "-I", "-S", launcher.__file__, str(software), str(path)]
        self.child = Child(self.child.name, self.command, self.child.log_path)

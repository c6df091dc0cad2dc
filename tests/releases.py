"""A release repository for tests, and bundles that are small enough to make by the dozen."""

import sys
import textwrap

from gridwarden_firmware import bundle, image
from gridwarden_firmware.keys import Keys
from gridwarden_firmware.launcher import Slots
from gridwarden_firmware.publisher import Publisher
from gridwarden_firmware.repository import Repository
from tests.support import ROOT


class ReleaseRepository:
    def __init__(self, folder, repository=None):
        self.folder, self.keys = folder, folder / "keys"
        self.repository = Repository(repository or folder / "repository")
        self.publisher = Publisher(self.repository, Keys([self.keys]))
        self.publisher.create({})
        self.root = (self.repository.metadata_dir / "1.root.json").read_bytes()

    def bundle(self, version):
        return self.folder / f"{version}.tar.zst"

    def publish(self, version, files, platform=None):
        release = bundle.Release(version, platform or bundle.this_platform())
        self.bundle(version).write_bytes(bundle.compress(bundle.as_tar(release, files), level=1))
        return self.publisher.publish(self.bundle(version), 3)

    def install(self, version, software):
        slots = Slots(software)
        image.add_software(slots, self.bundle(version), self.root)
        return slots


def toy(agent="pass", **data):
    """A release with a few lines in place of the agent."""
    code = f"import sys\nif sys.argv[1] == 'agent':\n{textwrap.indent(agent, '    ')}\n"
    files = {"lib/gridwarden_cli/__main__.py": code.encode()}
    return files | {f"lib/{name}": content for name, content in data.items()}


def borrowed(change=""):
    """A release that runs the checkout's real agent, after running `change`."""
    files = {"lib/change.py": f"import sys\nsys.path += {sys.path!r}\n{change}\n".encode()}
    for part in ("cli", "firmware"):
        real = ROOT / part / f"gridwarden_{part}"
        files[f"lib/{real.name}/__init__.py"] = f"__path__ = ['{real}']\nimport change\n".encode()
    return files

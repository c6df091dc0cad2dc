import shutil

import pytest

from tests.compatibility.story import RELEASES


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def stored(request, tmp_path):
    """A copy of what one release stored, since opening it may migrate it."""
    return shutil.copytree(request.param, tmp_path / "stored")

import os

import pytest


@pytest.fixture(autouse=True)
def no_waiting_for_the_whole_disk(monkeypatch):
    monkeypatch.setattr(os, "sync", lambda: None)

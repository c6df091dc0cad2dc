"""What the agent loads at its start, all of which counts against its memory."""

import json
import os
import subprocess
import sys

START = """
import json, os, sys, gridwarden_cli.main, gridwarden_cli.gateway
gridwarden_cli.gateway.import_aiohttp_lightly()
import gridwarden_agent.service
print(json.dumps([list(sys.modules), dict(os.environ)]))
"""
UNWANTED = {
    "gridwarden_agent.commissioning",
    "gridwarden_agent.feeders",
    "frozenlist._frozenlist",
    "segno",
    "tuf",
}


def test_the_agent_loads_nothing_that_it_does_not_need_at_once_and_keeps_its_environment():
    given = os.environ | {"SSL_CERT_FILE": "roots.pem"}
    printed = subprocess.check_output([sys.executable, "-c", START], env=given)
    loaded, environment = json.loads(printed)
    assert "gridwarden_agent.local_api" in loaded
    assert UNWANTED.isdisjoint(loaded)
    assert environment["SSL_CERT_FILE"] == "roots.pem"
    assert "FROZENLIST_NO_EXTENSIONS" not in environment

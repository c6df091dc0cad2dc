"""Answers that have no declared type, as real runs give them. Nothing here depends on timing."""

import json
import shutil
from contextlib import chdir, closing
from unittest import mock

from aiohttp.test_utils import TestClient, TestServer

from gridwarden_agent.runtime.gateway import Gateway
from gridwarden_agent.runtime.reload import load_wired
from tests.commands import run_here
from tests.compatibility.story import RELEASES, SAVED_S
from tests.local import Local
from tests.support import ROOT

OFFICE = "office.csv --timezone Europe/London"
COMMANDS = {
    "check": "farm.toml",
    "meter read": OFFICE,
    "meter trace": f"{OFFICE} --out trace.csv",
    "replay": "farm.toml farm.csv --actions farm-actions.jsonl --step 5",
    "response dependable": "responses.csv --need-kw 1 --confidence 50",
    "response events": f"{OFFICE} office-events.csv --contracted-kw 25",
    "response tariff": "results.csv --baseline-w 500 --need-kw 1",
    "settle form": "works.toml",
    "settle run": "works.toml",
    "verify-record": "record.json",
}
RESULTS = "baseline_w,response_w,error_w\n400,30,5\n500,40,5\n600,45,5\n"
READ = ("/status", "/overview", "/events", "/readings", "/commissioning")
READ_BY_CUSTOMER = ("/ciu", "/ciu/events", "/ciu/usage")


def of_commands(scratch):
    folder = shutil.copytree(ROOT / "examples", scratch / "examples")
    shutil.copy(RELEASES[0] / "gateway/commissioning/record.json", folder)
    (folder / "results.csv").write_text(RESULTS, "ascii")
    with chdir(folder):
        return {
            name: json.loads(run_here(*f"{name} {arguments} --json".split()).stdout)
            for name, arguments in COMMANDS.items()
        }


async def of_gateway(scratch):
    """On the first release's state. Its cycle never runs, so it opens no device."""
    stored = shutil.copytree(RELEASES[0], scratch / "stored")
    with mock.patch("time.time", return_value=SAVED_S):
        gateway = Gateway(*load_wired(stored / "site.toml"))
        gateway.cycle = mock.Mock(obey=mock.AsyncMock(return_value=None))
        with closing(gateway.state_store):
            async with TestClient(TestServer(gateway.web_application())) as client:
                return await _ask_everything(Local(gateway, client, None))


async def _ask_everything(local):
    answers = {}

    async def ask(method, route, body=None, id=""):
        token = local.customer if route.startswith("/ciu") else None
        answer = await local.call(method, route.format(id=id), body, token)
        answers[f"{method} /api/v1{route}"] = answer
        return answer

    for route in (*READ, *READ_BY_CUSTOMER):
        await ask("GET", route)
    for prefix in ("", "/ciu"):
        await ask("POST", f"{prefix}/commands", {"do": "reset"})
        code = (await ask("POST", f"{prefix}/pairings", {}))["code"]
        await ask("POST", "/ciu/phones", {"secret": code, "name": "Hall"})
        phone = (await ask("GET", f"{prefix}/phones"))["items"][-1]
        await ask("DELETE", prefix + "/phones/{id}", id=phone["id"])
    await ask("POST", "/ciu/messages/{id}/read", id="message")
    await ask("POST", "/messages", {"text": "Hello"})
    await ask("POST", "/drill")
    return answers

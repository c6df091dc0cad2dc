"""Either end may lose its memory, and the two come to agree again."""

import shutil
from contextlib import AsyncExitStack

import pytest

from gridwarden_agent.config.site_file import load_site_file
from gridwarden_cli.demo.processes import LocalTwin
from gridwarden_cli.simulation.site import simulated_site
from tests.histories import short_notice_window
from tests.links import SITE, linked_site, watch_orders
from tests.sites import running_gateway, works
from tests.support import gridwarden, until

pytestmark = pytest.mark.usefixtures("impatient_gateways")


async def twin_command(*words):
    done = await gridwarden("twin", *words)
    assert done.returncode == 0, done.stderr


async def test_a_twin_restored_from_an_old_backup_converges(tmp_path):
    twin, path = LocalTwin(tmp_path / "twin"), tmp_path / "site" / "site.toml"
    tables = works(blci={"random_delay_s": 0}, uplink={"retry_s": 0.1, "report_s": 1})

    async def send(route, **body):
        return (await twin.call(route, {"sites": [SITE], **body}))["id"]

    async def is_applied(order_id):
        return (await twin.call(f"/orders/{order_id}"))["states"]["applied"]

    async def events(kind):
        items = (await twin.call(f"/sites/{SITE}/events?limit=1000"))["items"]
        return [event for event in items if event["type"] == kind]

    async with AsyncExitStack() as stack:
        stack.push_async_callback(twin.child.stop)
        await twin.start()
        await stack.enter_async_context(simulated_site(path, tables))
        await twin.enrol(load_site_file(path))
        pending = await send("/commands", do="disconnect")
        await twin_command("backup", twin.home, tmp_path / "yesterday")

        gateway = await stack.enter_async_context(running_gateway(path))
        handed = watch_orders(gateway)
        await until(lambda: is_applied(pending))  # or the reconnect would call it off
        forgotten = [
            await send("/commands", do="reconnect"),
            await send("/windows", **short_notice_window(120)),
        ]
        await twin.call(f"/sites/{SITE}/renewal", method="POST")
        assert (await until(lambda: events("certificate")))[0]["renewed"]

        await twin.child.stop()
        gateway.event_log.note("mark")
        shutil.rmtree(twin.home)
        await twin_command("restore", twin.home, tmp_path / "yesterday")
        await twin.start()
        await until(lambda: is_applied(pending))
        assert gateway.status_json()["switch"]["commanded"] == "closed"
        new = await send("/commands", do="disconnect")
        await until(lambda: is_applied(new))
        site = await twin.call(f"/sites/{SITE}")
        assert site["online"]
        assert site["desired"]["version"] == site["reported"]["version"]
        assert site["reported"]["demand"]["import_kw"] == 120
        assert len(await events("mark")) == 1
        assert [one for one in handed if one != pending] == [*forgotten, new]
        assert handed.count(pending) <= 1


@pytest.mark.parametrize("keys_too", [False, True], ids=["keys kept", "keys lost"])
async def test_a_gateway_whose_state_was_wiped_converges(tmp_path, keys_too):
    async with linked_site(tmp_path) as link:
        async with link.gateway() as gateway:
            standing = [
                await link.order("/commands", do="configure", blci={"open_min": 20}),
                await link.order("/windows", **short_notice_window(120)),
            ]
            await link.order("/commands", do="reconnect")
            await link.order("/messages", text="Works on Friday.")
            gateway.event_log.note("mark", n=1)
            await link.round_trip()
        for part in gateway.site_file.state_dir.iterdir():
            if keys_too or part.name != "identity":
                shutil.rmtree(part) if part.is_dir() else part.unlink()
        if keys_too:
            await link.enrol()
        link.loses = lambda _: True
        async with running_gateway(link.path) as gateway:
            handed, link.loses = watch_orders(gateway), lambda _: False
            gateway.event_log.note("mark", n=2)
            await until(lambda: gateway.state_store.state.applied)
            await link.round_trip()
        site = await link.api.get(f"/sites/{SITE}")
        assert handed == standing
        assert (site["reported"]["version"], site["drift"]) == (site["desired"]["version"], [])
        assert site["reported"]["blci"]["open_min"] == 20
        assert site["reported"]["demand"]["import_kw"] == 120
        assert [one["text"] for one in gateway.state_store.state.messages] == ["Works on Friday."]
        assert [event["n"] for event in await link.events("mark")] == [1, 2]

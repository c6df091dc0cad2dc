"""The agent as a process: it takes its folder, controls the site, and opens its local door."""

import asyncio
import logging
from contextlib import suppress

import msgspec
from aiohttp import web

from gridwarden_agent.addresses import TcpAddress, parse_listen
from gridwarden_agent.gateway import Gateway
from gridwarden_agent.local_api import LocalApi
from gridwarden_agent.sitefile import SiteFile
from gridwarden_agent.wiring import Wiring
from gridwarden_provisioning.files import FOR_GROUP, sole_use, write_atomically

log = logging.getLogger(__name__)

RETRY_PORT_S = 10
EVERYWHERE = {"0.0.0.0": "127.0.0.1", "::": "::1"}


async def serve(site_file: SiteFile, wiring: Wiring, stop: asyncio.Event) -> None:
    with sole_use(site_file.state_dir, "agent"):
        gateway = Gateway(site_file, wiring)
        api = LocalApi(gateway)
        runner = web.AppRunner(api.application(), access_log=None, shutdown_timeout=1)
        await runner.setup()
        opening = asyncio.create_task(_open_door(runner, site_file, api.reader_token))
        try:
            await gateway.run(stop)
        finally:
            opening.cancel()
            await runner.cleanup()
            with suppress(OSError):
                site_file.door_path.unlink()


async def _open_door(runner: web.AppRunner, site_file: SiteFile, reader_token: str) -> None:
    """A port that is taken is no reason to leave a site uncontrolled."""
    address = parse_listen(site_file.local.listen)
    while True:
        try:
            if not runner.addresses:
                await _listen(runner, address)
            host = EVERYWHERE.get(address.host, address.host)
            url = f"http://{TcpAddress(host, runner.addresses[0][1])}"
            content = msgspec.json.encode({"url": url, "token": reader_token})
            await asyncio.to_thread(write_atomically, site_file.door_path, content, FOR_GROUP)
        except OSError as error:
            log.error("The local API on %s is not ready: %s.", address, error.strerror)
            await asyncio.sleep(RETRY_PORT_S)
        else:
            log.info("Controlling %s. The local API is at %s.", site_file.site.id, url)
            return


async def _listen(runner: web.AppRunner, address: TcpAddress) -> None:
    site = web.TCPSite(runner, *address)
    try:
        await site.start()
    except OSError:
        await site.stop()
        raise

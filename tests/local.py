"""A gateway's local API inside the test, on simulated equipment."""

from contextlib import asynccontextmanager

from aiohttp.test_utils import TestClient, TestServer

from gridwarden_agent.auth.credentials import Credentials
from tests.sites import running_gateway
from tests.twins import Api


class Local(Api):
    """Calls are the installer's, unless they name another token."""

    def __init__(self, gateway, client, reader):
        self.gateway, self.reader = gateway, reader
        self.credentials = Credentials(gateway.site_file)
        self.customer = self.credentials.issue("customer")
        super().__init__(None, client, self.credentials.issue("installer"))


@asynccontextmanager
async def local_api(path):
    async with (
        running_gateway(path) as gateway,
        TestClient(TestServer(gateway.web_application())) as client,
    ):
        yield Local(gateway, client, gateway.auth.reader_token)

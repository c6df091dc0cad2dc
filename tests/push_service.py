"""A stand-in for a browser's push service, on loopback, with the phone's half of the keys."""

import base64
import json
import os
from contextlib import asynccontextmanager

import http_ece
from aiohttp import web
from aiohttp.test_utils import TestServer

from gridwarden_provisioning.keys import as_point, new_key


def base64url(raw):
    return base64.urlsafe_b64encode(raw).decode().rstrip("=")


class PushService:
    """It answers each request with `status` and `headers`, and keeps it in `requests`."""

    def __init__(self):
        self._key, self._auth = new_key(), os.urandom(16)
        self.origin, self.status, self.headers, self.requests = "", 201, {}, []

    @property
    def subscription(self):
        point = as_point(self._key.public_key())
        keys = {"p256dh": base64url(point), "auth": base64url(self._auth)}
        return {"endpoint": f"{self.origin}/send/one:phone", "keys": keys}

    @property
    def payloads(self):
        """As the phone would read them."""
        return [
            json.loads(http_ece.decrypt(body, private_key=self._key, auth_secret=self._auth))
            for _, body in self.requests
        ]

    @property
    def types(self):
        return [payload["event"]["type"] for payload in self.payloads]

    async def take(self, request):
        self.requests.append((request.headers, await request.read()))
        return web.Response(status=self.status, headers=self.headers)


@asynccontextmanager
async def push_service():
    service, app = PushService(), web.Application()
    app.router.add_route("*", "/{any:.*}", service.take)
    async with TestServer(app) as server:
        service.origin = f"http://127.0.0.1:{server.port}"
        yield service

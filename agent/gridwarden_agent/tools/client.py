"""Reaches a running agent, or a twin, from the command line."""

import json
import urllib.error
import urllib.request
from http.client import HTTPException
from typing import Any

import msgspec

from gridwarden_agent.config.site_file import SiteFile
from gridwarden_control import InputError, Refused
from gridwarden_control.errors import Unreachable

TIMEOUT_S = 15


class ApiClient(msgspec.Struct, frozen=True):
    url: str
    token: str = ""
    tls: Any = None  # an SSLContext, where the system's own trust will not do
    timeout_s: float = TIMEOUT_S

    def call(
        self, route: str, body: dict[str, Any] | bytes | None = None, method: str | None = None
    ) -> Any:
        try:
            return json.loads(self.fetch(route, body, method))
        except ValueError:
            raise Unreachable(f"{self.url} answers, but is not Gridwarden.") from None

    def fetch(
        self, route: str, body: dict[str, Any] | bytes | None = None, method: str | None = None
    ) -> bytes:
        if not (self.token.isascii() and self.token.isprintable()):
            raise InputError("the token holds characters that no token has. Copy it again.")
        request = urllib.request.Request(
            f"{self.url}/api/v1{route}",
            data=json.dumps(body).encode() if isinstance(body, dict) else body,
            method=method,
            headers={"Content-Type": "application/json"},
        )
        request.add_unredirected_header("Authorization", f"Bearer {self.token}")
        # A proxy would be handed a plain request's token.
        proxies: dict[str, str] | None = None if self.url.startswith("https:") else {}
        opener = urllib.request.build_opener(
            urllib.request.ProxyHandler(proxies), urllib.request.HTTPSHandler(context=self.tls)
        )
        try:
            with opener.open(request, timeout=self.timeout_s) as response:
                return bytes(response.read())
        except urllib.error.HTTPError as error:
            raise self._problem(error) from None
        except (OSError, ValueError, HTTPException) as error:
            cause = getattr(error, "reason", error)
            raise Unreachable(f"Nothing answers at {self.url}: {cause}. Is it running?") from None

    def _problem(self, error: urllib.error.HTTPError) -> Exception:
        try:
            problem = json.load(error)
            reason, detail = problem["reason"], problem["detail"]
        except (ValueError, KeyError, TypeError):
            return Unreachable(f"{self.url} answered {error.code}, and is not Gridwarden.")
        if error.code >= 500:
            return Unreachable(detail)
        return Refused(reason, detail) if error.code in (409, 429) else InputError(detail)


def local_client(site_file: SiteFile, token: str | None = None) -> ApiClient:
    """With no token given, the client may only read."""
    path = site_file.local_api_path
    try:
        client = msgspec.json.decode(path.read_bytes(), type=ApiClient)
    except PermissionError:
        raise Unreachable(f"{path} may not be read. Run this as the agent's user.") from None
    except (OSError, ValueError):
        raise Unreachable(
            f"No agent is running for {site_file.site.id}. Start it with `gridwarden agent`."
        ) from None
    return ApiClient(client.url, token or client.token)

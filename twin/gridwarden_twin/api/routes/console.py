"""Serves the console, and draws the labels that it prints."""

from pathlib import Path

import msgspec
from aiohttp import web

from gridwarden_ciu.pairing import qr_rows
from gridwarden_control import InputError
from gridwarden_provisioning.invitation import Invitation
from gridwarden_twin.api.framework.routing import INSTALLERS, Call, Page, Routes
from gridwarden_webkit import http, pages

routes = Routes()
STATIC = Path(__file__).parents[2] / "static"
MOST_LABELS = 50
LONGEST_TOKEN = 1000


class EnrolmentLabel(msgspec.Struct):
    """`qr` is the token as a QR code: rows of 0 and 1, with their margin."""

    site: str
    token: str
    qr: list[str]


def add_console(app: web.Application) -> None:
    """Every file in static/pages is a page, so that adding one touches nothing else."""
    names = sorted(path.stem for path in (STATIC / "pages").glob("*.js"))

    async def list_pages(_request: web.Request) -> web.StreamResponse:
        return http.answer(names)

    app.router.add_get("/", pages.page(STATIC / "index.html"))
    app.router.add_get("/console/pages.json", list_pages)
    pages.add_files(app, "/console", STATIC)


def draw_labels(content: bytes, _query: None) -> list[EnrolmentLabel]:
    tokens = content.decode("utf-8-sig", errors="replace").split(maxsplit=MOST_LABELS)
    if not 1 <= len(tokens) <= MOST_LABELS:
        raise InputError(f"send from 1 to {MOST_LABELS} enrolment tokens, one on each line.")
    if max(map(len, tokens)) > LONGEST_TOKEN:
        raise InputError(f"a token on a label may have at most {LONGEST_TOKEN} characters.")
    return [EnrolmentLabel(Invitation.from_token(one).site_id, one, qr_rows(one)) for one in tokens]


@routes.on("POST", "/labels", INSTALLERS, reader=draw_labels)
async def make_labels(call: Call, body: list[EnrolmentLabel]) -> Page[EnrolmentLabel]:
    """Draw the QR code of each enrolment token in a text, which has one on each line.

    The audit log keeps only the text's hash.
    """
    return Page(body, None)

"""Serves the console, and draws the labels that it prints."""

from pathlib import Path

from aiohttp import web

from gridwarden_twin.api.framework.routing import INSTALLERS, Call, Page, Routes
from gridwarden_twin.fleet.labels import EnrolmentLabel, draw_labels
from gridwarden_webkit import http, pages

routes = Routes()
STATIC = Path(__file__).parents[2] / "static"


def add_console(app: web.Application) -> None:
    """Every file in static/pages is a page, so that adding one touches nothing else."""
    names = sorted(path.stem for path in (STATIC / "pages").glob("*.js"))

    async def list_pages(_request: web.Request) -> web.StreamResponse:
        return http.answer(names)

    app.router.add_get("/", pages.page(STATIC / "index.html"))
    app.router.add_get("/console/pages.json", list_pages)
    pages.add_files(app, "/console", STATIC)


@routes.on("POST", "/labels", INSTALLERS, reader=lambda content, _: draw_labels(content))
async def make_labels(call: Call, body: list[EnrolmentLabel]) -> Page[EnrolmentLabel]:
    """Draw the QR code of each enrolment token in a text, which has one on each line.

    The audit log keeps only the text's hash.
    """
    return Page(body, None)

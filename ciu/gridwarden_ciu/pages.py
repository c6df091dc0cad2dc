"""Serves the customer's app."""

from pathlib import Path

from aiohttp import web

from gridwarden_webkit.pages import add_files, add_kit, page

STATIC = Path(__file__).parent / "static"


def add_customer_page(app: web.Application, at_root: bool = False) -> None:
    """Also adds the kit, which the server's other pages use too."""
    for route in ("/ciu", "/") if at_root else ("/ciu",):
        app.router.add_get(route, page(STATIC / "ciu" / "index.html"))
    worker = page(STATIC / "ciu" / "worker.js", {"Service-Worker-Allowed": "/ciu"})
    app.router.add_get("/static/ciu/worker.js", worker)
    add_files(app, "/static/ciu", STATIC / "ciu")
    add_kit(app)

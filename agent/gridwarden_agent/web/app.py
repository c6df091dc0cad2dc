"""The gateway's own HTTP routes and pages, which work with no link to the twin."""

from pathlib import Path

from aiohttp import web

from gridwarden_agent.web.commissioning import CommissioningApi
from gridwarden_agent.web.customer import CustomerApi
from gridwarden_agent.web.installer import InstallerApi
from gridwarden_agent.web.pacing import one_at_a_time
from gridwarden_agent.web.pairing import PhonesApi
from gridwarden_ciu.pages import add_customer_page
from gridwarden_webkit import http, pages

STATIC = Path(__file__).parent / "static"


def application(
    installer: InstallerApi,
    customer: CustomerApi,
    phones: PhonesApi,
    commissioning: CommissioningApi,
) -> web.Application:
    app = http.application()
    app.middlewares.append(one_at_a_time())
    for api in (installer, customer, phones, commissioning):
        app.add_routes(api.routes())
    app.on_cleanup.append(commissioning.abandon)
    app.router.add_get("/installer", pages.page(STATIC / "index.html"))
    pages.add_files(app, "/installer", STATIC)
    add_customer_page(app, at_root=True)
    return app

"""What happened at the site in every release's fixtures. Add to it, and change nothing."""

from contextlib import asynccontextmanager
from pathlib import Path
from unittest import mock

from gridwarden_analytics.capacity import CapacityStudy
from gridwarden_analytics.connection.charge_study import ChargeStudy
from gridwarden_analytics.connection.comparison_study import ComparisonStudy
from gridwarden_analytics.connection.design_study import DesignStudy
from gridwarden_analytics.settlement.site import ComplexSite
from gridwarden_control.parsing import parse_time_s
from gridwarden_provisioning.invitation import Invitation
from gridwarden_twin.auth.tokens import issue_token
from tests.twins import twin_api

FIXTURES = Path(__file__).parent / "fixtures"
RELEASES = sorted(FIXTURES.glob("*"))

SITE = "farm"
MIDNIGHT = "2026-01-05T00:00:00+00:00"
SAVED_S = parse_time_s(MIDNIGHT) + 900
MESSAGE = "Mae'r cyflenwad yn ôl am 18:00."
SAMPLE = {"time_s": int(SAVED_S) - 60, "phases": [[231.5, 12.25, -2836.0]]}
STUDIES = {
    "studies/capacity.toml": CapacityStudy,
    "studies/charge.toml": ChargeStudy,
    "studies/compare.toml": ComparisonStudy,
    "studies/design.toml": DesignStudy,
    "works.toml": ComplexSite,
}
# Made up: it leads nowhere, and opens nothing.
INVITATION = Invitation("https://twin.example", SITE, bytes(24), bytes(range(32)))


@asynccontextmanager
async def twin_on_the_day(home):
    """Its clock stands still, so nothing expires. Its token is new, as fixtures hold none."""
    with mock.patch("time.time", return_value=SAVED_S):
        async with twin_api(home) as api:
            if not api.token:
                async with api.twin.database.writing() as db:
                    _, api.token = await issue_token(db, "reader", "admin")
            yield api

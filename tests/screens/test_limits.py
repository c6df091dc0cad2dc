"""What the phone and the installer's page say of the sources' limits, of age and of time."""

import re
from datetime import UTC, datetime, timedelta

import pytest
from playwright.async_api import expect

from gridwarden_ciu import view
from gridwarden_cli.simulation.site import simulated_site
from gridwarden_control import Order, parse_command
from tests.control.harness import HOUR, MINUTE, cls_site
from tests.local import local_api
from tests.screens.bench_server import bench_server
from tests.screens.pages import no_longer_sees, sees
from tests.sites import house

pytestmark = pytest.mark.asyncio(loop_scope="module")


def with_an_envelope():
    site = cls_site()
    steps = (0, HOUR, {"export_kw": 2.25}), (HOUR, 2 * HOUR, {"export_kw": 0})
    site.limits(*steps, default={"export_kw": 1.5})
    return site


async def test_the_phone_shows_a_temporary_limit_its_end_and_the_next_change(visit):
    site = with_an_envelope()
    async with bench_server(site) as served:
        page = await visit(served.url)
        card = page.locator(".card", has_text="limit is in force")
        for fact in (
            "A temporary limit is in force",
            r"Limit2.25\skW to the grid",
            "Ends.*01:00",
            r"Next change0\skW to the grid, from .*01:00",
        ):
            await expect(card).to_contain_text(re.compile(fact))
        site.run(2 * HOUR + MINUTE, step_s=MINUTE)
        await expect(card).to_contain_text(re.compile(r"1.5\skW to the gridEndsWhen your utility"))
        await no_longer_sees(page, "temporary")
        site.inject(-10, for_s=17)
        await sees(page, "You are over your utility's limit.")


async def test_the_phone_says_when_the_time_is_not_known(visit):
    site = with_an_envelope()
    site.power_cut(MINUTE, forgets_time=True)
    async with bench_server(site) as served:
        page = await visit(served.url)
        await sees(page, "Your site does not know the time")
        await no_longer_sees(page, re.compile(r"\d\d:\d\d"))
        site.set_clock_right()
        await no_longer_sees(page, "Your site does not know the time")


async def test_the_phones_figures_carry_their_age_once_they_are_not_live(visit):
    async with bench_server(with_an_envelope()) as served:
        served.source = view.Source("twin", "Bench", age_s=40)
        page = await visit(served.url)
        await sees(page, re.compile(r"From the grid, 4\d secs? ago"))
        served.source = view.Source("twin", "Bench", age_s=600)
        await expect(page.locator(".card.live")).to_contain_text(["As it was 10 min"] * 2)


async def test_the_installer_sees_each_sources_limit_and_which_applies(visit, tmp_path):
    now = datetime.now(UTC)
    step = {"start": now.isoformat(), "end": (now + timedelta(hours=1)).isoformat()}
    orders = [
        {"do": "limits", "source": "envelope", "steps": [step | {"export_kw": 2.25}]},
        {"do": "limits", "source": "feeder", "default": {"export_a": 12}},
    ]
    path = tmp_path / "site.toml"
    async with simulated_site(path, house()), local_api(path) as local:
        for fields in orders:
            assert not await local.gateway.cycle.obey(Order(parse_command(fields), "utility"))
        token = local.credentials.issue("installer")
        page = await visit(f"{local.client.make_url('/installer')}#token={token}")
        await expect(page.locator(".card", has_text="Limits by source").locator("li")).to_have_text(
            [
                re.compile(r"envelopeApplies2.25\skW export, until .*\d\d:\d\d"),
                re.compile(r"feederOverridden12\sA export on each phase, until it is changed"),
            ]
        )
        await sees(page, re.compile(r"Next change, at .*: 2.\d+\skW export"))

        unknown = await local.get("/overview", token=token) | {"time_known": False}
        await page.route("**/overview", lambda route: route.fulfill(json=unknown))
        await sees(page, "The time is not known")

"""Nothing says that the switch has moved until that is seen: a real agent, link and browser."""

import re
from types import SimpleNamespace

import pytest
import pytest_asyncio
from playwright.async_api import expect

from gridwarden_simulator.plant import Conditions
from tests.links import linked_site
from tests.local import local_api
from tests.screens.pages import agree, browsing, go_to, no_longer_sees, sees
from tests.support import until

pytestmark = pytest.mark.asyncio(loop_scope="module")

# Notes every toast, since each is gone again in a few seconds.
TOASTS = """
window.toasted = [];
new MutationObserver((changes) => changes.forEach(({ target, addedNodes }) =>
  target.className === "toasts" && addedNodes.forEach((note) => toasted.push(note.textContent)),
)).observe(document, { childList: true, subtree: true });
"""


@pytest_asyncio.fixture(loop_scope="module")
async def site(tmp_path, browser):
    """It draws 7 kW, and its periodic reports are too rare to help."""
    changes = {"blci": {"rated_kw": 25, "switch_travel_s": 1}, "uplink": {"report_s": 3600}}
    async with linked_site(tmp_path, **changes) as link:
        link.rig.plant.set_conditions(Conditions(load_kw=7))
        async with (
            local_api(link.path) as local,
            browsing(browser, "phone", service_workers="block") as visit,
        ):
            await link.round_trip()  # which tells the twin of the customer's token

            async def open_page(entry):
                api = link.api if entry == "twin" else local
                path = f"/ciu#token={local.customer}"
                if entry == "installer":
                    path = f"/installer#token={local.credentials.issue('installer')}"
                url = f"{api.client.make_url('')}".rstrip("/") + path
                return await visit(url, lambda page: page.add_init_script(TOASTS))

            yield SimpleNamespace(rig=link.rig, relay=link.rig.equipment["switch"], open=open_page)


async def toasts(page):
    return await page.evaluate("toasted")


async def installers_actions(site):
    page = await site.open("installer")
    await go_to(page, "Actions")
    return page, page.locator(".card", has_text="Supply switch").locator(".badge")


async def test_with_the_relay_unplugged_the_installer_is_told_that_the_supply_may_be_on(site):
    page, mark = await installers_actions(site)
    await expect(mark).to_have_text("Closed")
    await site.rig.unplug("switch")
    await agree(page, "Disconnect")
    await sees(page, "Not known: the supply may be on")
    await sees(page, "its relay does not answer")
    await sees(page, re.compile(r"the meter shows [67]\.\d kW"))
    await expect(mark).to_have_text("Not known")
    assert (await toasts(page), site.rig.plant.switch_closed) == ([], True)

    await site.rig.plug_in("switch")
    assert await until(lambda: toasts(page)) == ["Done. The supply is off."]
    await expect(mark).to_have_text("Open")

    await site.rig.unplug("switch")
    await agree(page, "Reconnect")
    await sees(page, "Not known: the supply may be off")
    assert await page.locator(".toasts p").count() == 0, "the last order's result must go"
    await expect(mark).to_have_text("Not known")
    assert len(await toasts(page)) == 1
    await go_to(page, "Live")
    await sees(page, "The switch was told to close: the installer asked for it.")
    await sees(page, "The switch's contact was seen open.")
    await no_longer_sees(page, "The switch's contact was seen closed.")
    await site.rig.plug_in("switch")
    await sees(page, "The switch's contact was seen closed.")


async def test_a_welded_or_stuck_contactor_shows_its_fault_beside_the_buttons(site):
    page, mark = await installers_actions(site)
    site.relay.welded = True
    await agree(page, "Disconnect")
    await sees(page, "Told to switch off, but the supply is on.")
    await sees(page, "current flows although it was told to open")
    await expect(mark).to_have_text("Not as told")
    assert await toasts(page) == []

    site.relay.welded, site.relay.stuck_open = False, True
    await until(lambda: toasts(page))
    await agree(page, "Reconnect")
    await sees(page, "Told to switch on, but the supply is off.")
    await sees(page, "it is not in the position that was ordered")
    assert await toasts(page) == ["Done. The supply is off."]


async def test_an_input_that_only_repeats_the_coil_is_overruled_by_the_meter(site):
    site.relay.welded = True
    site.relay._inputs = lambda: dict(site.relay.held)
    page, mark = await installers_actions(site)
    await agree(page, "Disconnect")
    await sees(page, "current flows although it was told to open")
    await sees(page, re.compile(r"contact reads open, and the meter shows [67]\.\d kW"))
    await expect(mark).to_have_text("Not as told")
    assert await toasts(page) == []


@pytest.mark.parametrize("entry", ["gateway", "twin"])
async def test_the_phone_says_done_only_when_the_switch_is_seen_to_move(site, entry):
    page = await site.open(entry)
    await sees(page, "Supply on")
    await site.rig.unplug("switch")
    await agree(page, "Switch supply off")
    await sees(page, "Not known: the supply may be on")
    await sees(page, "The switch was told to turn off. The switch does not answer.")
    assert await toasts(page) == []

    await site.rig.plug_in("switch")
    await sees(page, "Done. Your supply is off")
    await expect(page.get_by_role("meter")).to_have_attribute("aria-valuenow", re.compile(r"^0"))
    site.relay.stuck_open = True
    await agree(page, "Switch supply on")
    await sees(page, "The switch was told to turn on. The switch has not moved as it should.")
    assert len(await toasts(page)) == 1
    site.relay.stuck_open = False
    await sees(page, "Done. Your supply is on.")


async def test_each_of_the_installers_cards_carries_its_age_while_requests_hang(site):
    page = await site.open("installer")
    await sees(page, "Controller")
    held = []
    await page.route("**/overview", lambda route: held.append(route))
    await sees(page, "The gateway does not answer")
    for tab in ("Live", "Health", "Actions"):
        await go_to(page, tab)
        cards = page.locator(".card.live")
        await expect(cards.first).to_contain_text(re.compile(r"As it was \d+ secs? ago"))
        await expect(cards.filter(has_not_text="As it was")).to_have_count(0)
    await held[0].continue_()
    await page.unroute("**/overview")
    await no_longer_sees(page, "As it was")

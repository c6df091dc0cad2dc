"""Before an order is sent, the operator learns where it will be refused or do harm."""

import time

import pytest

from gridwarden_control.events import iso_time
from tests.referee.site import INSTALLED_A
from tests.statuses import status

pytestmark = pytest.mark.sqlite_only
CONNECTION = {"phases": 3, "nominal_voltage": 230, "import_limit_a": 400, "export_limit_a": 100}
CONNECTION |= {"fallback_import_limit_a": None, "fallback_export_limit_a": None}


def window(**fields):
    span = {"start": iso_time(time.time() + 7200), "end": iso_time(time.time() + 9000)}
    return {"kind": "restricted", **span, **fields}


async def add(api, name, **reported):
    gateway = await api.add_site(name, groups=["all"])
    await gateway.report(status(connection=CONNECTION, **reported))


async def dry_run(api, route, **body):
    return await api.post(f"{route}?dry_run=true", {"groups": ["all"], **body})


def named(notes):
    return {one["site"]: one["why"] for one in notes}


@pytest.mark.parametrize(
    "fields",
    [
        {"do": "remote_limit", "export_limit_a": INSTALLED_A + 1},
        {"do": "remote_limit", "export_limit_a": INSTALLED_A},
        {"do": "configure", "blci": {"threshold_import_kw": 501}},
        {"do": "configure", "blci": {"threshold_import_kw": 500}},
        {"do": "reset", "contact": "The control room", "reason": "A test"},
        {"do": "reconnect"},
        {"do": "disconnect"},
    ],
)
@pytest.mark.parametrize("customer_is_off", [False, True])
async def test_a_dry_run_agrees_with_what_the_gateway_then_answers(farm, fields, customer_is_off):
    if customer_is_off:
        await farm.site.obey("customer", do="disconnect")
        await farm.settle()
    expected = await farm.api.post("/commands?dry_run=true", {"sites": ["farm"], **fields})
    state = (await farm.delivery(await farm.apply(**fields)))["state"]
    assert state == ("refused" if expected["will_refuse"] else "applied")


async def test_a_dry_run_names_only_the_sites_that_cannot_take_a_window(api):
    await add(api, "large", demand={"rated_kw": 500})
    await add(api, "small")
    await add(api, "no-switch", switch=None)
    await api.post("/sites", {"id": "unheard", "groups": ["all"]})

    answer = await dry_run(api, "/windows", **window(import_kw=400))

    refusing = named(answer["will_refuse"])
    assert refusing.keys() == {"small", "no-switch"}
    assert "from 1 to 300" in refusing["small"]
    assert answer["notes"] == ["1 of 4 will not hear of it at once, being offline."]


@pytest.mark.parametrize("has_reported", [True, False])
async def test_a_window_in_watts_is_not_sent(api, has_reported):
    await (add(api, "farm") if has_reported else api.post("/sites", {"id": "farm"}))
    refusal = await api.problem("POST", "/windows", window(sites=["farm"], import_kw=900_000))
    assert (refusal["status"], "Is it in watts?" in refusal["detail"]) == (400, True)
    assert not (await api.get("/orders"))["items"]


@pytest.mark.parametrize("character", ["\0", "\x1b"])
async def test_a_message_with_a_control_character_is_not_sent(api, character):
    await add(api, "farm")
    refusal = await api.problem("POST", "/messages", {"sites": ["farm"], "text": f"a{character}b"})
    assert (refusal["status"], "control" in refusal["detail"]) == (400, True)


async def test_a_remote_limit_names_the_sites_that_it_loosens(any_farm):
    await any_farm.apply(do="remote_limit", export_limit_a=10, import_limit_a=80)

    async def loosened(**limits):
        return named(
            (await dry_run(any_farm.api, "/commands", do="remote_limit", **limits))["will_loosen"]
        )

    assert await loosened(export_limit_a=5, import_limit_a=80) == {}
    assert await loosened(export_limit_a=20) == {
        "farm": "Its import limit of 80 A is lifted. Its export limit rises from 10 A to 20 A."
    }


async def test_a_remote_limit_names_the_sites_that_it_will_lock_out(api):
    charger = {"name": "car", "kind": "load", "setpoint_a": 60, "measured_a": 60}
    await add(api, "steerable", devices=[charger])
    await add(api, "works")
    await add(api, "house", cls={"resets_left": 3})

    answer = await dry_run(api, "/commands", do="remote_limit", import_limit_a=20)

    short = named(answer["cannot_meet"])
    assert short.keys() == {"works", "house"}
    assert short["works"].endswith("for 4 hours.")
    assert short["house"].endswith("until it is reset.")


async def test_a_dry_run_of_a_default_says_that_it_stands_and_who_cannot_steer(api):
    await add(api, "solar", understands=["limits"])
    answer = await dry_run(api, "/limits", source="dno", default={"export_kw": 0, "import_kw": 9})
    assert "until it is replaced or withdrawn" in answer["notes"][0]
    assert named(answer["cannot_meet"]) == {
        "solar": "It has no device that can be steered to cut its import."
    }

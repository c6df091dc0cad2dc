"""The fleet commands for limits, and for what orders are doing."""

import asyncio
import re

import pytest

from gridwarden_control import InputError
from gridwarden_twin import clock
from tests.cli.fleet.test_fleet import api, fleet  # noqa: F401
from tests.support import ROOT, until
from tests.twin.imports.test_envelopes import CURRENT, answer, day

# ruff: noqa: F811


async def test_an_envelope_is_sent_followed_withdrawn_and_missed(api, fleet):
    park, home = [await api.add_site(name) for name in ("park-01", "home-02")]
    await park.report(CURRENT)
    await home.report()
    assert "No site has had" in await fleet("limits missing --check", exit_code=1)
    send = f"send envelope {ROOT / 'examples/envelope.csv'}"
    with pytest.raises(InputError, match="--day"):
        await fleet(send)

    tried = await fleet(f"{send} --day {day()} --default-export-kw 0 --unit kw --dry-run")
    for words in (
        "96 steps for the source envelope: export 0 to 30 kW",
        "1 site will refuse it:\n  home-02: Its gateway's release is too old",
        "1 site cannot meet it:\n  park-01: It has no device",
        "until it is replaced or withdrawn",
    ):
        assert words in tried
    order = (await fleet(f"{send} --day tomorrow")).split()[-1]
    await home.report()
    assert "1 lacking steps, 1 yet to accept them" in await fleet("limits missing")
    await answer(park)

    assert [one["site"] for one in (await fleet("limits missing --json"))["items"]] == ["home-02"]
    assert "0 lacking" in await fleet("limits missing --site park-01 --check")
    assert re.search(r"park-01 +accepted +waiting", await fleet(f"orders show {order}"))
    refused = await fleet(f"orders show {order} --effect none")
    assert re.search("home-02 +refused +none .*too old", refused)
    assert "park-01" not in refused
    assert re.search(r"T12:30\S+ +\S+ +8 kW +no +yes", await fleet("limits show park-01"))
    await fleet(f"orders cancel {order}")
    assert "2 lacking steps" in await fleet("limits missing --check", exit_code=1)


async def test_a_sources_steps_and_default_arrive_as_they_were_typed(api, fleet):
    await (await api.add_site("farm")).report(CURRENT)
    send, at = "send limits --site farm --source flex", f"{day()}T{{}}:00+00:00".format

    async def ordered():
        items = await fleet("limits show farm --json")
        return [(one["value"], one["unit"], one["is_default"]) for one in items]

    step = f"--step {at('10:00')}/{at('11:00')},export_a=16"
    await fleet(f"{send} {step} --start {at('11:00')} --hours 1 --export-kw 0")
    assert sorted(await ordered()) == [(0, "kW", False), (16, "A", False)]
    await fleet(f"{send} --default-import-kw 7")
    assert (7, "kW", True) in await ordered()
    await fleet(f"{send} --clear-default")
    assert len(await ordered()) == 2
    for words, options in {
        "nothing to send": "",
        "Add --import-kw": "--hours 1",
        "either --end": "--export-kw 1",
        "is not a step": "--step 10:00",
        "Keep one": "--clear-default --default-export-a 1",
    }.items():
        with pytest.raises(InputError, match=words):
            await fleet(f"{send} {options}")


async def test_a_timetables_dry_run_names_a_site_that_will_refuse_once(api, fleet, tmp_path):
    await (await api.add_site("farm")).report()
    slots = tmp_path / "slots.csv"
    slots.write_text(f"date,start,end\n{day()},10:00Z,11:00Z\n{day()},12:00Z,13:00Z")
    tried = await fleet(f"send timetable {slots} --site farm --import-kw 5 --dry-run")
    assert "1 site will refuse it:\n  farm: It has no load switch." in tried


async def test_a_refused_reset_says_so(api, fleet):
    gateway = await api.add_site("farm")
    sending = asyncio.create_task(
        fleet("send reset --site farm --contact A --reason B --wait-s 60")
    )

    async def is_sent():
        return (await api.get("/orders"))["items"]

    await until(is_sent)
    await gateway.obey("refused", reason="cause_persists", detail="The meter is still silent.")
    assert re.search("refused at 1 site:\n  farm: .*The meter is still silent", await sending)


async def test_withdrawing_a_disconnect_says_where_it_still_stands(api, fleet):
    done, _ = [await api.add_site(name, feeder="f1") for name in ("done", "away")]
    order = (await fleet("send disconnect --feeder f1 --json"))["id"]
    await done.obey()
    assert "changes nothing there. Send a reconnect." in await fleet(f"orders cancel {order}")
    for line in (f"orders show {order}", "orders list", "orders list --site done"):
        assert "applied" not in (await fleet(line)).lower()


async def test_a_site_shows_its_limits_its_switch_and_the_age_of_both(api, fleet, monkeypatch):
    gateway = await api.add_site("farm")
    await fleet("send settings averaging_min=10 --site farm")
    await gateway.obey("refused", reason="bad_input", detail="Not here.")
    limit = {"source": "flex", "direction": "export", "value": 0, "unit": "kW", "binding": True}
    switch = {"position": None, "commanded": "open", "cause": "utility", "holds": ["utility"]}
    switch |= {"lockout_s": 0, "faults": [], "pending": None}
    await gateway.report({"limits": [limit | {"end": "2030-01-01T00:00Z"}], "switch": switch})

    fresh = await fleet("sites show farm")
    assert re.search("flex +export +0 kW +2030-01-01T00:00Z +binding", fresh)
    assert "commanded open, not seen" in fresh
    assert re.search("refused +averaging_min: Not here.", fresh)
    assert " ago)" not in fresh

    later_s = clock.now_s() + 600
    monkeypatch.setattr(clock, "now_s", lambda: later_s)
    assert re.search(r"power_kw +50 \(10 min ago\)", await fleet("sites show farm"))
    assert re.search("50 +10 min", await fleet("sites list"))


async def test_a_handover_says_what_an_old_gateway_needs(api, fleet):
    old, new = [await api.add_site(name) for name in ("old", "new")]
    await old.report()
    await new.report({"understands": ["hand_over"]})
    assert "gridwarden token SITE_FILE customer" in await fleet("sites hand-over old")
    assert "follows when it next connects" in await fleet("sites hand-over new")

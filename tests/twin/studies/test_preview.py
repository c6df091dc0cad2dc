import asyncio
import os
import random
import signal
import time
from urllib.parse import urlencode

import pytest

from gridwarden_control import Refused
from gridwarden_control.errors import Unreachable
from gridwarden_control.events import iso_time
from gridwarden_control.settings import BlciSettings
from gridwarden_twin.config.locality import Locality
from gridwarden_twin.studies import trial
from gridwarden_twin.studies.process_pool import MOST_WAITING, run_study
from gridwarden_twin.studies.studied_sites import StudyWindow, _like_days
from gridwarden_twin.studies.trial import Load, outages
from tests.histories import (
    DAY_S,
    HOUR_S,
    past_window,
    responding,
    site_with_load,
    span,
    weekday_s,
    with_switch,
)


def ask(api, route, hours=1, **query):
    return api.get(f"{route}?{urlencode({'feeders': 'f1', **span(weekday_s(17), hours), **query})}")


def test_a_steady_150_kw_against_100_trips_after_four_minutes_and_then_for_longer():
    blci = BlciSettings(rated_kw=500, averaging_min=6, open_min=10, open_increment_min=5)
    found = outages(Load([0, 2400], [150]), 100, "import", blci)
    assert found == [(241, 841), (1082, 1982), (2223, 2400)]


@pytest.mark.parametrize("seed", range(16))
def test_long_steps_find_the_trips_that_steps_of_a_second_do(seed, monkeypatch):
    dice = random.Random(seed)
    kw = [dice.choice([0, 60, 95, 104, 130, 220]) for _ in range(6)]
    blci = BlciSettings(
        rated_kw=500, averaging_min=dice.choice([1, 5, 15]), open_min=dice.choice([2, 60])
    )
    case = Load([*range(0, 1801, 300)], kw), 100, dice.choice(["import", "export"]), blci

    quick = outages(*case)
    monkeypatch.setattr(trial, "_next_look_s", lambda _, at_s, *rest: at_s + 1)

    assert [one.start_s for one in quick] == pytest.approx(
        [one.start_s for one in outages(*case)], abs=1
    )


async def test_a_preview_gives_relief_and_trips_by_each_sites_own_settings(api):
    def working_days_kw(at_s):
        return 10 if (at_s // DAY_S + 3) % 7 >= 5 else 150

    await site_with_load(api, "mill", working_days_kw, with_switch(averaging_min=6))
    await site_with_load(api, "slow", lambda _: 110, with_switch(averaging_min=60, rated_kw=200))
    await site_with_load(api, "shop", lambda _: 40, minutes=5)
    await site_with_load(api, "hut", lambda _: 40, with_switch(rated_kw=50))
    await site_with_load(api, "roof", lambda _: 400, {"blci": None})
    await api.add_site("new", feeder="f1")

    found = await ask(api, "/preview", import_kw=100)

    mill, slow, shop = found["sites"]
    assert (found["usual_kw"], found["relief_kw"], found["tripping_sites"]) == (300, 60, 2)
    assert (mill["trip_days"], mill["trips"], mill["first_trip_min"]) == (5, 3, 4)
    assert (mill["off_min"], mill["unheeded_relief_kw"]) == (10 + 15 + 20, 112.5)
    assert (slow["first_trip_min"], shop["first_trip_min"]) == (54.5, None)
    assert found["profile"]["heeded_kw"] == [240] * 12
    assert found["profile"]["unheeded_kw"][1] == 150  # the mill is off
    assert {one["site"]: one["reason"].split()[-1] for one in found["left_out"]} == {
        "hut": "rating.",
        "new": "readings.",
        "roof": "switch.",
    }
    assert "5 min at 1 site(s), 30 min at 2 site(s)" in found["notes"][1]
    assert found["notes"][2].startswith("1 site(s) have history that is coarser")


@pytest.mark.sqlite_only
async def test_a_day_under_an_earlier_window_is_not_taken_for_usual_load(api):
    start_s = weekday_s(17, ahead=False)
    gateway = await site_with_load(api, "mill", responding(start_s))
    before = await ask(api, "/preview", import_percent=10)

    await past_window(api, [gateway], start_s, 2, import_kw=60)

    after = await ask(api, "/preview", import_percent=10)
    assert (before["usual_kw"], after["usual_kw"], after["relief_kw"]) == (92, 100, 50)


def test_like_days_keep_the_local_hour_across_a_clock_change_and_skip_holidays():
    window = StudyWindow(start=None, end=None)
    tuesday = trial.Span(1_775_577_600, 1_775_581_200)  # 7 April 2026, 17:00 in London
    found = _like_days(tuesday, window, Locality("Europe/London", "GB-ENG"))
    assert [iso_time(one.start_s)[5:16] for _, one in found][:5] == [
        *("04-02T16:00", "04-01T16:00", "03-31T16:00", "03-30T16:00", "03-27T17:00")
    ]


@pytest.mark.sqlite_only
async def test_a_preview_that_makes_no_sense_says_why(api):
    await api.add_site("mill", feeder="f1")
    for query, cause in (
        ({"export_kw": 5}, "takes one limit"),
        ({"feeders": "f9"}, "no feeder called f9"),
        (span(weekday_s(17), 25), "24 hours"),
        (span(time.time(), 0.9), "before the hour's warning"),
        ({"before": "0001-01-01"}, "after 1970"),
    ):
        whole = {"feeders": "f1", "import_kw": 5, **span(weekday_s(17), 1), **query}
        problem = await api.problem("GET", f"/preview?{urlencode(whole)}")
        assert (problem["status"], cause in problem["detail"]) == (400, True), problem


async def test_a_dispatch_arrives_as_planned_and_the_next_goes_to_the_others(api):
    gateways = {name: await site_with_load(api, name, lambda _: 100, days=8) for name in "abcdef"}
    await api.post("/sites", {"id": "dark", "feeder": "f1"})

    plan = await ask(api, "/dispatch", need_kw=40)
    sites = [{key: one[key] for key in ("site", "limit_kw", "end")} for one in plan["sites"]]
    sent = await api.post("/dispatches", {"start": plan["preview"]["start"], "sites": sites})

    # All of three fail 0.8% of the time, which with the common 0.5% is too often for 99%.
    assert [(one["site"], one["limit_kw"]) for one in sites] == [(name, 60) for name in "abcd"]
    assert (plan["is_enough"], plan["dependable_kw"], sent["sites"]) == (True, 40, 4)
    assert "import_percent" not in (await api.get(f"/orders/{sent['id']}"))["body"]
    for late_min, name in zip((0, 10, 20, 30), "abcd", strict=True):
        [window] = await gateways[name].obey()
        await gateways[name].report(with_switch())
        end = iso_time(weekday_s(18) + 60 * late_min)
        assert (window.body["import_kw"], window.body["end"]) == (60, end)
    clash = await ask(api, "/dispatch", need_kw=40)
    assert (clash["is_enough"], clash["candidates"]) == (False, 2)
    later = await ask(api, "/dispatch", need_kw=40, **span(weekday_s(17) + 4 * HOUR_S, 1))
    assert [one["site"] for one in later["sites"]] == ["e", "f", "a", "b"]


async def process_id(_db):
    return os.getpid()


@pytest.mark.sqlite_only
async def test_studies_run_in_another_process_which_is_replaced_if_it_dies(api):
    database = api.twin.database
    async with database.writing():  # no study waits for the writer, so none can hold it
        first = await run_study(database, process_id)
    assert first != os.getpid()

    os.kill(first, signal.SIGKILL)

    with pytest.raises(Unreachable, match="killed"):
        await run_study(database, process_id)
    crowd = [run_study(database, process_id) for _ in range(MOST_WAITING + 1)]
    *answers, last = await asyncio.gather(*crowd, return_exceptions=True)
    assert len({first, *answers}) == 2
    assert isinstance(last, Refused)

import csv
import io

import pytest

from gridwarden_control import Phase
from gridwarden_control.events import iso_time
from gridwarden_protocol.samples import Sample, pack
from gridwarden_twin.fleet import history

MIDNIGHT_S = 1_780_272_000  # 1 June 2026
DAY = "start=2026-06-01T00:00:00Z&end=2026-06-02T00:00:00Z"


def interval(index, import_kw=12.0, measured_s=300.0, peak_a=20.0):
    return "reading", {
        "start": iso_time(MIDNIGHT_S + 300 * index),
        "minutes": 5,
        "measured_s": measured_s,
        "import_kwh": import_kw * measured_s / 3600,
        "export_kwh": 0.0,
        "import_kw": import_kw,
        "export_kw": 0.0,
        "mean_a": [import_kw],
        "peak_a": [peak_a],
    }


async def send_minutes(gateway, readings):
    """Takes the reading of each minute after midnight."""
    numbered = enumerate(readings.items(), gateway.numbered + 1)
    samples = [Sample(n, MIDNIGHT_S + 60 * minute, phases) for n, (minute, phases) in numbered]
    gateway.numbered += len(samples)
    for first in range(0, len(samples), 100):
        await gateway.report(samples=pack(samples[first : first + 100]))


async def test_thinned_samples_keep_each_phase_and_the_one_minute_peak(api):
    usual = Phase(230, 10, 2300), Phase(240, 5, -1200), Phase(235, 0, 0)
    day = dict.fromkeys(range(1440), usual) | {61: (Phase(230, 70, 16100), *usual[1:])}
    await send_minutes(await api.add_site("farm"), day)

    chart = await api.get(f"/sites/farm/samples?{DAY}&points=25")

    assert chart["step_s"] == 3600
    assert chart["time_s"] == [MIDNIGHT_S + 3600 * hour for hour in range(24)]
    assert chart["power_kw"][:2] == [1.1, 1.33]
    assert (chart["lowest_kw"][1], chart["highest_kw"][1]) == (1.1, 14.9)
    first, second, _ = chart["phases"]
    assert (first["current_a"][1], first["highest_a"][1]) == (11, 70)
    assert (second["voltage_v"][1], second["power_kw"][1]) == (240, -1.2)


async def test_a_range_holds_its_start_and_not_its_end_across_batches(api, monkeypatch):
    monkeypatch.setattr(history, "BATCHES_AT_ONCE", 2)
    gateway = await api.add_site("farm")
    for minutes in ([4, 5], [0, 1], [2, 5], [3, 5], [6]):
        await send_minutes(gateway, {m: (Phase(230, m, 1000 * m),) for m in minutes})
    await send_minutes(await api.add_site("other"), {2: (Phase(230, 99, 99_000),)})

    span = "start=2026-06-01T02:01:00+02:00&end=2026-06-01T00:05:00%2B00:00"
    assert (await api.get(f"/sites/farm/samples?{span}"))["power_kw"] == [1, 2, 3, 4]


async def test_a_site_that_gained_phases_has_columns_of_one_length(api):
    phase = Phase(230, 1, 230)
    await send_minutes(await api.add_site("farm"), {0: (phase,), 600: (phase,) * 3})
    chart = await api.get(f"/sites/farm/samples?{DAY}")
    assert [one["current_a"] for one in chart["phases"]] == [[1, 1], [None, 1], [None, 1]]


async def test_joined_intervals_keep_energy_and_peaks_and_weigh_by_time_measured(api):
    records = [interval(index) for index in range(288)]
    records[1] = interval(1, import_kw=48.0, measured_s=60.0, peak_a=90.0)
    gateway = await api.add_site("farm")
    for first in (192, 0, 96):
        await gateway.report(records=records[first : first + 96])

    whole = (await api.get(f"/sites/farm/readings?{DAY}"))["items"]
    hours = (await api.get(f"/sites/farm/readings?{DAY}&points=25"))["items"]

    assert whole == [body for _, body in records]
    assert [hour["minutes"] for hour in hours] == [60] * 24
    assert sum(hour["import_kwh"] for hour in hours) == pytest.approx(287.8)
    assert (hours[0]["import_kw"], hours[0]["peak_a"]) == (12.643, [90])


@pytest.mark.parametrize("name", ["=1+1", " @SUM(A1)", "-2+3", '+Ferme "Zoë", sud;=1'])
async def test_a_sites_name_stays_text_in_its_profile(api, name):
    await (await api.add_site("farm", name=name)).report(records=[interval(0)])

    route = f"/sites/farm/profile.csv?{DAY}&timezone=Africa/Johannesburg"
    text = (await (await api.request("GET", route)).read()).decode("utf-8-sig")

    [row] = csv.DictReader(io.StringIO(text))
    assert row["name"] == f"'{name}"
    assert (row["start"], row["import_kwh"]) == ("2026-06-01T02:00:00+02:00", "1.0")
    assert (row["l1_peak_a"], row["l2_peak_a"]) == ("20.0", "")


async def test_a_period_that_cannot_be_served_is_explained(api):
    await api.add_site("farm")
    for route, words in {
        "samples?start=2026-06-01T00:00:00": "with an offset",
        "samples?start=2026-01-01T00:00:00Z&end=2026-06-01T00:00:00Z": "at most 31 days",
        "samples?end=0001-01-01T00:00:00Z": "1970 to 2999",
        "readings?start=2026-06-02T00:00:00Z&end=2026-06-01T00:00:00Z": "before the end",
        "readings?points=1": "from 2 to 5000",
        "profile.csv?timezone=Mars": "not a time zone",
    }.items():
        assert words in (await api.problem("GET", f"/sites/farm/{route}"))["detail"]

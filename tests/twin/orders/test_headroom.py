import pytest

from tests.histories import generator


def limits_a(sent):
    return {one["site"]: one["limit_a"] for one in sent["shares"]}


async def test_shares_are_of_what_is_installed_and_reach_each_site_in_amperes(api):
    farm = await generator(api, "farm", 400, in_force={"export_limit_a": 10})  # 300 kW
    await generator(api, "roof", 400, phases=1)  # 100 kW

    sent = await api.post("/headroom", {"feeders": ["f1"], "export_kw": 100, "for_s": 900})

    assert [one["share_kw"] for one in sent["shares"]] == [75, 25]
    assert "may export 400.0 kW" in sent["warnings"][0]
    [order] = await farm.obey()
    assert (order.body["export_limit_a"], "import_limit_a" in order.body) == (100, False)
    assert order.expires_s - order.issued_s == pytest.approx(900, abs=60)


@pytest.mark.sqlite_only
async def test_the_last_to_connect_is_the_first_off(api):
    for name in "abc":
        await generator(api, name, 100, fallback_a=0)
    body = {"sites": ["c", "a", "b"], "method": "last_in_first_off", "export_kw": 100}
    sent = await api.post("/headroom", body)
    assert (limits_a(sent), sent["warnings"]) == ({"c": 100, "a": 33.3, "b": 0}, [])


@pytest.mark.sqlite_only
async def test_a_site_that_may_not_hear_has_its_capacity_set_aside(api, monkeypatch):
    await generator(api, "near", 100)
    monkeypatch.setattr("gridwarden_twin.link.mirror.GRACE_S", -1000)
    await generator(api, "far", 100)
    sent = await api.post("/headroom", {"feeders": ["f1"], "export_kw": 90})
    assert limits_a(sent) == {"far": 100, "near": 20}
    assert "75.0 kW of export is set aside for offline far" in sent["warnings"][0]


@pytest.mark.sqlite_only
async def test_a_share_that_would_not_hold_is_refused_whole(api):
    await generator(api, "held", 100, in_force={"import_limit_a": 20})
    await generator(api, "open", None)
    await api.add_site("plain")
    for body, cause in (
        ({"sites": ["held"]}, "no headroom"),
        ({"sites": ["held"], "export_kw": 9}, "would lift the tighter import limit"),
        ({"sites": ["open"], "export_kw": 9}, "no export limit to tighten"),
        ({"sites": ["plain"], "export_kw": 9}, "no CLS has been reported by plain"),
        ({"feeders": ["f1"], "export_kw": 9, "method": "last_in_first_off"}, "needs an order"),
    ):
        assert cause in (await api.problem("POST", "/headroom", body))["detail"]
    assert (await api.get("/orders"))["items"] == []

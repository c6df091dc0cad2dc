"""Sending a source's limits, and reading back what a site was sent."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridwarden_control.commands import MOST_STEPS_IN_AN_ORDER
from gridwarden_control.durations import DAY_S
from gridwarden_control.limits.timetable import Levels, Step
from gridwarden_control.parsing import parse_time_s
from gridwarden_twin.orders.limits import pack_steps, unpack_steps

LEVELS = st.builds(Levels, *[st.none() | st.sampled_from([0.0, 3.68])] * 4)
STEPS = st.lists(st.tuples(st.sampled_from([0, 0, 60]), st.sampled_from([300, 1800]), LEVELS))


@given(STEPS)
@settings(derandomize=True, max_examples=100)
def test_steps_come_back_as_they_were_packed(drawn):
    steps, end_s = [], 1_800_000_000.0
    for gap_s, length_s, levels in drawn:
        steps.append(Step(end_s + gap_s, end_s := end_s + gap_s + length_s, levels))
    assert unpack_steps(pack_steps(steps)) == steps


@pytest.mark.parametrize(
    ("spans_s", "more", "said"),
    [
        ([], {}, "nothing to send"),
        ([(0, 600), (300, 600)], {}, "overlap"),
        ([(600, -600)], {}, "must end after it starts"),
        ([(-DAY_S, 600)], {}, "which is past"),
        ([(0, 600)], {"source": "remote_limit"}, "Use another"),
        ([(0, 600)], {"default": {"export_kw": -1}}, "export_kw"),
        ([(n, 1) for n in range(MOST_STEPS_IN_AN_ORDER + 1)], {}, "672"),
    ],
)
async def test_bad_limits_are_refused_whole(farm, spans_s, more, said):
    steps = [farm.span(*one) | {"export_kw": 1} for one in spans_s]
    body = {"sites": ["farm"], "source": "dno", "steps": steps} | more
    refusal = await farm.api.problem("POST", "/limits", body)
    assert (refusal["status"], said in refusal["detail"]) == (400, True), refusal
    assert not (await farm.api.get("/orders"))["items"]


async def test_two_weeks_of_half_hours_reach_the_site_and_come_back_after_a_wipe(farm):
    levels = {"export_kw": 3.68, "import_kw": 99.5, "export_a": 16.5, "import_a": 99.5}
    for first in (0, MOST_STEPS_IN_AN_ORDER):
        numbers = range(first, first + MOST_STEPS_IN_AN_ORDER)
        steps = [farm.span(1800 * n, 1800) | levels | {"import_kw": 100 + n} for n in numbers]
        order = await farm.send("/limits", source="dno", steps=steps)
    await farm.settle()
    await farm.wipe(replace=False)
    await farm.settle()

    events = (await farm.api.get("/sites/farm/events"))["items"]
    changes = [one["steps"] for one in events if one["type"] == "limits_changed"]
    assert changes == [672, 1344, 1344]
    assert (await farm.api.get(f"/orders/{order}"))["body"]["steps"] == steps


async def test_what_a_site_was_sent_keeps_its_history_and_marks_what_is_unanswered(farm):
    began_s, step = farm.now_s, farm.span(100, 200) | {"export_kw": 4}
    await farm.apply("/limits", source="dno", steps=[step], default={"export_kw": 1})
    remote = await farm.apply(do="remote_limit", import_limit_a=90)
    await farm.wait(200)
    await farm.withdraw(remote)
    await farm.send("/limits", source="dno", steps=[farm.span(50, 100) | {"export_kw": 0}])

    found = await farm.api.get(f"/sites/farm/limits?end={farm.span(0, 300)['end']}")

    assert [
        (parse_time_s(one["end"]) - began_s, one["value"], one["is_default"], one["accepted"])
        for one in found["items"]
    ] == [
        (100, 1, True, True),
        (250, 4, False, True),
        (350, 0, False, False),
        (500, 1, True, True),
        (200, 90, False, True),
    ]


async def test_headroom_with_a_source_leaves_the_remote_limit_alone(farm):
    remote = await farm.apply(do="remote_limit", import_limit_a=90)

    share = await farm.apply("/headroom", export_kw=4.6, source="feeder")

    limits = (await farm.api.get("/sites/farm"))["reported"]["limits"]
    assert {(one["source"], one["value"]) for one in limits} == {
        ("remote_limit", 90),
        ("feeder", 20),
    }
    assert [await farm.effect(one) for one in (remote, share)] == ["in_force"] * 2


@pytest.mark.parametrize(("for_s", "warns"), [(600, True), (DAY_S, False)])
async def test_a_correction_says_when_it_removes_later_steps(farm, for_s, warns):
    await farm.apply("/limits", source="dno", steps=[farm.span(0, DAY_S) | {"export_kw": 1}])
    body = {"sites": ["farm"], "source": "dno", "steps": [farm.span(0, for_s) | {"export_kw": 2}]}
    notes = (await farm.api.post("/limits?dry_run=true", body))["notes"]
    assert any("removes earlier steps" in note for note in notes) == warns


@pytest.mark.parametrize("start", ["11:00+00:00", "11:00Z", "12:00+0100", "11:00:00.000+00:00"])
async def test_a_time_may_be_written_in_any_iso_form_that_has_an_offset(farm, start):
    span = {"start": f"2027-03-01T{start}", "end": "2027-03-01T11:30+00:00"}
    limits = await farm.send("/limits", source="dno", steps=[span | {"export_kw": 3.68}])
    window = await farm.send("/windows", **span, kind="restricted", import_kw=50)
    await farm.settle()

    assert [(await farm.delivery(one))["state"] for one in (limits, window)] == ["applied"] * 2
    [step] = (await farm.api.get(f"/orders/{limits}"))["body"]["steps"]
    assert step["start"] == "2027-03-01T11:00:00+00:00"

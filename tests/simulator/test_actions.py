"""An actions file is checked whole before anything runs."""

import json

import pytest

from gridwarden_control import InputError
from gridwarden_simulator.actions import LinkLost, PowerCut, read_actions
from tests.control.steering.loop import pv, site

NOON, ONE = "2026-06-15T12:00:00+00:00", "2026-06-15T13:00:00+00:00"
SITE = site(pv(), blci={"rated_kw": 50}, export_limit_a=16)
WINDOW = {"do": "window", "id": "w", "kind": "restricted", "start": NOON, "end": ONE}


def line(time=NOON, **fields):
    return json.dumps({"time": time, **fields})


@pytest.fixture
def read(tmp_path):
    def read(*lines, settings=SITE, encoding="utf-8"):
        path = tmp_path / "actions.jsonl"
        path.write_text("\r\n".join(lines), encoding)
        return [action.what for action in read_actions(path, settings)]

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_actions_run_in_order_of_time_and_then_of_the_file(read, encoding):
    assert read(
        line(ONE, do="power_cut", for_s=3),
        "# a comment",
        "\t",
        line(do="power_cut", for_s=2),
        line(do="link_lost", target="pv", for_s=1),
        encoding=encoding,
    ) == [PowerCut(for_s=2), LinkLost(target="pv", for_s=1), PowerCut(for_s=3)]


def test_a_command_comes_from_its_usual_sender_and_only_the_utility_is_remote(read):
    orders = read(
        line(do="test_mode"), line(**WINDOW, import_kw=9), line(do="reset", by="customer")
    )
    assert [(order.name, order.by, order.on_site) for order in orders] == [
        ("test_mode", "installer", True),
        ("window", "utility", False),
        ("reset", "customer", True),
    ]


FAULTS = [
    ('{"do": "reset",}', ["not valid JSON", "column 16", "one object on each line"]),
    ("[1]", ["expected a JSON object"]),
    ('{"do": "test_mode"}', ["time is missing", "Add"]),
    (line("noon", do="test_mode"), ["not an ISO 8601 time", "Write it like"]),
    (line(), ["do is missing"]),
    (line(do=["reset"]), ["is not a command"]),
    (line(do="powercut"), ["is not an action", "Did you mean power_cut?"]),
    (line(do="power_cut"), ["for_s is missing"]),
    (line(do="power_cut", for_s=-1), ["for_s = -1 must be a number from 0"]),
    (line(do="power_cut", for_s=1, fors=1), ["fors is not a known name", "Did you mean for_s?"]),
    (line(do="link_lost", target="metre", for_s=1), ["is unknown", "Did you mean meter?"]),
    (line(do="reset"), ["by is missing", "customer, installer or utility"]),
    (line(do="reset", by="me"), ['by = "me" must be one of']),
    (line(**WINDOW), ["no limit is given", "Add import_kw"]),
    (line(**WINDOW, import_kw=60), ["import_kw = 60 must be from 1 to 50"]),
]


@pytest.mark.parametrize(("text", "words"), FAULTS, ids=[words[0] for _, words in FAULTS])
def test_a_fault_is_named_with_its_line(read, text, words):
    with pytest.raises(InputError) as error:
        read(line(do="test_mode"), "", text)
    assert [one for one in ["actions.jsonl: line 3", *words] if one not in str(error.value)] == []
    assert "line 1" not in str(error.value)


def test_a_window_needs_a_site_with_a_switch(read):
    with pytest.raises(InputError, match=r"needs a \[blci\] table"):
        read(line(**WINDOW, import_kw=9), settings=site(export_limit_a=16))

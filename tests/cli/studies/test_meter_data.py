"""`gridwarden meter`, `settle` and `response`, as a user runs them."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from datetime import datetime, timedelta

import pytest

from gridwarden_cli.shared import common
from tests.commands import run_here
from tests.support import ROOT

ZONE = "--timezone Europe/London"


@pytest.fixture
def run(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        done = run_here(*shlex.split(line), status=status)
        if status:
            return done.stderr
        return json.loads(done.stdout) if "--json" in line else done.stdout

    return run


@pytest.mark.parametrize("page", ["meter-files", "complex-sites", "response"])
def test_the_commands_in_the_docs_give_a_table_json_and_a_page(run, tmp_path, page):
    text = (ROOT / f"docs/planner/{page}.md").read_text().replace("\\\n", "")
    lines = re.findall(
        r"^(?:\$ )?gridwarden ((?:meter|settle|response) .*examples/.*|response tariff -.*)",
        text,
        re.M,
    )
    assert lines
    for line in lines:
        assert run(line).strip()
        assert "warnings" in run(f"{line} --json --report page.html")
        html = (tmp_path / "page.html").read_text()
        assert "<svg" in html or "form" in line
        assert not re.search(r"<script|src=|href=|url\(|\bnan\b", html)


def test_replay_uses_the_energy_of_a_trace(run, tmp_path):
    lines = [f"2026-06-15 12:{5 * n:02},{n % 3},{1 - n % 2},{n % 4 + 1}" for n in range(6)]
    (tmp_path / "m.csv").write_text("\n".join(["time,Import kW,Export kW,Solar kW", *lines]))
    (tmp_path / "site.toml").write_text(
        'site = { id = "a" }\ncls = { installation = "domestic", import_limit_a = 80 }\n'
        'meter = { profile = "eastron-sdm630", address = "tcp://127.0.0.1:5020" }'
    )
    run(f"meter trace m.csv {ZONE} --out trace.csv --pv-column 'Solar kW'")
    summary = run("replay site.toml trace.csv --json")["summary"]
    assert summary["import_kwh"] - summary["export_kwh"] == pytest.approx(3 / 12, abs=0.002)
    assert summary["generated_kwh"] == pytest.approx(13 / 12, abs=0.002)


def test_generation_with_a_minus_sign_is_not_taken_for_none(run, tmp_path):
    lines = [f"2026-06-15 12:{5 * n:02},2,-3" for n in range(6)]
    (tmp_path / "m.csv").write_text("\n".join(["time,Import kW,Solar kW", *lines]))
    said = run(f"meter trace m.csv {ZONE} --out trace.csv --pv-column 'Solar kW'", status=2)
    assert "generation as positive" in said
    assert not (tmp_path / "trace.csv").exists()


@pytest.mark.parametrize("name", ["x" * 300, "x" * 300 + "/page.html", "loop"], ids=len)
def test_an_output_that_the_system_cannot_look_at_exits_2(run, tmp_path, name):
    (tmp_path / "loop").symlink_to("loop")
    assert run(f"settle form examples/works.toml --report {name}", status=2).startswith("--report")


def test_a_doubtful_number_among_responses_is_named(run, tmp_path):
    (tmp_path / "r.csv").write_text('event,response\na,"1,250"\nb,1\n')
    assert 'r.csv: the mark in "1,250"' in run("response dependable r.csv", status=2)


def test_the_example_works_settles_as_a_plain_sum_does(run, tmp_path):
    lines = (tmp_path / "examples/works-meters.csv").read_text().splitlines()[1:]
    rows = (line.split(",")[2:] for line in lines)
    net = [float(b) - float(a or check) + float(d) - float(c) for a, b, c, d, check in rows]
    (day,) = run("settle run examples/works.toml --json")["rules"][0]["days"]
    assert day["import_kwh"] == pytest.approx([max(-kwh, 0) for kwh in net])
    assert day["export_kwh"] == pytest.approx([max(kwh, 0) for kwh in net])
    assert (day["periods"], day["quality"].count("check meter")) == (50, 2)


def test_events_feed_a_dependable_study(run):
    found = run(
        f"response events examples/office.csv examples/office-events.csv {ZONE} --out r.csv --json"
    )
    assert [event["late_min"] for event in found["events"]] == [0, 30, 0]
    study = run("response dependable r.csv --unit-kw 25 --confidence 90 --json")
    worst_kw = min(event["delivered_kw"] for event in found["events"])
    assert study["unclipped"]["levels"][0]["dependable_kw"] == pytest.approx(worst_kw, abs=0.05)


def test_a_trial_feeds_a_tariff_model(run, tmp_path):
    times = [
        datetime.fromisoformat("2026-01-13") + timedelta(minutes=30 * n) for n in range(48 * 18)
    ]
    for group, cut in ("tariff", 0.9), ("flat", 1):
        (tmp_path / group).mkdir()
        for size in (1, 2, 3):
            kw = (
                size * (1 + t.day % 5) * (cut if t.day > 27 and t.hour == 17 else 1) for t in times
            )
            lines = map("{},{}".format, times, kw)
            (tmp_path / group / f"{size}.csv").write_text("\n".join(["time,kW", *lines]))
    (tmp_path / "e.csv").write_text(
        "".join(f"2026-01-{d} 17:00,2026-01-{d} 18:00\n" for d in (28, 29, 30))
    )
    run(f"response trial tariff flat e.csv {ZONE} --out results.csv --report trial.html")
    found = run("response tariff results.csv --baseline-w 500 --json --report fit.html")
    assert found["response_w"] == pytest.approx(50, abs=0.1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("meter read examples/office.csv", "office.csv: its times have no UTC offset"),
        ("meter read examples/office.csv --timezone ../x", "not a time zone"),
        (f"meter trace examples/office.csv {ZONE} --out examples/office.csv", "overwrite"),
        (f"meter trace examples/office.csv {ZONE} --out t.csv --from 2030-01-01", "no readings"),
        ("settle run examples/works.toml --report examples/works-meters.csv", "overwrite"),
        ("settle run examples/farm.toml", "farm.toml: "),
        ("response events examples/office.csv examples/office-events.csv", "--timezone"),
        ("response dependable examples/responses.csv --confidence nan", "not a number"),
        ("response tariff", "Give one of"),
    ],
)
def test_bad_input_exits_2(run, line, message):
    assert message in run(line, status=2)


def test_a_missing_extra_says_how_to_install_it(run, monkeypatch):
    monkeypatch.setattr(common, "find_spec", lambda _: None)
    assert "pip install '.[analytics]'" in run("meter read examples/office.csv", status=2)


def test_replay_and_its_report_need_no_numpy(tmp_path):
    code = "import sys; sys.modules['numpy'] = None; from gridwarden_cli.main import main; main()"
    farm = [ROOT / "examples/farm.toml", ROOT / "examples/farm.csv"]
    command = [sys.executable, "-c", code, "replay", *farm, "--report", tmp_path / "r.html"]
    subprocess.run(command, check=True, capture_output=True)
    assert "<svg" in (tmp_path / "r.html").read_text()

"""`gridwarden plan`, as a user runs it."""

import json
import re
import shutil
import subprocess
import sys

import pytest

from tests.browser import chromium
from tests.commands import run_here
from tests.support import ROOT, measured_data

COMPARE = ("compare", "compare.toml", "../farm.toml", "spring-day.csv", "--step", "10")
ON_TRACE = ("compare", "compare.toml", "../farm.toml", "trace.csv")
COMMANDS = [("capacity", "capacity.toml"), ("charge", "charge.toml"), ("design", "design.toml")]
LIMIT_KW = 16 * 3 * 0.230


@pytest.fixture
def folder(tmp_path, monkeypatch):
    folder = shutil.copytree(ROOT / "examples", tmp_path / "examples") / "studies"
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def plan(folder):
    def plan(*arguments, status=0):
        done = run_here("plan", *arguments, status=status)
        out, err = done.stdout, done.stderr
        assert not (status and out)
        return err if status else json.loads(out) if "--json" in arguments else out

    return plan


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")


def write_steady_trace(folder, values, columns="load_kw,pv_kw", end="2026-06-15T12:30:00Z"):
    rows = f"time,{columns}\n2026-06-15T12:00:00Z,{values}\n{end},{values}\n"
    (folder / "trace.csv").write_text(rows, "utf-8")


def test_the_published_studies_give_the_fixed_json(plan):
    capacity = plan("capacity", measured_data("data/planning/capacity-study.toml"), "--json")
    expected = {"p26": 60.0, "elcc": 20.9, "efc": 20.4, "enc": 23.5}
    assert capacity["contribution_percent"] == pytest.approx(expected, abs=0.15)
    charge = plan("charge", measured_data("data/planning/charge-study.toml"), "--json")
    assert charge["total"] == 142_542


def test_the_table_and_the_json_agree(plan):
    percents = plan("capacity", "capacity.toml", "--json")["contribution_percent"]
    assert list(percents) == ["p26", "elcc", "efc", "enc"]
    assert re.search(rf"ELCC +{percents['elcc']:.1f}%", plan("capacity", "capacity.toml"))
    assert plan("charge", "charge.toml", "--json")["total"] == 230_963
    assert re.search(
        r"(?s)charge +£230,963.*One-voltage.*April 2023", plan("charge", "charge.toml")
    )
    assert plan("design", "design.toml", "--json")["most_installed_kw"] == 35.333
    assert re.search(r"Voltage \(binds\) +35.3 kW", plan("design", "design.toml"))


def test_an_assessment_with_a_criterion_missing_says_so(plan, folder):
    edit(folder / "design.toml", "[thermal]\nfive_minute_a = 120", "")
    assert re.search(
        r"(?s)as far as assessed.*Thermal.*Not assessed", plan("design", "design.toml")
    )


def test_curtailment_is_what_the_limit_costs_and_not_what_the_inverter_clips(plan, folder):
    write_steady_trace(folder, "4,40")  # the inverter gives 30 kW at most
    result = plan(*ON_TRACE, "--json")
    perfect_kwh = (30.015 - 4 - LIMIT_KW) / 2
    assert perfect_kwh < result["curtailment"]["replayed_kwh"] < perfect_kwh * 1.05
    free, limited = (result[name]["replayed"] for name in ("reinforcement", "limitation"))
    assert len(free["profile_kw"]) == len(limited["profile_kw"]) == 900
    assert free["profile_kw"][-1] == pytest.approx(4 - 30.015, abs=0.01)
    assert -LIMIT_KW < limited["profile_kw"][-1] < -0.9 * LIMIT_KW
    assert result["design"]["worst_case_kw"] == 30.015
    assert "April 2023" in result["basis"]


def test_an_import_limit_is_compared_by_the_load_that_it_withholds(plan, folder):
    edit(folder / "../farm.toml", 'kind = "generation"', 'kind = "load"')
    edit(folder / "../farm.toml", 'profile = "sunspec"', 'profile = "keba-p30"')
    edit(folder / "compare.toml", '"export"\nphases = 3\nlimit_a = 16', '"import"\nphases = 3')
    edit(folder / "compare.toml", "voltage = { idle", "limit_a = 63\n# { idle")
    write_steady_trace(folder, "30", "load_kw")
    result = plan(*ON_TRACE, "--json")
    assert result["curtailment"]["replayed_kwh"] == pytest.approx(
        (30 + 30.015 - 43.47) / 2, rel=0.1
    )
    assert result["design"]["worst_case_kw"] == 60.015


def test_a_lockout_in_the_replay_is_reported(plan, folder):
    write_steady_trace(folder, "-15,20")  # generation that the scheme does not control
    result = plan(*ON_TRACE, "--json")
    assert result["limitation"]["replayed"]["lockouts"] == 1
    assert "state 3" in result["notes"][0]


async def test_each_report_is_plotted_and_loads_nothing(plan, folder):
    markup = "<img src=x.png>"
    edit(folder / "charge.toml", "Primary switchboard", markup)
    edit(folder / "compare.toml", "Service cable", markup)
    async with chromium() as browser:
        page, asked = await browser.new_page(), []
        page.on("request", lambda request: asked.append(request.url))
        for name, *arguments in (*COMMANDS, COMPARE):
            report = folder / f"{name}.html"
            plan(name, *arguments, "--report", report)
            await page.goto(report.as_uri())
            assert await page.locator("svg .line, svg rect").count() >= 4
            assert (markup in await page.inner_text("body")) == (name in ("charge", "compare"))
            assert asked.pop() == report.as_uri()
            assert asked == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_saved_on_windows_reads_the_same(plan, folder, encoding):
    text = (folder / "charge.toml").read_text("utf-8")
    (folder / "windows.toml").write_text(text, encoding, newline="\r\n")
    assert plan("charge", "windows.toml", "--json") == plan("charge", "charge.toml", "--json")


@pytest.mark.parametrize(
    ("command", "old", "new", "words"),
    [
        ("capacity", "repair_h", "repair_hr", "Did you mean repair_h?"),
        ("capacity", "rating_mw = 12", "rating_mw = nan", "[network] rating_mw = NaN must be"),
        ("capacity", "facilities = 5", "facilities = 5000", "from 1 to 1000"),
        ("capacity", "[0.5, 0.15]", "[50, 15]", "a pair from 0 to 1"),
        ("capacity", "[0.5, 0.15], ", "", "add up to 0.85"),
        ("charge", "cost = 86000", "cost = 86,000", "not valid TOML"),
        ("charge", "cost = 86000", "cost = -1", "[extension 1] cost = -1 must be"),
        ("charge", "Third", "\\u001b[2J", "one line of text"),
        ("design", "limit_a = 16", "", "either limit_a or limit_kw"),
    ],
)
def test_a_bad_study_names_the_file_and_the_fault(plan, folder, command, old, new, words):
    edit(folder / f"{command}.toml", old, new)
    message = plan(command, f"{command}.toml", "--json", status=2)
    assert message.startswith(f"{command}.toml: ")
    assert words in message


@pytest.mark.parametrize(
    ("trace", "words"),
    [
        (("5", "l1_a"), "cannot be curtailed"),
        (("5", "load_kw"), "Add a pv_kw column"),
        (("1,5", "load_kw,pv_kw", "2027-06-15T12:00:00Z"), "Use --step 10"),
    ],
)
def test_a_trace_that_cannot_answer_is_refused_before_it_runs(plan, folder, trace, words):
    write_steady_trace(folder, *trace)
    assert re.match(f"trace.csv: .*{words}", plan(*ON_TRACE, status=2))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("export_limit_a = 16", "", "farm.toml: there is no limit"),
        ("export_limit_a = 16", "export_limit_a = 32", "compare.toml: in [design]"),
        ('"generation"\nprofile = "sunspec"', '"load"\nprofile = "keba-p30"', "nothing to curtail"),
    ],
)
def test_a_site_that_is_not_the_studys_is_refused(plan, folder, old, new, words):
    edit(folder / "../farm.toml", old, new)
    assert words in plan(*COMPARE, status=2)


@pytest.mark.parametrize("step", ["0", "11", "nan"])
def test_a_step_that_would_mislead_is_refused(plan, step):
    assert "from 0.1 to 10" in plan(*COMPARE[:-1], step, status=2)


@pytest.mark.parametrize("arguments", [*COMMANDS, COMPARE], ids=lambda arguments: arguments[0])
def test_a_report_never_overwrites_its_study(plan, arguments):
    assert "overwrite an input" in plan(*arguments, "--report", arguments[1], status=2)


def test_only_capacity_needs_numpy(folder):
    write_steady_trace(folder, "1,5", end="2026-06-15T12:01:00Z")
    program = "import sys; sys.modules['numpy'] = None; import gridwarden_cli.__main__"
    for arguments in (*COMMANDS, ON_TRACE):
        command = [sys.executable, "-c", program, "plan", *arguments]
        done = subprocess.run(command, capture_output=True, text=True)
        missing = "pip install '.[analytics]'" in done.stderr
        assert (done.returncode, missing) == ((2, True) if "capacity" in arguments else (0, False))

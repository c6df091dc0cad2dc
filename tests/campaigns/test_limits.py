"""Input past each limit is refused, by a process that has little memory and little CPU time."""

import multiprocessing
import os

import pytest

from gridwarden_analytics.meter import workbook
from gridwarden_analytics.meter.cells import read_rows
from tests.campaigns import oversized
from tests.campaigns.oversized import CASES
from tests.campaigns.size import sized
from tests.campaigns.workbooks import SHEET, parts_of, zipped

QUICK = [name for name, case in CASES.items() if case.is_quick]


@pytest.mark.parametrize("name", sized(QUICK, CASES))
def test_it_is_refused_within_its_caps(tmp_path, name):
    path, answer, content = tmp_path / "input", tmp_path / "answer", CASES[name].content()
    if isinstance(content, int):
        path.touch()
        os.truncate(path, content)  # which takes no room on the disk
    else:
        path.write_bytes(content)
    processes = multiprocessing.get_context("forkserver")
    processes.set_forkserver_preload([oversized.__name__])
    child = processes.Process(target=oversized.refusal_under_caps, args=(name, path, answer))
    child.start()
    child.join()
    for large in (path, tmp_path / "tar"):
        large.unlink(missing_ok=True)
    assert child.exitcode == 0, "it ran out of CPU time (-9), or raised another error (1)"
    assert answer.exists(), "it was accepted"
    assert CASES[name].refusal in answer.read_text("utf-8")


def test_the_limit_on_tags_is_for_one_row_and_not_for_a_whole_sheet(monkeypatch):
    monkeypatch.setattr(workbook, "MOST_TAGS_HELD", 4000)
    parts = parts_of([(f"site-{n}", n) for n in range(1000)])
    assert parts[SHEET].count("<") > 2 * workbook.MOST_TAGS_HELD
    assert len(read_rows(zipped(parts))[0]) == 1000

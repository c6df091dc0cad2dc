"""Every relative link in the Markdown files leads to a file, and to a heading if it names one."""

import re

import pytest

from tests.support import ROOT

PAGES = sorted(
    page
    for pattern in ("*.md", "docs/**/*.md", "*/gridwarden_*/**/*.md")
    for page in ROOT.glob(pattern)
)
FENCED = re.compile(r"^```.*?^```", re.M | re.S)
LINK = re.compile(r"\]\((?!\w+:)([^)#\s]*)(?:#([^)\s]*))?\)")


def prose(page):
    return FENCED.sub("", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings}


def broken_links(page):
    broken = []
    for path, anchor in LINK.findall(prose(page)):
        target = page.parent / path if path else page
        if not target.exists():
            broken.append(path)
        elif anchor and anchor not in anchors(target):
            broken.append(f"{path}#{anchor}")
    return broken


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_resolves(page):
    assert broken_links(page) == []


def test_a_missing_file_or_heading_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# The `[site]` table\n[a](#the-site-table) [b](page.md#gone) ![c](gone.png)\n"
        "[d](https://example.org)\n```sh\n# gone\n[e](code.md)\n```\n"
    )
    assert broken_links(page) == ["page.md#gone", "gone.png"]

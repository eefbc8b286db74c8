"""Every example in the README and the docs is run, page by page and in order, unless its fence is marked."""

import re

import pytest
from support.examples import run_examples
from support.needs import ROOT

import fivevec_core as fv

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_and_links(page, tmp_path, monkeypatch, fivevec):
    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [title.lower().replace(" ", "-") for title in titles], (target, anchor)
    run_examples(text, fivevec)


def test_the_api_page_names_all_that_is_public():
    table = (ROOT / "docs" / "api.md").read_text("utf-8").split("## All names")[1]
    assert [name for name in fv.__all__ if f"`{name}`" not in table] == []

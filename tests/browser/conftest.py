"""One server and one Chromium for each file of browser tests."""

import pytest
from playwright.sync_api import sync_playwright
from support.browser import CHROMIUM_FLAGS, Tab, server
from support.needs import chromium


@pytest.fixture(scope="module")
def browser():
    path = chromium()
    with sync_playwright() as playwright:
        yield (browser := playwright.chromium.launch(executable_path=path, args=CHROMIUM_FLAGS))
        browser.close()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The server's data folder is `data` in it."""
    (path := tmp_path_factory.mktemp("site")).joinpath("data").mkdir()
    return path


@pytest.fixture(scope="module")
def url(browser, folder):
    with server("--data-dir", folder / "data", "--notes-dir", folder / "notes", log=folder / "log") as (_, address):
        yield address
    assert "Traceback" not in (folder / "log").read_text()


@pytest.fixture
def open_tab(browser, url):
    tabs = []

    def opened(query="", *size):
        tabs.append(Tab(browser, query if query.startswith(("http", "about")) else f"{url}?{query}", *size))
        return tabs[-1]

    yield opened
    for tab in tabs:
        tab.page.close()
    assert [problem for tab in tabs for problem in tab.problems] == []

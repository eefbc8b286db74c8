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


@pytest.fixture
def open_tab(browser, url):
    """Opens a query or a URL in a browser of its own, or `beside` another tab."""
    tabs = []

    def opened(query="", width=1366, height=768, beside=None, **options):
        options |= {
            "viewport": {"width": width, "height": height},
            "reduced_motion": "reduce",
            "permissions": ["clipboard-read", "clipboard-write"],
        }
        context = beside.page.context if beside else browser.new_context(**options)
        tabs.append(Tab(context, query if query.startswith(("http", "about", "file")) else f"{url}?{query}"))
        return tabs[-1]

    yield opened
    for tab in tabs:
        tab.page.context.close()
    assert [problem for tab in tabs for problem in tab.problems] == []

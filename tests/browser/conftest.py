"""One server and one Chromium for all browser tests of a process."""

import shutil

import pytest
from playwright.sync_api import sync_playwright
from support.browser import CHROMIUM_FLAGS, Tab, server
from support.needs import chromium


@pytest.fixture(scope="session")
def browser():
    path = chromium()
    with sync_playwright() as playwright:
        yield (browser := playwright.chromium.launch(executable_path=path, args=CHROMIUM_FLAGS))
        browser.close()


@pytest.fixture(scope="session")
def site(browser, tmp_path_factory):
    (path := tmp_path_factory.mktemp("site")).joinpath("data").mkdir()
    with server("--data-dir", path / "data", "--notes-dir", path / "notes", log=path / "log") as (_, address):
        yield path, address


@pytest.fixture(scope="module")
def folder(site):
    """The server's data folder is `data` in it. Each file of tests begins with that empty, and with no notes."""
    for path in (*site[0].glob("data/*"), *site[0].glob("notes/*")):
        shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()
    return site[0]


@pytest.fixture(scope="module")
def url(site, folder):
    return site[1]


@pytest.fixture(scope="session")
def idle_contexts(browser):
    """Browsers that are used again, since each has the page's scripts in its cache."""
    return []


@pytest.fixture
def open_tab(browser, url, idle_contexts):
    """Opens a query or a URL in a browser of its own, or `beside` another tab."""
    tabs, plain = [], []
    usual = {"reduced_motion": "reduce", "permissions": ["clipboard-read", "clipboard-write"]}

    def opened(query="", width=1366, height=768, beside=None, **options):
        if beside:
            context = beside.page.context
        elif options:
            context = browser.new_context(**usual, **options)
        else:
            plain.append(context := idle_contexts.pop() if idle_contexts else browser.new_context(**usual))
        address = query if query.startswith(("http", "about", "file")) else f"{url}?{query}"
        tabs.append(Tab(context, address, {"width": width, "height": height}))
        return tabs[-1]

    yield opened
    for tab in tabs:
        if tab.page.url.startswith(url):
            tab.page.evaluate("localStorage.clear()")
        tab.page.close()
    for context in reversed(plain):
        context.clear_cookies()
        idle_contexts.append(context)
    assert [problem for tab in tabs for problem in tab.problems] == []

"""The address, the history, screens of every size, the password and proxies, in Chromium."""

import asyncio
import re
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import pytest
from bokeh.client import pull_session
from bokeh.models import ImportedStyleSheet
from playwright.sync_api import expect
from support.browser import free_port, nginx, server
from tornado.httpclient import HTTPClientError
from tornado.ioloop import IOLoop
from tornado.websocket import websocket_connect

FOUND = r"Found [\d.]+ Hz, \S+ Hz/s · CR [\d.]+ · p "
UPGRADE = 'proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection "upgrade";'


def test_the_url_restores_the_view(open_tab):
    tab = open_tab("data=paper-s2&theme=dark")
    tab.says(FOUND)
    tab.set("f1dot", "-3.21e-11")
    tab.unfold("Recipe")
    tab.click("Use the paper's")
    tab.unfold("Detector and noise")
    tab.set("detector", "H1")
    tab.click("Enlarge type")
    tab.set("t_fft", 5)
    tab.says("H1.*segments of 5 days")
    again = open_tab(tab.page.url)
    assert again.says(FOUND)[0] == tab.says(FOUND)[0]
    expect(again.page.locator("html")).to_have_class(re.compile("fv-dark.*fv-large"))


def test_back_and_forward_step_through_settings_and_views(open_tab):
    tab = open_tab()
    tab.says("segments of 3 days")
    for length in (4, 5):
        tab(".fv-t-fft [role=slider]").press("ArrowRight")
        tab.says(f"segments of {length} days")
    # A drag is one step, however many values it passes.
    box = tab(".fv-t-fft [role=slider]").bounding_box()
    tab.page.mouse.move(box["x"] + 8, box["y"] + 8)
    tab.page.mouse.down()
    for pixels, length in ((32, 8), (16, 6)):
        tab.page.mouse.move(box["x"] + pixels, box["y"] + 8, steps=2)
        tab.has_address(t_fft=str(length))
    tab.page.mouse.up()
    tab.set("data", "Simulated: noise alone")
    tab.says("Nothing stands out")
    tab.click("Data")
    tab.says("Every view now works")
    for expected in ("Nothing stands out", *(f"Found.*segments of {length} days" for length in (6, 5, 4, 3))):
        tab.page.go_back()
        tab.says(expected)
    expect(tab(".fv-t-fft [role=slider]")).to_have_attribute("aria-valuenow", "3.0")
    tab.page.go_forward()
    tab.says("Found.*segments of 4 days")


def test_a_phone_gets_one_column_and_a_swipe_scrolls(open_tab):
    tab = open_tab("", 390, 800, is_mobile=True, has_touch=True)
    tab.says(FOUND)
    expect(tab(".fv-candidates")).to_be_visible()
    for thing in (*tab(".fv-views button").all(), *tab(".fv-card").all()):
        box = thing.bounding_box()
        assert 0 <= box["x"] < box["x"] + box["width"] <= 390.5
    assert tab(".fv-card").first.bounding_box()["width"] > 350
    before = tab.plot("Coarse correction", "plot.y_range.start")
    x, y = tab.point_at("Coarse correction", 100, -80)
    touches = tab.page.context.new_cdp_session(tab.page)
    for kind, rise in (("touchStart", 0), *(("touchMove", 20 * step) for step in range(1, 9)), ("touchEnd", None)):
        fingers = [] if rise is None else [{"x": x, "y": y - rise}]
        touches.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    tab.page.wait_for_function("document.querySelector('main').scrollTop > 100")
    assert tab.plot("Coarse correction", "plot.y_range.start") == before

    expect(tab(".fv-t-fft")).to_have_count(0)
    tab.click("Show or hide the settings")
    tab.set("t_fft", 4)
    tab.says("segments of 4 days")


def test_large_type_cuts_nothing_and_help_opens_by_keyboard(open_tab):
    tab = open_tab("large=1")
    tab.says(FOUND)
    tab.unfold("Recipe")
    assert tab(".fv-grid select").bounding_box()["width"] > 250
    for title in ("Coarse correction", "against frequency"):
        needed = (
            "view.axis_views.map(axis => axis.get_size().height <= Math.min(axis.bbox.width, axis.bbox.height) + 1)"
        )
        assert tab.plot(title, needed) == [True, True]
    assert tab(".fv-amplitude input").evaluate("input => input.scrollWidth <= input.clientWidth")

    help_text = "field => getComputedStyle(field, '::after').content"
    assert tab(".fv-t-fft .bk-input-group").evaluate(help_text) == "none"
    tab(".fv-mismatch [role=slider]").focus()
    tab.page.keyboard.press("Shift+Tab")
    assert "coherent segment" in tab(".fv-t-fft .bk-input-group").evaluate(help_text)


def log_in(tab, password):
    tab.page.get_by_label("This server's password").fill(password)
    tab.page.keyboard.press("Enter")


def test_the_password_keeps_the_link_and_the_list(open_tab, tmp_path):
    with server("--password", "two words", "--notes-dir", tmp_path, log=tmp_path / "log") as (_, address):
        for path in ("", "?view=data", "autoload.js", "metadata"):
            try:
                body = urllib.request.urlopen(address + path).read().decode()
            except urllib.error.HTTPError as refusal:
                body = refusal.read().decode()
            assert "token" not in body and "107.44" not in body
        tab = open_tab(f"{address}?view=inspect&sky_radius=0&stages=30")
        sockets = []
        tab.page.on("websocket", sockets.append)
        log_in(tab, "wrong")
        expect(tab.page.get_by_role("alert")).to_contain_text("not the password")
        log_in(tab, "two words")
        tab.says("Signal-like")
        tab.set("my_note", "mine")
        tab.says("mine", ".fv-list")

        tab.page.goto(address)
        tab.click("Inspect")
        tab.says("mine", ".fv-list")
        stranger = open_tab(tab.page.url)
        log_in(stranger, "two words")
        stranger.says("Following up|Signal-like")
        expect(stranger(".fv-my-note textarea")).to_have_value("")

        # Uploads and downloads travel over the websocket, so even a real token must not open one without the cookie.
        token = re.search(r'"token":\s*"([^"]+)"', tab.page.request.get(address).text())[1]
        assert _websocket_answer(sockets[0].url, token) is None
        for one in (tab, stranger):
            one.page.goto("about:blank")


def test_a_sign_in_that_has_expired_loses_neither_the_settings_nor_the_note(open_tab, tmp_path):
    options = "--password", "pw", "--port", free_port(), "--notes-dir", tmp_path
    with server(*options, log=tmp_path / "log") as (_, address):
        tab = open_tab(f"{address}?view=inspect&sky_radius=0&stages=30&off_source=0")
        log_in(tab, "pw")
        tab(".fv-my-note textarea").press_sequentially("before")
        tab.says("before", ".fv-list")
    tab.says("wants the password again", ".fv-gone")
    tab.page.keyboard.type(" and after")
    # A new server signs with a new secret.
    with server(*options, log=tmp_path / "log"):
        tab("a:text('Reload this page')").click()
        log_in(tab, "pw")
        tab.says("before and after1 to", ".fv-list")
        tab.has_address(view="inspect", stages="30")
        tab.page.goto("about:blank")
    tab.problems[:] = [text for text in tab.problems if not re.search("(?i)websocket|connect", text)]


def test_a_tab_that_is_opened_by_its_websocket_alone_needs_nothing_from_outside(url):
    def style_sheets():
        asyncio.set_event_loop(asyncio.new_event_loop())
        with pull_session(url=url) as session:
            return {sheet.url for sheet in session.document.select({"type": ImportedStyleSheet})}

    with ThreadPoolExecutor(1) as pool:
        urls = pool.submit(style_sheets).result()
    assert urls and all(one.startswith("static/") for one in urls)


def _websocket_answer(address, token):
    async def first_message():
        try:
            return await (await websocket_connect(address, subprotocols=["bokeh", token])).read_message()
        except HTTPClientError:
            return None

    # Playwright owns this thread's event loop.
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(lambda: IOLoop(make_current=False).run_sync(first_message, timeout=20)).result()


@pytest.mark.parametrize("keeps_prefix", [True, pytest.param(False, marks=pytest.mark.thorough)])
def test_behind_nginx_with_the_password(open_tab, tmp_path, keeps_prefix):
    port = free_port()
    options = ["--password", "pw", "--allow-websocket-origin", f"127.0.0.1:{port}", "--notes-dir", tmp_path]
    options += ["--prefix", "/cw"] if keeps_prefix else []
    with (
        server(*options, log=tmp_path / "log") as (_, address),
        # With no `proxy_set_header Host`, nginx rewrites it.
        nginx(tmp_path, port, f"location /cw/ {{ proxy_pass {address}; {UPGRADE} }}"),
    ):
        tab = open_tab(f"http://127.0.0.1:{port}/cw/?t_fft=5")
        log_in(tab, "pw")
        tab.says("segments of 5 days")
        expect(tab(".fv-candidates tbody tr").first).to_be_visible()
        assert tab.page.url == f"http://127.0.0.1:{port}/cw/?view=explore&t_fft=5"
        if keeps_prefix:
            tab.page.goto(f"{address.rstrip('/')}?t_fft=4")
            tab.says("segments of 4 days")
        tab.page.goto("about:blank")


def test_a_proxy_that_keeps_the_host_needs_no_option_even_by_an_unlisted_address(open_tab, url, tmp_path):
    port = free_port()
    location = (
        f"listen 127.0.0.2:{port}; location / {{ proxy_pass {url}; proxy_set_header Host $http_host; {UPGRADE} }}"
    )
    with nginx(tmp_path, port, location):
        tab = open_tab(f"http://127.0.0.2:{port}/")
        tab.says(FOUND)
        tab.page.goto("about:blank")

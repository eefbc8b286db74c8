"""Explore, Sensitivity and the shell, in Chromium."""

import json
import re
import shutil
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import pytest
from playwright.sync_api import expect
from support.browser import server
from tornado.httpclient import HTTPClientError
from tornado.ioloop import IOLoop
from tornado.websocket import websocket_connect

FOUND = r"Found ([\d.]+) Hz, (\S+) Hz/s · CR ([\d.]+) · p "


def test_the_first_screen_shows_the_demonstration_signal(open_tab):
    tab = open_tab()
    freq, f1dot, cr = map(float, tab.says(FOUND).groups())
    assert abs(freq - 107.4421) < 4e-6 and abs(f1dot + 8.34e-11) < 2.5e-13 and cr > 100
    tab.says("Simulated L1")
    expect(tab(".fv-plot canvas").nth(5)).to_be_attached()
    for title in ("Coarse correction", "refined spin-down", "CR spectrum"):
        box = tab(f".fv-card:has-text('{title}')").first.bounding_box()
        assert box["y"] + box["height"] <= 768
    tab.unfold("Save")
    assert json.loads(tab.download("Result").read_text())["candidates"][0]["cr"] == pytest.approx(cr, abs=0.1)
    assert tab.download("Candidates").read_text().startswith("freq,f1dot")


def test_a_fast_drag_ends_on_the_last_value_and_keeps_the_zoom(open_tab):
    tab, other = open_tab(), open_tab()
    before = other.says(FOUND)[0]
    tab.says(FOUND)
    box = tab(".fv-plot").first.bounding_box()
    tab.page.wait_for_timeout(500)
    tab.page.mouse.move(box["x"] + 120, box["y"] + 50)
    tab.page.mouse.down()
    tab.page.mouse.move(box["x"] + 220, box["y"] + 150, steps=4)
    tab.page.mouse.up()
    zoom = tab.plots("plots.slice(0, 3).map(plot => [plot.x_range.start, plot.x_range.end, plot.y_range.start])")
    assert zoom[0] == zoom[2] and zoom[0][1] - zoom[0][0] < 200

    box = tab(".fv-t-fft input").bounding_box()
    tab.page.mouse.move(box["x"] + 20, box["y"] + box["height"] / 2)
    tab.page.mouse.down()
    tab.page.mouse.move(box["x"] + box["width"], box["y"] + box["height"] / 2, steps=40)
    tab.page.mouse.up()
    tab.says("13 segments of 30 days")
    tab.page.wait_for_timeout(1000)
    assert tab.says("segments of (\\d+) days")[1] == tab(".fv-t-fft input").input_value() == "30"
    assert tab.plots("plots[0].renderers[0].data_source.data.image[0].shape[1]") == 13
    assert (
        tab.plots("plots.slice(0, 3).map(plot => [plot.x_range.start, plot.x_range.end, plot.y_range.start])") == zoom
    )
    assert other.says(FOUND)[0] == before


def test_the_url_restores_the_view(open_tab):
    tab = open_tab("data=paper-s2&theme=dark")
    tab.says(FOUND)
    tab.set("f1dot", "-3.21e-11")
    tab.unfold("Recipe")
    tab.click("The paper's")
    tab.unfold("Detector and noise")
    tab.set("detector", "H1")
    tab.click("Large type")
    tab.set("t_fft", 5)
    tab.says("H1.*segments of 5 days")
    again = open_tab(tab.page.url)
    assert again.says(FOUND)[0] == tab.says(FOUND)[0]
    expect(again.page.locator(".fv-page")).to_have_class(re.compile("fv-dark.*fv-large"))


def test_impossible_settings_say_why_and_long_ones_ask(open_tab):
    tab = open_tab("t_fft=99")
    tab.says("t_fft = 99 was ignored", ".fv-problem")
    tab.set("amplitude", "much")
    tab.says("Give a number", ".fv-amplitude")
    tab.unfold("Detector and noise")
    tab.set("detector", "K1")
    tab.says("K1 has no science time in O3", ".fv-detector")
    tab.set("gaps", False)
    tab.says("no built-in noise curve for K1", ".fv-asd")
    tab = open_tab("half_width_mhz=60&coarse_cells=25&t_fft=4&mismatch=0.05")
    tab.says("templates, or about", ".fv-question")
    tab.unfold("Grid")
    tab.set("half_width_mhz", 1)
    tab.says(FOUND)


def test_real_data_show_their_track(open_tab, folder, o1):
    name = "<b>p3.hdf5"
    shutil.copy(next(o1.glob("heterodyne_*H1*")), folder / "data" / name)
    tab = open_tab()
    tab.set("data", name)
    assert float(tab.says(r"Found 108\.8571[56]\d Hz.*CR ([\d.]+).*<b>p3")[1]) > 120
    tab.says("200 injections", ".fv-card:has-text('Efficiency against')")
    tab(".fv-candidates tbody tr").first.click()
    tab.says("Signal-like: hardware injection P3")


def test_sensitivity_fills_in_pins_and_plans(open_tab, tmp_path):
    tab = open_tab("view=sensitivity&trials=60&t_fft=10")
    measured, theory = map(
        float, tab.says(r"H₀ at 95%: (\S+) ± \S+ from 480 injections · theory ([\d.]+e-\d\d)").groups()
    )
    assert measured / theory == pytest.approx(1, abs=0.08)
    tab.says("Best for the budget: T_FFT = ", ".fv-card:has-text('Planner')")
    tab.click("Pin")
    tab.set("t_fft", 5)
    tab.says(r"theory 3\.3")
    tab.click("Stop")
    assert "T_FFT 10, p 1e-05" in tab.download("Save").read_text()
    tab.unfold("Target and noise curve")
    (tmp_path / "psd.txt").write_text("10;1e-44\n3000;1e-46\n")
    tab.page.locator(".fv-sidebar .fv-upload input").set_input_files(tmp_path / "psd.txt")
    tab.says("in your noise curve", ".fv-card:has-text('Figure 9')")
    tab.click("Figure 8")
    expect(tab(".bk-label:text('T_FFT 10, interbinning')")).to_be_visible()


def test_without_the_password_nothing_answers(browser, tmp_path):
    with server("--password", "two words", log=tmp_path / "log") as (_, address):
        for path in ("", "?view=data", "autoload.js", "metadata"):
            try:
                body = urllib.request.urlopen(address + path).read().decode()
            except urllib.error.HTTPError as refusal:
                body = refusal.read().decode()
            assert "token" not in body and "107.44" not in body
        page = browser.new_page()
        sockets = []
        page.on("websocket", sockets.append)
        page.goto(address)
        page.get_by_label("This server's password").fill("wrong")
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("not the password")
        page.get_by_label("This server's password").fill("two words")
        page.keyboard.press("Enter")
        expect(page.locator(".fv-headline")).to_contain_text("Found")
        # Uploads and downloads travel over the websocket, so even a real token must not open one without the cookie.
        token = re.search(r'"token":\s*"([^"]+)"', page.request.get(address).text())[1]
        page.close()
        assert _websocket_answer(sockets[0].url, token) is None


def _websocket_answer(address, token):
    async def first_message():
        try:
            return await (await websocket_connect(address, subprotocols=["bokeh", token])).read_message()
        except HTTPClientError:
            return None

    # Playwright owns this thread's event loop.
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(lambda: IOLoop(make_current=False).run_sync(first_message, timeout=20)).result()

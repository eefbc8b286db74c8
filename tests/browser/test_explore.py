"""Explore and Sensitivity, in Chromium."""

import json
import shlex
import shutil

import pytest
from playwright.sync_api import expect

from fivevec_cli.main import main

FOUND = r"Found ([\d.]+) Hz, (\S+) Hz/s · CR ([\d.]+) · p "
MAPS = ("Coarse correction", "refined Doppler", "refined spin-down")
SPECTRUM = "against frequency"


def test_the_first_screen_shows_the_demonstration_signal(open_tab):
    tab = open_tab()
    freq, f1dot, cr = map(float, tab.says(FOUND).groups())
    assert abs(freq - 107.4421) < 4e-6 and abs(f1dot + 8.34e-11) < 2.5e-13 and cr > 100
    tab.says(r"Simulated L1.*Searched 107\.441850 to 107\.442350 Hz and .* Hz/s, at RA 178\.372")
    for title in (*MAPS, SPECTRUM):
        box = tab.card(title).bounding_box()
        assert box["y"] + box["height"] <= 768
        assert tab.plot(title, "view.frame.bbox.height") > 160
    tab.unfold("Save")
    assert json.loads(tab.download("Save as JSON").read_text())["candidates"][0]["cr"] == pytest.approx(cr, abs=0.1)
    assert tab.download("Save the list").read_text().startswith("freq,f1dot")

    tab.card(SPECTRUM).get_by_role("button", name="Enlarge or save").click()
    assert tab.download("Save PDF").read_bytes().startswith(b"%PDF")
    assert tab.card(SPECTRUM).locator(".bk-Canvas").bounding_box()["width"] > 1200


def test_hover_click_and_sort(open_tab):
    tab = open_tab("half_width_mhz=1", height=1100)
    cr = float(tab.says(FOUND)[3])
    expect(tab(".fv-candidates tbody tr").nth(3)).to_be_visible()
    tab.page.mouse.move(*tab.point_at(MAPS[2], 50, 0))
    tab.says(
        r"Time \(sidereal days\): (49|50)[\d.]* f − 107.4421 Hz \(µHz\).*Statistic / noise mean: [\d.]+", ".bk-Tooltip"
    )
    tab.page.mouse.move(*tab.point_at(SPECTRUM, 0, cr / 2))
    tab.says(r"\(µHz\): \S+ Critical ratio: \d+", ".bk-Tooltip")

    _, second, third, *_ = tab.rows(".fv-candidates")
    tab.page.mouse.click(*tab.point_at(SPECTRUM, 1e6 * (float(second[1]) - 107.4421), float(second[3])))
    tab.says(f"Candidate 2: {second[1][:9]}")
    tab.says("Nothing here stands out", f".fv-card:has-text('{MAPS[0]}')")
    tab.page.mouse.click(*tab.point_at("CR over frequency", 1e6 * (float(third[1]) - 107.4421), 1e11 * float(third[2])))
    tab.says(f"Candidate 3: {third[1][:9]}")
    tab.says(third[1], ".fv-candidates [aria-current]")

    tab(".fv-candidates th button:text-is('f (Hz)')").click()
    expect(tab(".fv-candidates tbody tr").first).not_to_contain_text("107.44209")
    freqs = [float(row[1]) for row in tab.rows(".fv-candidates")]
    assert freqs == sorted(freqs)
    tab(".fv-candidates tbody tr").first.click()
    assert float(tab(".fv-start-freq input").input_value()) == pytest.approx(freqs[0], abs=1e-7)


def test_both_copies_repeat_what_is_on_show(open_tab, capsys):
    tab = open_tab("data=paper-s2&t_fft=4&seed=5&weights=uniform&drift=2&dec=-70")
    freq, _, cr = tab.says(FOUND).groups()
    assert main([*shlex.split(tab.copied("command"))[1:], "--json"]) == 0
    names = {}
    exec(tab.copied("Python"), names)
    for best in (json.loads(capsys.readouterr().out)["candidates"][0], names["result"].candidates[0].record()):
        assert (f"{best['freq']:.6f}", f"{best['cr']:.1f}") == (freq, cr)


def test_a_fast_drag_ends_on_the_last_value_and_keeps_the_zoom(open_tab):
    tab, other = open_tab(), open_tab()
    before = other.says(FOUND)[0]
    expect(tab(".fv-candidates")).to_be_visible()
    expect(tab.card("Efficiency")).to_contain_text("200 injections")

    def zoom(title):
        return tab.plot(title, "[plot.x_range.start, plot.x_range.end, plot.y_range.start]")

    # Bokeh takes a button that is down for 0.3 s without a move as a press, and a busy machine can be that slow.
    for _ in range(5):
        corner, opposite = tab.point_at(MAPS[0], 50, 50), tab.point_at(MAPS[0], 200, -50)
        tab.page.mouse.move(*corner)
        tab.page.mouse.down()
        tab.page.mouse.move(*opposite, steps=4)
        tab.page.mouse.up()
        tab.page.wait_for_timeout(500)
        if zoom(MAPS[0])[0] > 0:
            break
    zoomed = zoom(MAPS[0])
    assert zoomed == zoom(MAPS[2]) and zoomed[1] - zoomed[0] < 200
    # A slider under a typed number counts notches, which must not pass for the value.
    assert tab.page.locator(".fv-amplitude-slider .noUi-tooltip").count() == 0
    box = tab(".fv-t-fft [role=slider]").bounding_box()
    tab.page.mouse.move(box["x"] + 8, box["y"] + 8)
    tab.page.mouse.down()
    tab.page.mouse.move(box["x"] + 260, box["y"] + 8, steps=40)
    tab.page.mouse.up()
    tab.says("13 segments of 30 days")
    tab.page.wait_for_timeout(1000)
    assert tab.says("segments of (\\d+) days")[1] == tab.text(".fv-t-fft .bk-slider-value") == "30"
    assert tab.plot(MAPS[0], "plot.renderers[0].data_source.data.image[0].shape[1]") == 13
    assert zoom(MAPS[0]) == zoomed
    assert other.says(FOUND)[0] == before


def test_a_pin_stays_on_the_spectrum_and_the_curve(open_tab):
    tab = open_tab()
    tab.says("200 injections", ".fv-card:has-text('Efficiency against')")
    tab.click("Pin")
    tab.set("t_fft", 5)
    for title in (SPECTRUM, "Efficiency against"):
        tab.says("pin 1: T_FFT 3", f".fv-card:has-text('{title}')")
    tab.click("Unpin")
    tab.says("coarse only", f".fv-card:has-text('{SPECTRUM}')")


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


def test_real_data_show_their_track_and_their_link_gives_the_same_source(open_tab, folder, o1_p3):
    name = "<b>p|3.hdf5"
    shutil.copy(next(o1_p3.glob("heterodyne_*H1*")), folder / "data" / name)
    tab = open_tab("data=P5")
    tab.set("data", name)
    assert float(tab.says(r"Found 108\.8571[56]\d Hz.*CR ([\d.]+).*<b>p\|3")[1]) > 120
    theory = r"200 injections. In theory 95% \(dotted\) stand out at H₀ = [\d.]+e-\d+"
    curve = ".fv-card:has-text('Efficiency against')"
    here = tab.says(theory, curve)[0]
    assert open_tab(tab.page.url).says(theory, curve)[0] == here
    tab(".fv-candidates tbody tr").first.click()
    tab.says("Signal-like: hardware injection P3")


def test_a_wide_upload_says_how_little_was_searched_and_offers_the_rest(open_tab, tmp_path):
    star = "--freq 107.47 --f1dot 0 --ra 80 --dec 20 --amplitude 3e-25"
    main(f"simulate --days 60 {star} --band 107.38 107.5 -o {tmp_path / 'wide.h5'}".split())
    tab = open_tab("view=data&data=P5")
    tab.upload(".fv-drop", tmp_path / "wide.h5")
    tab.says(r"^wide.h5 \(uploaded\)")
    tab.click("Explore")
    tab.says(r"Nothing stands out in 0\.4\d% of the band.*at RA 178.*These data name no sky position")
    tab.set("ra", 80)
    tab.set("dec", 20)
    tab.click("Search the whole band")
    assert 60 < float(tab.says(r"Found 107\.4(69|70).*\((\d+)% of the band\).*RA 80")[2]) < 100
    assert "no sky position" not in tab.text(".fv-headline")


def test_each_caption_is_true_of_the_result_on_show(open_tab):
    tab = open_tab("noise=0")
    last_map, curve = f".fv-card:has-text('{MAPS[2]}')", ".fv-efficiency"
    tab.says("Now they can be added", last_map)
    tab.says("It is (under 0.01|[\\d.]+) µHz off")
    expect(tab(".fv-candidates tbody tr")).to_have_count(1)
    assert "Click" not in tab.text(".fv-spectrum") + tab.text(".fv-plane")
    tab.set("data", "Simulated: a star that glitches")
    tab.says("level for only about", last_map)

    tab = open_tab("f1dot_from=-8.3e-11&f1dot_to=-7e-11")
    tab.says("lies at the lowest spin-down", ".fv-remark")
    assert "can be added" not in tab.text(last_map)
    for _ in range(13):
        tab(".fv-mismatch [role=slider]").press("ArrowRight")
    tab.has_address(mismatch="0.24")

    # The paper's recipe is judged by the same rule, and so needs a louder star. At 1.2 times that, the star stands out.
    tab = open_tab()
    usual = float(tab.says(r"stand out at H₀ = (\S+)\. ", curve)[1])
    tab.unfold("Recipe")
    tab.click("Use the paper's")
    papers = float(tab.says(rf"stand out at H₀ = (?!{usual:.2e})(\S+)\. ", curve)[1])
    assert 1.02 < papers / usual < 1.4
    tab.set("amplitude", f"{1.2 * papers:.3g}")
    tab.says("Yours is 1.2 times", curve)
    tab.says("^Found")

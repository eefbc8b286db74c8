"""The page by keyboard alone, and axe-core's check of each view."""

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect
from support.lists import write_list

from fivevec_cli.main import main

HELD = "sky_radius=0&f1dot_radius=0&freq_radius=0&off_source=0&stages=30"


def has_focus(tab, words):
    for _ in range(100):
        if tab.focused().startswith(words):
            return True
        tab.page.wait_for_timeout(50)
    return False


def test_the_keyboard_alone_unfolds_enlarges_sorts_and_saves(open_tab):
    tab = open_tab("half_width_mhz=1")
    keys = tab.page.keyboard
    expect(tab(".fv-candidates tbody tr").nth(3)).to_be_visible()
    expect(tab.page.get_by_role("slider", name="Segment length T_FFT")).to_be_visible()
    tab.tab_to("Detector and noise")
    keys.press("Enter")
    expect(tab(".fv-gaps input")).to_be_visible()
    assert has_focus(tab, "Detector and noise")
    tab.tab_to("Real gaps")
    keys.press("j")
    tab.says("Candidate 2")
    tab.tab_to("Save")
    keys.press("Space")
    expect(tab("button:text('Save the list'), a:text('Save the list')")).to_be_visible()
    tab.tab_to("Save the list")
    with tab.page.expect_download() as saved:
        keys.press("Enter")
    assert saved.value.path().read_text().startswith("freq,f1dot")
    with tab.page.expect_download():
        tab.page.get_by_role("button", name="Save as JSON").click(position={"x": 2, "y": 2})

    tab.tab_to("Enlarge or save")
    keys.press("Enter")
    assert has_focus(tab, "Close")
    tab.tab_to("Save SVG")
    with tab.page.expect_download() as saved:
        keys.press("Space")
    assert "Statistic / noise mean" in saved.value.path().read_text("utf-8")
    keys.press("Escape")
    expect(tab(".fv-enlarged")).to_have_count(0)
    assert has_focus(tab, "Enlarge or save")

    tab.tab_to("f (Hz)")
    keys.press("Enter")
    expect(tab(".fv-candidates [aria-sort=ascending]")).to_have_count(1)
    rows = tab.rows(".fv-candidates")
    place = [row[0] for row in rows].index("2")
    tab.tab_to("2")
    keys.press("ArrowUp" if place else "ArrowDown")
    keys.press("Enter")
    assert float(tab(".fv-start-freq input").input_value()) == pytest.approx(float(rows[abs(place - 1)][1]), abs=1e-7)


@pytest.mark.parametrize(("theme", "width"), [pytest.param("light", 1366, marks=pytest.mark.thorough), ("dark", 390)])
def test_axe_finds_nothing_serious(open_tab, url, folder, tmp_path, theme, width):
    listed = write_list(tmp_path / "list.csv", [107.4421, 107.4423])
    campaign = folder / "data" / "campaign"
    if not campaign.exists():
        held = "--scenario paper-demo --sky-radius 0 --f1dot-radius 0 --freq-radius 0 --off-source 0 --t-fft 30"
        main(["follow-up", *held.split(), "--candidates", str(listed), "-o", str(campaign)])
    tab = open_tab("about:blank", width)
    tab.page.goto(f"{url}?theme={theme}&trials=5&{HELD}")
    found = []

    def check(place):
        if width > 1000:
            for header in tab(".card-header[aria-expanded=false]").element_handles():
                header.click()
        expect(tab(".fv-busy")).to_have_count(0)
        tab.page.wait_for_timeout(700)
        violations = (
            Axe().run(tab.page, options={"preload": False, "resultTypes": ["violations"]}).response["violations"]
        )
        serious = [one for one in violations if one["impact"] in ("serious", "critical")]
        found.extend((place, one["id"], one["nodes"][0]["html"][:200]) for one in serious)

    expect(tab(".fv-candidates tbody tr").first).to_be_visible()
    check("Explore")
    for view, words in (("Sensitivity", "at 95%"), ("Data", "Every view"), ("Inspect", "Signal-like")):
        tab.click(view)
        tab.says(words)
        check(view)
    tab.page.goto(f"{url}?theme={theme}&view=inspect&campaign=campaign/")
    tab.says("Row 1")
    check("campaign")
    tab.click("Learn")
    check("lesson")
    if width > 1000:
        for page in ("Blind challenge", "Glossary", "For the lecturer", "Map of the course"):
            tab.click(page)
            check(page)
    assert found == []

"""Learn and the first minute: the course, the figures, the tour, and a class's challenge."""

import csv
import re

import pytest
from playwright.sync_api import expect
from support.browser import server

from fivevec_core.tasks.challenges import challenge
from fivevec_dashboards.views.learn.course import TEXTS, short_title
from fivevec_plots import FIGURES, LESSONS

CLAIM = ".fv-claim"


def is_in_view(tab, selector):
    size = tab.page.viewport_size
    boxes = [one.bounding_box() for one in tab(selector).all()]
    return boxes and all(0 <= box["y"] < box["y"] + box["height"] <= size["height"] for box in boxes)


def test_next_leads_through_every_lesson_with_its_controls_and_plots_in_view(open_tab):
    tab = open_tab("view=learn")
    before = tab.says("part is 2.1", CLAIM)
    earth = tab(".earth").bounding_box()
    tab.set("days_summed", 190)
    expect(tab(CLAIM)).not_to_contain_text(before[0])
    assert tab(".earth").bounding_box()["x"] > earth["x"] + 100
    for name in LESSONS:
        tab.says(re.escape(TEXTS[name]["title"]), "h1")
        tab.says(r"\d", CLAIM)
        expect(tab(".fv-exhibit canvas").first).to_be_visible()
        assert tab("math[display=block]").bounding_box()["height"] > 12 and "\\" not in tab.text(".fv-prose")
        assert is_in_view(tab, ".fv-exhibit"), name
        tab("a:text('Next')").click()
    tab.says("A blind challenge", "h1")
    tab.page.go_back()
    tab.says("whole sky", "h1")
    tab(".fv-word:text('spin-down')").click()
    tab.says("^spin-down How fast", ".fv-predict")
    assert "days_summed=190" in tab.page.url
    tab.click(short_title("star-or-line"))
    tab("a:text('Open this in Explore')").click()
    expect(tab(".fv-data select")).to_have_value("Simulated: test source s1, steady")


def test_every_figure_of_the_paper(open_tab):
    tab = open_tab("view=learn&lesson=figure-1&figure_trials=10")
    expect(tab(".fv-scheme a")).to_have_count(len(LESSONS))
    tab.click("The paper's figures")
    for name in FIGURES:
        tab.set("figure", short_title(name))
        tab.says(f"Figure {name.split('-')[1]}:", "h1")
        expect(tab(".fv-plot canvas").first).to_be_visible()
        assert tab(".fv-lesson-controls .fv-field").count()


def test_the_tour_points_at_each_plot_and_can_be_dismissed_for_good(open_tab):
    tab = open_tab()
    tab.says("We hid a neutron star.* in 363 days of simulated data.*stands out")
    tab.click("New here?")
    while True:
        target = tab(".fv-tour section").get_attribute("data-target")
        expect(tab(f".{target}")).to_have_css("outline-style", "solid")
        if not tab(".fv-tour [data-does=next]").count():
            break
        tab.click("Next")
    tab("a:text('Go to the lessons')").click()
    tab.says("Continuous gravitational waves", "h1")
    again = open_tab(beside=tab)
    again.says("Found")
    assert not again(".fv-welcome").count()


@pytest.fixture
def classroom(tmp_path):
    """A shared server's address, and its lecturer's key."""
    with server("--notes-dir", tmp_path, "--prefix", "/cw", log=tmp_path / "log") as (process, address):
        yield address, process.stdout.readline().split()[-1]


def test_a_click_answers_the_challenge_and_only_the_lecturer_sees_the_score(classroom, open_tab):
    address, key = classroom
    code = next(code for number in range(99) if challenge(code := f"easy-{number}").answer == "a star")
    star, tab, frames = challenge(code).case.source, open_tab(f"{address}?view=learn&lesson=challenge"), []
    tab.page.on("websocket", lambda socket: socket.on("framereceived", lambda frame: frames.append(str(frame))))
    tab.page.reload()
    other = open_tab(f"{address}?view=learn&lesson=glossary", beside=tab)
    other.set("owner", "Ana & José")
    other.page.wait_for_function("() => document.cookie.includes('Jos')")
    tab.set("code", code)
    tab.click("Hunt in Explore")
    tab.says(tab.says(r"Found ([\d.]+) Hz")[1], ".fv-challenge")
    secrets = repr(star.spins[0])[:13], f"{star.amplitude:.3g}", repr(star.cos_iota)[:6], "It was", key
    assert frames and not any(secret in text for secret in secrets for text in (*frames, tab.page.url))
    tab.click("Copy as command")
    tab.says("would give the challenge's answer away", ".fv-problem")
    tab.click("It is a star")
    tab.says(f"100 of 100 points. It was a star at {star.spins[0]:.7f}", ".fv-challenge")

    tab.click("Learn")
    tab.click("For the lecturer")
    tab.set("key", "guess")
    tab.says("not the key", ".fv-problem")
    assert not tab(".fv-class table").count()
    tab.set("key", key)
    tab.says("Ana & José", ".fv-class")
    with tab.download("Save as CSV").open(encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)
    assert (row["name"], row[code], row["score"]) == ("Ana & José", "100", "100") and key not in tab.page.url

"""Every lesson's control changes the number that the lesson claims; the figures draw; the challenge keeps its
secret.
"""

import pytest
from playwright.sync_api import expect

from fivevec_core.tasks.challenges import challenge
from fivevec_dashboards.views.learn.state import TEXTS
from fivevec_plots import FIGURES

CLAIM = ".fv-claim"
# The number that each lesson shows, the control to move, and what the lesson's answer says of the number before and
# after.
LESSONS = {
    "five-lines": (r"100.0% of the power.*: (\d)", "declination", 90, lambda before, after: before >= 4 and after == 2),
    "doppler": (
        r"swings by ±([\d.]+) mHz",
        "frequency",
        200,
        lambda before, after: 8 < before < 9 and after == pytest.approx(2 * before, rel=0.01),
    ),
    "coarse": (r"keeps (\d+)%", "coarse_miss", 0, lambda before, after: before < 60 and after == 100),
    "nine-peaks": (
        r"reaches ([\d.]+) of",
        "comb_source",
        "Near the south pole",
        lambda before, after: before < 0.8 and 0.93 < after < 1,
    ),
    "longer": (r"reaches CR ([\d.]+)\. ", "length", 20, lambda before, after: 2.3 < after / before < 4),
    "false-alarms": (
        r"prediction is ([\d,.]+)\.",
        "threshold",
        5,
        lambda before, after: before > 1000 and 2 < after < 8,
    ),
    "efficiency": (r"Theory gives (\S+)\.", "strictness", 11, lambda before, after: 1.2 < after / before < 1.33),
    "star-or-line": (r"it has ([\d.]+) times", "culprit", "a line", lambda before, after: before < 0.3 and after > 2),
}


def test_every_lesson(open_tab):
    tab = open_tab("view=learn")
    for number, (name, (pattern, control, value, holds)) in enumerate(LESSONS.items(), 1):
        tab.click(f"{number} {TEXTS[name]['menu']}")
        tab.says(TEXTS[name]["title"][:20], "h1")
        before = tab.says(pattern, CLAIM)
        tab.set(control, value)
        expect(tab(CLAIM)).not_to_contain_text(before[0])
        numbers = [float(match[1].replace(",", "")) for match in (before, tab.says(pattern, CLAIM))]
        assert holds(*numbers), (name, numbers)
        assert tab("math[display=block]").bounding_box()["height"] > 12 and "\\" not in tab.text(".fv-prose")
        assert tab(".fv-lesson-controls .fv-field").count() <= 3 and tab("canvas").count()
    tab("a:text('Open this in Explore')").click()
    expect(tab(".fv-data select")).to_have_value("Simulated: an instrumental line")


def test_every_figure_of_the_paper(open_tab):
    tab = open_tab("view=learn&lesson=figure-1")
    expect(tab(".fv-scheme a")).to_have_count(8)
    for name in FIGURES:
        tab.set("figure", f"{name.split('-')[1]} {TEXTS[name]['title']}")
        tab.says(f"Figure {name.split('-')[1]}:", "h1")
        expect(tab(".fv-plot canvas").first).to_be_visible()


def test_the_blind_challenge(open_tab):
    code = next(code for number in range(99) if challenge(code := f"easy-{number}").answer == "a star")
    star, tab, frames = challenge(code).case.source, open_tab("view=learn&lesson=challenge"), []
    tab.page.on("websocket", lambda socket: socket.on("framereceived", lambda frame: frames.append(str(frame))))
    tab.page.reload()
    tab.set("code", code)
    tab.click("Hunt in Explore")
    freq, f1dot = tab.says(r"Found ([\d.]+) Hz, (\S+) Hz/s").groups()
    secrets = repr(star.spins[0])[:13], f"{star.amplitude:.3g}", repr(star.cos_iota)[:6], "It was"
    assert frames and not any(secret in text for secret in secrets for text in (*frames, tab.page.url))
    tab.click("Copy as command")
    tab.says("would give the challenge's answer away", ".fv-problem")
    tab.click("Learn")
    tab.set("answer_freq", freq)
    tab.set("answer_f1dot", f1dot)
    tab.click("Reveal the truth")
    tab.says(f"100 of 100 points. It was a star at {star.spins[0]:.7f}", ".fv-mark")

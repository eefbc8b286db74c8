"""The lessons' words: each answer holds for its live numbers, and each term and symbol is explained in time."""

import re
from functools import cache

import holoviews as hv
import numpy as np
import pytest
from latex2mathml.converter import convert
from pytest import approx

import fivevec_plots as plots
from fivevec_dashboards.glossary import TERMS, linked, terms_in
from fivevec_dashboards.views.learn.course import SCHEME, TEXTS

ORDER = list(plots.LESSONS)
lesson = cache(plots.lesson)


def said(name, pattern, **controls):
    """A number in the sentence over a lesson's plots."""
    return float(re.search(pattern.replace("#", r"([\d,]*\.?\d+)"), lesson(name, **controls).claim)[1].replace(",", ""))


def ratio(name, pattern, **controls):
    return said(name, pattern, **controls) / said(name, pattern)


def drawn(name, plot, element=0, **controls):
    return list(lesson(name, **controls).plots[plot])[element].array().T


def track_uhz(plot, **controls):
    """How far a map's bright stripes rise from its first days to its last."""
    image = lesson("coarse", **controls).plots[plot].get(0)
    power = np.nan_to_num(np.maximum(image.dimension_values(2, flat=False) - 4, 0))
    freqs = image.dimension_values(1, expanded=False)
    first, last = (np.average(freqs, weights=part.sum(axis=1)) for part in (power[:, :30], power[:, -30:]))
    return abs(last - first)


def share_in_best_tenth(culprit):
    days, share = drawn("star-or-line", 0, culprit=culprit)
    return np.sort(np.diff(np.interp(np.linspace(0, days[-1], 41), days, share)))[-4:].sum()


def decades_gained(draw):
    pairs = re.findall(r"from (\S+) to (\S+)\.(?: |$)", lesson("polarisation", draw=draw).claim)
    return [np.log10(float(before) / float(after)) for before, after in pairs]


def half_width_deg(frequency):
    offsets, shares = drawn("whole-sky", 0, survey_frequency=frequency)
    return np.interp(0.1, np.maximum.accumulate(1 - shares), offsets)


LEVEL, SLOPING = {"coarse_miss": 0}, {"coarse_miss": 0, "spin_miss": 0.4}
S2 = {"comb_source": "paper-s2"}
# Each lesson's words, and what has to be true for them to stand.
STATEMENTS = {
    "waves": {
        "In 10 days the star is lost": lambda: said("waves", "holds #") < said("waves", "other bin #"),
        "four times, from 19 to 77": lambda: (
            [round(said("waves", "part is #", days_summed=days)) for days in (90, 360)] == [19, 77]
        ),
        "giving 24 and 74": lambda: (
            [round(said("waves", "holds #", days_summed=days)) for days in (90, 360)] == [24, 74]
        ),
        "other bins stay below 7": lambda: all(
            said("waves", "other bin #", days_summed=days) < 7 for days in (90, 360)
        ),
    },
    "five-lines": {
        "these five": lambda: said("five-lines", "hold #") == 100,
        "Two, at −2 and +2": lambda: (
            said("five-lines", "it: #", declination=90) == 2
            and set(np.round((xy := drawn("five-lines", 1, declination=90))[0][xy[1] > 0.01])) == {-2, 2}
        ),
        "they are equal": lambda: (
            drawn("five-lines", 1, declination=90, inclination=0)[1].max() == approx(0.5, abs=0.01)
        ),
        "beat four times": lambda: (
            np.argmax(abs(np.fft.rfft(drawn("five-lines", 0, declination=90, inclination=0)[1]))[1:]) + 1 == 4
        ),
        "one line is left": lambda: said("five-lines", "it: #", declination=90, inclination=1) == 1,
    },
    "doppler": {
        "Both double": lambda: (
            [ratio("doppler", words, frequency=200) for words in ("by ±#", "leaves ±#")] == approx([2, 2], rel=0.02)
        ),
        "At 0.01° it fits": lambda: said("doppler", "leaves ±#", sky_error=0.01) < 1.93 < said("doppler", "leaves ±#"),
        "under a hundredth of the swing": lambda: 0 < ratio("doppler", "by ±#", latitude=90) < 0.01,
    },
    "nine-peaks": {
        "At −4": lambda: said("nine-peaks", "rival lies at -#", **S2) == 4,
        "At 0 all five lines meet": lambda: said("nine-peaks", "statistic is #", template_shift=0) == 1,
        "reaches 0.96": lambda: said("nine-peaks", "reaches #", **S2) == 0.96,
    },
    "coarse": {
        "First it is level": lambda: track_uhz(0, **LEVEL) < 5,
        "both maps give the same CR": lambda: (
            said("coarse", "up to CR #", **LEVEL) == said("coarse", "one to CR #", **LEVEL)
        ),
        "Then it slopes": lambda: track_uhz(0, **SLOPING) > 100,
        "under a tenth": lambda: (
            said("coarse", "up to CR #", **SLOPING) < said("coarse", "one to CR #", **SLOPING) / 10
        ),
        "refined map stays level": lambda: track_uhz(1, **SLOPING) < 5,
        "about 200": lambda: (
            [said("coarse", "one to CR #", **one) for one in (LEVEL, SLOPING)] == approx([200] * 2, abs=10)
        ),
        "near CR 6": lambda: list(lesson("coarse").plots[2])[2].dimension_values(0)[0] == approx(6, abs=0.5),
    },
    "longer": {
        "CR grows 2.5 times": lambda: ratio("longer", "CR #", length=20) == approx(2.5, abs=0.05),
        "about 180 times": lambda: ratio("longer", "needs #", length=20) == approx(180, abs=5),
    },
    "false-alarms": {
        "Usually yes: 3.4 are expected": lambda: (
            said("false-alarms", "prediction is #", threshold=5) == 3.4
            and said("false-alarms", ", # pass", threshold=5)
        ),
        "million templates": lambda: said("false-alarms", "Of #") == approx(1e6, rel=0.1),
    },
    "efficiency": {
        "a quarter louder": lambda: (
            [ratio("efficiency", words, strictness=11) for words in ("gives #", "is #")] == approx([1.25] * 2, abs=0.05)
        )
    },
    "polarisation": {
        "peaks near its own angle": lambda: all(
            abs((xy := drawn("polarisation", 1, angle=angle))[0][xy[1].argmax()] - angle) < 10 for angle in (-20, 25)
        ),
        "go nowhere much": lambda: (
            np.hypot(*drawn("polarisation", 0)[:, -1]) > 2 * np.hypot(*drawn("polarisation", 0, 1)[:, -1])
        ),
        "falls by orders of magnitude, and that of lucky noise does not": lambda: all(
            (star := decades_gained(draw))[0] >= 2 and star[1] < 2 for draw in range(3)
        ),
    },
    "star-or-line": {
        "a step or two": lambda: share_in_best_tenth("a star") < 0.25 and share_in_best_tenth("a line") > 0.8,
        "twice the power": lambda: said("star-or-line", "has # times", culprit="a line") == approx(2, abs=0.2),
        "under a tenth": lambda: said("star-or-line", "has # times") < 0.1,
    },
    "background": {
        "in 7% of the repeats": lambda: said("background", "or #%") == 7,
        "about two thirds": lambda: said("background", "or #%", search_width=100) == approx(67, abs=5),
    },
    "posterior": {
        "piles up at 0": lambda: said("posterior", "between #", true_h0=0) == 0,
        "stays at 0.8": lambda: said("posterior", "limit is #", true_h0=0) == 0.8,
    },
    "unsteady": {
        "About a fifth": lambda: said("unsteady", "is #%", habit="orbits, unknown to us") == approx(20, abs=3),
        "all of it comes back": lambda: (
            said("unsteady", "is #%", habit="orbits, and we know how") == approx(100, abs=3)
        ),
    },
    "whole-sky": {
        "Four times as many": lambda: ratio("whole-sky", "needs #", survey_frequency=200) == approx(4, abs=0.1),
        "half as wide": lambda: half_width_deg(200) / half_width_deg(100) == approx(0.5, abs=0.1),
    },
}


def prose_of(name):
    words = TEXTS[name]
    return " ".join(" ".join([words["text"], words["predict"], words["answer"]]).split())


@pytest.mark.parametrize("name", ORDER)
def test_the_answer_holds_for_the_live_numbers(name):
    for words, holds in STATEMENTS[name].items():
        assert words in prose_of(name)
        assert holds(), words


@pytest.mark.parametrize("name", ORDER)
def test_no_term_comes_before_the_lesson_that_defines_it(name):
    words, exhibit = TEXTS[name], lesson(name)
    shown = [words["menu"], words["title"], prose_of(name), *(meaning for _, meaning in words["symbols"])]
    shown += [exhibit.claim, re.sub(r"<style>.*</style>|<[^>]*>", " ", exhibit.drawing, flags=re.DOTALL)]
    for control in (plots.LessonSettings.param[one] for one in plots.LessonSettings.names_for(name)):
        shown += [control.label, control.doc, *(control.get_range() if hasattr(control, "objects") else ())]
    for part in (part for plot in exhibit.plots for part in (plot, *plot.traverse(specs=[hv.Element]))):
        shown += [part.label, *(axis.pprint_label for axis in part.dimensions())]
    shown += [term.meaning for term in TERMS if term.lesson == name]
    assert [term.name for term in terms_in(" | ".join(shown)) if ORDER.index(term.lesson) > ORDER.index(name)] == []
    assert {term for term in TERMS if term.lesson == name} <= set(terms_in(" ".join(words["text"].split())))


@pytest.mark.parametrize("name", ORDER)
def test_each_symbol_of_a_formula_is_named(name):
    def letters(tex):
        return set(re.findall(r"<mi>([^<]+)</mi>", convert(tex)))

    symbols = TEXTS[name]["symbols"]
    named = [*(symbol for symbol, _ in symbols), *re.findall(r"\$(.+?)\$", " ".join(words for _, words in symbols))]
    assert letters(TEXTS[name]["formula"]) - letters(r"\cos \pi " + " ".join(named)) == set()


@pytest.mark.parametrize("name", ["waves", "five-lines", "doppler", "nine-peaks", "coarse", "longer", "background"])
def test_the_ends_of_each_slider_work(name):
    for control in plots.LessonSettings.names_for(name):
        ends = [lesson(name, **{control: end}) for end in getattr(plots.LessonSettings.param[control], "bounds", ())]
        assert not any(re.search(r"\b(nan|inf)\b", one.claim) for one in ends)
        drawn = [
            [values for plot in one.plots for values in plot.traverse(lambda part: part.array().tolist(), [hv.Dataset])]
            for one in ends
        ]
        assert not ends or (ends[0].claim, drawn[0]) != (ends[1].claim, drawn[1]), control


def test_the_map_holds_every_lesson_in_order():
    assert [name for _, _, lessons in TEXTS[SCHEME]["steps"] for name in lessons] == ORDER


def test_a_term_is_linked_once_and_text_stays_text():
    page = linked("<b>A template</b>, two templates and a Segment list")
    assert page.count("<a ") == 1 and "<b>" not in page and "term=template" in page


def test_the_opening_picture_follows_the_days():
    def earth(days):
        place = re.search(r'class="earth" cx="(\S+)" cy="(\S+)"', lesson("waves", days_summed=days).drawing)
        return np.array(place.groups(), float)

    # Half a year later the Earth stands on the other side of the Sun.
    assert earth(10) == approx(-earth(193), abs=6)


@pytest.mark.parametrize("name", ["figure-2", "figure-3", "figure-6", "figure-7", "figure-9", "figure-11", "figure-12"])
def test_a_figures_controls_change_it(name):
    def values(**controls):
        elements = lesson(name, **controls).plots[0].traverse(specs=[hv.Element])
        return [np.nansum(element.dimension_values(element.dimensions()[-1])) for element in elements]

    for control in plots.LessonSettings.names_for(name):
        setting = plots.LessonSettings.param[control]
        assert (
            values(**{control: setting.objects[-1] if hasattr(setting, "objects") else setting.bounds[1]}) != values()
        )

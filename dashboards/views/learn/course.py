"""The pages of Learn, and their words as HTML."""

import html
import re

from latex2mathml.converter import convert

import fivevec_plots as plots
from fivevec_dashboards.glossary import TERMS, Term, learn_address, linked, read_words

TEXTS = read_words("lessons")
SCHEME = "figure-1"
GAME = "challenge"
GLOSSARY = "glossary"
CLASS = "class"
PAGES = (*plots.LESSONS, SCHEME, *plots.FIGURES, GAME, GLOSSARY, CLASS)
# The orders in which Previous and Next go.
_SERIES = ([SCHEME, *plots.LESSONS, GAME], [SCHEME, *plots.FIGURES])


def short_title(page: str) -> str:
    """With a lesson's or a figure's number. The opening lesson has 0."""
    if page in plots.FIGURES:
        return f"{page.removeprefix('figure-')} {TEXTS[page]['title']}"
    number = f"{list(plots.LESSONS).index(page)} " if page in plots.LESSONS else ""
    return number + TEXTS[page]["menu"]


def prose(text: str, seen: set[Term], lesson: str = "") -> str:
    """Our own words as HTML. TeX between dollar signs becomes MathML, which browsers draw unaided."""
    parts = re.split(r"\$(.+?)\$", text.strip(), flags=re.DOTALL)
    parts[::2] = [linked(re.sub(r"(?<!\n)\n(?!\n)", " ", words), seen, lesson) for words in parts[::2]]
    parts[1::2] = map(convert, parts[1::2])
    return "".join(parts).replace("\n\n", "</p><p>")


def introduction(page: str) -> str:
    """A page's title and text. A lesson's goes on to its formula and its question."""
    words = TEXTS[page]
    seen: set[Term] = set()
    number = f"Figure {page.removeprefix('figure-')}: " if page.startswith("figure-") else ""
    if page in plots.LESSONS:
        number = f"{list(plots.LESSONS).index(page)}. "
    text = f"<h1>{number}{html.escape(words['title'])}</h1><p>{prose(words['text'], seen, page)}</p>"
    if page not in plots.LESSONS:
        return text
    symbols = "".join(f"<li>{convert(symbol)} {prose(meaning, seen)}</li>" for symbol, meaning in words["symbols"])
    return (
        f'{text}<div class="fv-formula">{convert(words["formula"], display="block")}<ul>{symbols}</ul></div>'
        f'<div class="fv-predict"><p><b>Predict, then try.</b> {prose(words["predict"], seen)}</p>'
        f"<details><summary>Show the answer</summary><p>{prose(words['answer'], seen)}</p></details></div>"
    )


def navigation(page: str, label: str) -> str:
    """Previous and Next, and between them a lesson's place in the search."""
    series = next((series for series in _SERIES if page in series), None)
    if series is None:
        return ""
    place = series.index(page)
    previous = _link(series[place - 1], "← Map" if place == 1 else "← Previous") if place else "<span></span>"
    following = _link(series[place + 1], "Next →") if place + 1 < len(series) else "<span></span>"
    stages = [
        _link(lessons[0], title, "fv-here" if page in lessons else "")
        for title, _, lessons in (TEXTS[SCHEME]["steps"] if page in plots.LESSONS else ())
    ]
    return f'<nav class="fv-course" aria-label="{label}">{previous}<div>{"".join(stages)}</div>{following}</nav>'


def scheme() -> str:
    """The paper's Figure 1, with links to the lessons."""
    stages = (
        f"<div><b>{html.escape(title)}</b><p>{html.escape(text)}</p>"
        f"{''.join(_link(lesson, short_title(lesson)) for lesson in lessons)}</div>"
        for title, text, lessons in TEXTS[SCHEME]["steps"]
    )
    tour = '<a href="?view=explore&amp;tour=1">Take the tour of Explore</a>'
    return f'<nav class="fv-scheme" aria-label="The steps of a search">{"".join(stages)}</nav><p>{tour}</p>'


def glossary(asked: str) -> str:
    """Every term, after the one that was asked for."""

    def entry(term: Term) -> str:
        lesson = _link(term.lesson, f"Lesson {short_title(term.lesson).split()[0]}")
        return f"<p><b>{html.escape(term.name)}</b> {html.escape(term.meaning)} {lesson}</p>"

    first = "".join(f'<div class="fv-predict">{entry(term)}</div>' for term in TERMS if term.name == asked)
    ordered = sorted(TERMS, key=lambda term: term.name.lower())
    return f'{first}<div class="fv-glossary">{"".join(map(entry, ordered))}</div>'


def _link(page: str, words: str, css_class: str = "") -> str:
    title = html.escape(short_title(page))
    return f'<a class="{css_class}" href="{learn_address(page)}" title="{title}">{html.escape(words)}</a>'

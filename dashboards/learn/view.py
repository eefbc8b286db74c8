"""Learn's layout: a menu, and one page for each lesson or figure, built when it is first opened."""

import html
import re
from functools import partial
from urllib.parse import urlencode

from latex2mathml.converter import convert

from fivevec_dashboards.controls import Controls, button, buttons
from fivevec_dashboards.elements import Card, Layout, PlotCard, follow, grid, status
from fivevec_dashboards.learn.lessons import LESSONS, Exhibit
from fivevec_dashboards.learn.state import GAME, PAGES, SCHEME, TEXTS, State, control_names
from fivevec_dashboards.nodes import Node, box, markup
from fivevec_dashboards.settings import to_text


def layout(state: State) -> Layout:
    """Only the open page is on the screen."""
    controls, body, pages = Controls(state), box(), dict[str, _Page]()

    def open_page(name: str) -> None:
        if name not in pages:
            pages[name] = _Page(name, state, controls)
            body.children.append(pages[name].panel)
        for other, page in pages.items():
            page.panel.visible = other == name

    def show(result: tuple[str, Exhibit]) -> None:
        open_page(result[0])
        pages[result[0]].show(result[1])

    follow(state, "lesson", open_page)
    follow(state, "exhibit", show)
    return Layout(_menu(state, controls), status(state, body))


def _menu(state: State, controls: Controls) -> list[Node]:
    main = [*LESSONS, GAME]
    labels = [*(f"{number}  {TEXTS[name]['menu']}" for number, name in enumerate(LESSONS, 1)), TEXTS[GAME]["menu"]]
    items = {
        name: button(label, partial(setattr, state, "lesson", name)) for name, label in zip(main, labels, strict=True)
    }
    figures = [
        ("", "choose a figure"),
        *((name, f"{name.removeprefix('figure-')}  {TEXTS[name]['title']}") for name in PAGES if name not in main),
    ]
    select = controls.field(
        "select",
        "figure",
        "The paper, live",
        "",
        lambda name: setattr(state, "lesson", name) if name in PAGES else None,
        options=figures,
    )

    def show(lesson: str) -> None:
        select.set(value=lesson * (lesson not in main))
        for name, item in items.items():
            item.set(pressed=name == lesson)

    follow(state, "lesson", show)
    return [box(*items.values(), classes="fv-menu fv-lessons", role="navigation"), select]


def prose(text: str) -> str:
    """Our own paragraphs as HTML. TeX between dollar signs becomes MathML, which browsers draw unaided."""
    parts = re.split(r"\$(.+?)\$", text.strip(), flags=re.DOTALL)
    return (
        "<p>"
        + "".join(
            convert(part) if number % 2 else html.escape(part).replace("\n\n", "</p><p>")
            for number, part in enumerate(parts)
        )
        + "</p>"
    )


class _Page:
    """A lesson, a figure, the scheme or the challenge."""

    def __init__(self, name: str, state: State, controls: Controls) -> None:
        words, self._plots = TEXTS[name], list[PlotCard]()
        title = (
            words["title"] if name in (*LESSONS, GAME) else f"Figure {name.removeprefix('figure-')}: {words['title']}"
        )
        text = f"<h1>{html.escape(title)}</h1>{prose(words['text'])}"
        text += (
            convert(words["formula"], display="block")
            if "formula" in words
            else _scheme(words["steps"])
            if name == SCHEME
            else ""
        )
        self._claim, self._grid = markup(classes="fv-banner fv-lesson-claim"), grid()
        pieces = [markup(text, "fv-banner fv-prose")]
        if name in LESSONS:
            knobs = box(*map(controls, control_names(name)), classes="fv-row fv-lesson-controls")
            question = (
                f"<b>Predict, then try.</b> {html.escape(words['predict'])} <details><summary>The "
                f"answer</summary>{prose(words['answer'])}</details>"
            )
            pieces += [knobs, self._grid, self._claim, markup(question, "fv-banner fv-prose")]
        else:
            pieces += _game(state, controls) if name == GAME else [self._grid, self._claim]
        self._tall = "fv-lesson" if name in LESSONS else "fv-tall"
        self.panel = box(*pieces)

    def show(self, exhibit: Exhibit) -> None:
        """Draw a result."""
        if not self._plots:
            self._plots = [PlotCard(title, "", 6 // len(exhibit.charts), self._tall) for title, _ in exhibit.charts]
            self._grid.children += self._plots
        for plot, (_, chart) in zip(self._plots, exhibit.charts, strict=True):
            plot.show(chart)
        query = html.escape(
            urlencode({"view": "explore", **{name: to_text(value) for name, value in exhibit.link.items()}})
        )
        link = f' <a href="?{query}">Open this in Explore</a>' if exhibit.link else ""
        self._claim.set(
            markup=(
                f'<div class="fv-prose"><span class="fv-claim">{html.escape(exhibit.claim)}</span>{link} '
                '<span class="fv-detail">Simulated data.</span></div>'
            )
        )


def _scheme(steps: list[list[str]]) -> str:
    boxes = (
        (
            f'<a href="?view=learn&amp;lesson={lesson}"><b>{html.escape(title)}</b>{html.escape(text)}<i>'
            f"{html.escape(TEXTS[lesson]['menu'])}</i></a>"
        )
        for title, text, lesson in steps
    )
    return f'<nav class="fv-scheme">{"".join(boxes)}</nav>'


def _game(state: State, controls: Controls) -> list[Node]:
    mark = markup(classes="fv-banner fv-lead fv-mark")
    follow(state, "mark", lambda text: mark.set(markup=html.escape(text)))
    hunt = buttons(button("New code", state.new_code), button("Hunt in Explore", state.hunt, "fv-primary"))
    start = Card(
        "1  Get the data",
        "Type your class's code, or draw a new one.",
        *controls.many("level", "code"),
        hunt,
        span=3,
        tall="",
    )
    reveal = buttons(button("Reveal the truth", state.hand_in, "fv-primary"))
    finish = Card(
        "2  Hand in your answer",
        "This shows the truth, so decide first.",
        *controls.many("answer", "answer_freq answer_f1dot"),
        reveal,
        span=3,
        tall="",
    )
    return [grid(start, finish), mark]

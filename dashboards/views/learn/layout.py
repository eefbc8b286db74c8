"""Learn's layout: a menu, and one page for each lesson or figure, built when it is first opened."""

import html
import re
from urllib.parse import urlencode

import panel as pn
from latex2mathml.converter import convert
from panel.viewable import Viewable

import fivevec_plots as plots
from fivevec_dashboards.settings import to_text
from fivevec_dashboards.views.learn.state import GAME, PAGES, SCHEME, TEXTS, LearnState
from fivevec_dashboards.widgets.cards import Card, PlotCard, in_one_go
from fivevec_dashboards.widgets.controls import Controls, buttons, immediate
from fivevec_dashboards.widgets.layouts import Layout, box, follow, follow_result, grid, markup

_FIGURES = "figures"


def learn_layout(state: LearnState) -> Layout:
    """Only the open page is on the screen."""
    controls = Controls(state)
    body = box()
    pages: dict[str, _Page] = {}

    def open_page(name: str) -> None:
        if name not in pages:
            pages[name] = _Page(name, state, controls)
            body.append(pages[name].panel)
        for other, page in pages.items():
            page.panel.visible = other == name

    @in_one_go
    def show(result: tuple[str, plots.Exhibit]) -> None:
        name, exhibit = result
        open_page(name)
        pages[name].show(exhibit)

    follow_result(state, "exhibit", show)
    follow(state, "lesson", open_page)
    return Layout(_menu(state, controls), [body])


def _menu(state: LearnState, controls: Controls) -> list[Viewable]:
    options = {f"{number}  {TEXTS[name]['menu']}": name for number, name in enumerate(plots.LESSONS, 1)}
    options |= {TEXTS[GAME]["menu"]: GAME, "The paper's figures": _FIGURES}
    figures = {
        f"{name.removeprefix('figure-')} {TEXTS[name]['title']}": name for name in PAGES if name not in options.values()
    }
    menu = pn.widgets.RadioButtonGroup(
        options=options, orientation="vertical", css_classes=["fv-menu"], sizing_mode="stretch_width", margin=(6, 0)
    )
    figure = controls.field(pn.widgets.Select, "figure", "Figure", options=figures)

    def show(lesson: str) -> None:
        figure.visible = lesson in figures.values()
        if figure.visible:
            figure.value = lesson
        menu.value = _FIGURES if figure.visible else lesson

    follow(state, "lesson", show)
    controls.on_change(
        immediate(menu), lambda name: setattr(state, "lesson", figure.value if name == _FIGURES else name)
    )
    controls.on_change(figure, lambda name: setattr(state, "lesson", name))
    return [menu, figure]


def prose(text: str) -> str:
    """Our own paragraphs as HTML. TeX between dollar signs becomes MathML, which browsers draw unaided."""
    parts = re.split(r"\$(.+?)\$", text.strip(), flags=re.DOTALL)
    parts[::2] = [html.escape(words).replace("\n\n", "</p><p>") for words in parts[::2]]
    parts[1::2] = map(convert, parts[1::2])
    return f"<p>{''.join(parts)}</p>"


class _Page:
    """A lesson, a figure, the scheme or the challenge."""

    def __init__(self, name: str, state: LearnState, controls: Controls) -> None:
        words = TEXTS[name]
        self._session = state.session
        self._cards: list[PlotCard] = []
        self._height = "fv-medium" if name in plots.LESSONS else "fv-tall"
        self._grid = grid()
        self._claim = markup(classes="fv-banner fv-prose fv-lesson-claim")
        number = f"Figure {name.removeprefix('figure-')}: " if name.startswith("figure-") else ""
        text = f"<h1>{number}{html.escape(words['title'])}</h1>{prose(words['text'])}"
        if name in plots.LESSONS:
            text += convert(words["formula"], display="block")
            question = f"<b>Predict, then try.</b> {html.escape(words['predict'])}"
            answer = f"<details><summary>Show the answer</summary>{prose(words['answer'])}</details>"
            sliders = box(*map(controls, state.names_for(name)), classes="fv-lesson-controls")
            pieces: list[Viewable] = [sliders, self._grid, self._claim, markup(question + answer, "fv-banner fv-prose")]
        elif name == GAME:
            pieces = _game(state, controls)
        else:
            text += _scheme(words["steps"]) if name == SCHEME else ""
            pieces = [self._grid, self._claim]
        self.panel = box(markup(text, "fv-banner fv-prose"), *pieces)

    def show(self, exhibit: plots.Exhibit) -> None:
        """Draw a result."""
        if not self._cards:
            span = 6 // len(exhibit.plots)
            self._cards = [PlotCard(self._session, span=span, classes=self._height) for _ in exhibit.plots]
            self._grid.objects = [card.panel for card in self._cards]
        for card, plot in zip(self._cards, exhibit.plots, strict=True):
            card.show(plot, title=plot.label)
        query = urlencode({"view": "explore", **{name: to_text(value) for name, value in exhibit.link.items()}})
        link = f' <a href="?{html.escape(query)}">Open this in Explore</a>' if exhibit.link else ""
        claim = f'<span class="fv-claim">{html.escape(exhibit.claim)}</span>'
        self._claim.object = f'{claim}{link} <span class="fv-detail">Simulated data.</span>'


def _scheme(steps: list[list[str]]) -> str:
    boxes = (
        f'<a href="?view=learn&amp;lesson={lesson}"><b>{html.escape(title)}</b>{html.escape(text)}'
        f"<i>{html.escape(TEXTS[lesson]['menu'])}</i></a>"
        for title, text, lesson in steps
    )
    return f'<nav class="fv-scheme">{"".join(boxes)}</nav>'


def _game(state: LearnState, controls: Controls) -> list[Viewable]:
    mark = markup(classes="fv-banner fv-mark")
    follow(state, "mark", lambda text: setattr(mark, "object", f'<div class="fv-lead">{html.escape(text)}</div>'))
    hunt = buttons(
        controls.button("Draw a new code", state.new_code), controls.button("Hunt in Explore", state.hunt, True)
    )
    reveal = buttons(controls.button("Reveal the truth", state.hand_in, primary=True))
    start = Card("1  Get the data", "Type your class's code, or draw a new one.", *controls.many("level", "code"), hunt)
    answer = controls.many("answer", "answer_freq answer_f1dot")
    finish = Card("2  Hand in your answer", "This shows the truth, so decide first.", *answer, reveal)
    return [grid(start.panel, finish.panel), mark]

"""Learn's layout: a menu, and one page for each lesson or figure, built when it is first opened."""

import html
import re
from typing import Any
from urllib.parse import urlencode

import panel as pn
import panel_material_ui as pmui
from latex2mathml.converter import convert

from fivevec_dashboards.controls import Controls, buttons
from fivevec_dashboards.elements import Layout, PlotCard, Text, follow, grid, status
from fivevec_dashboards.learn.lessons import LESSONS, Exhibit
from fivevec_dashboards.learn.state import GAME, PAGES, SCHEME, TEXTS, State, control_names
from fivevec_dashboards.settings import to_text


def layout(state: State) -> Layout:
    """Only the open page is on the screen."""
    controls, body, pages = Controls(state), pn.Column(sizing_mode="stretch_width", margin=0), dict[str, _Page]()

    def open_page(name: str) -> None:
        if name not in pages:
            pages[name] = _Page(name, state, controls)
            body.append(pages[name].panel)
        for other, page in pages.items():
            page.panel.visible = other == name

    def show(result: tuple[str, Exhibit]) -> None:
        open_page(result[0])
        pages[result[0]].show(result[1])

    follow(state, "lesson", open_page)
    follow(state, "exhibit", show)
    return Layout(_menu(state), [status(state), body])


def _menu(state: State) -> list[Any]:
    main = [*LESSONS, GAME]
    labels = [*(f"{number}  {TEXTS[name]['menu']}" for number, name in enumerate(LESSONS, 1)), TEXTS[GAME]["menu"]]
    menu = pmui.MenuList(items=labels, dense=True, show_children=False, sizing_mode="stretch_width", margin=(8, 0), css_classes=["fv-lessons"], sx={"& .MuiListItemAvatar-root": {"display": "none"}})
    figures = {"choose a figure": "", **{f"{name.removeprefix('figure-')}  {TEXTS[name]['title']}": name for name in PAGES if name not in main}}
    select = pmui.Select(label="The paper, live", options=figures, size="small", sizing_mode="stretch_width", margin=12, css_classes=["fv-figures"])

    def show(name: str) -> None:
        menu.active, select.value = main.index(name) if name in main else None, name * (name not in main)

    def choose(event: Any) -> None:
        if event.new is not None:
            state.lesson = main[event.new[0] if isinstance(event.new, tuple | list) else event.new]

    follow(state, "lesson", show)
    menu.param.watch(choose, "active")
    select.param.watch(lambda event: event.new and setattr(state, "lesson", event.new), "value")
    return [menu, select]


def prose(text: str) -> str:
    """Our own paragraphs as HTML. TeX between dollar signs becomes MathML, which browsers draw unaided."""
    parts = re.split(r"\$(.+?)\$", text.strip(), flags=re.DOTALL)
    return "<p>" + "".join(convert(part) if number % 2 else html.escape(part).replace("\n\n", "</p><p>") for number, part in enumerate(parts)) + "</p>"


class _Page:
    """A lesson, a figure, the scheme or the challenge."""

    def __init__(self, name: str, state: State, controls: Controls) -> None:
        words, self._plots = TEXTS[name], list[PlotCard]()
        title = words["title"] if name in (*LESSONS, GAME) else f"Figure {name.removeprefix('figure-')}: {words['title']}"
        markup = f"<h1>{html.escape(title)}</h1>{prose(words['text'])}"
        markup += convert(words["formula"], display="block") if "formula" in words else _scheme(words["steps"]) if name == SCHEME else ""
        self._claim, self._grid = Text(css_classes=["fv-banner", "fv-lesson-claim"]), grid()
        pieces = [Text(f'<div class="fv-prose">{markup}</div>', css_classes=["fv-banner"])]
        if name in LESSONS:
            knobs = pn.Row(*map(controls, control_names(name)), sizing_mode="stretch_width", margin=(0, 4, 4, 4), css_classes=["fv-lesson-controls"])
            question = f"<b>Predict, then try.</b> {html.escape(words['predict'])} <details><summary>The answer</summary>{prose(words['answer'])}</details>"
            pieces += [knobs, self._grid, self._claim, Text(f'<div class="fv-prose">{question}</div>', css_classes=["fv-banner"])]
        else:
            pieces += _game(state, controls) if name == GAME else [self._grid, self._claim]
        self._tall = "fv-lesson" if name in LESSONS else "fv-tall"
        self.panel = pn.Column(*pieces, sizing_mode="stretch_width", margin=0)

    def show(self, exhibit: Exhibit) -> None:
        """Draw a result."""
        if not self._plots:
            self._plots = [PlotCard(title, "", 6 // len(exhibit.charts), self._tall) for title, _ in exhibit.charts]
            self._grid.objects = [plot.panel for plot in self._plots]
        for plot, (_, chart) in zip(self._plots, exhibit.charts, strict=True):
            plot.show(chart)
        query = html.escape(urlencode({"view": "explore", **{name: to_text(value) for name, value in exhibit.link.items()}}))
        link = f' <a href="?{query}">Open this in Explore</a>' if exhibit.link else ""
        self._claim.markup = f'<div class="fv-prose"><span class="fv-claim">{html.escape(exhibit.claim)}</span>{link} <span class="fv-detail">Simulated data.</span></div>'


def _scheme(steps: list[list[str]]) -> str:
    boxes = (
        f'<a href="?view=learn&amp;lesson={lesson}"><b>{html.escape(title)}</b>{html.escape(text)}<i>{html.escape(TEXTS[lesson]["menu"])}</i></a>'
        for title, text, lesson in steps
    )
    return f'<nav class="fv-scheme">{"".join(boxes)}</nav>'


def _game(state: State, controls: Controls) -> list[Any]:
    mark = Text(css_classes=["fv-banner", "fv-mark"])
    follow(state, "mark", lambda text: mark.param.update(markup=f'<div class="fv-lead">{html.escape(text)}</div>'))
    start = [Text('<h2 class="fv-title">1  Get the data</h2>', css_classes=["fv-banner"]), *controls.many("level code")]
    start.append(buttons(controls.button("New code", state.new_code), controls.button("Hunt in Explore", state.hunt, primary=True)))
    finish = [Text('<h2 class="fv-title">2  Hand in your answer</h2>', css_classes=["fv-banner"]), *controls.many("answer", "answer_freq answer_f1dot")]
    finish.append(buttons(controls.button("Reveal the truth", state.hand_in, primary=True)))
    return [grid(*(pn.Column(*column, css_classes=["fv-card", "fv-span-3"], margin=0) for column in (start, finish))), mark]

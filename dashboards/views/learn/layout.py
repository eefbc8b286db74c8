"""Learn's layout: a menu, and one page for each lesson or figure, built when it is first opened."""

import html
from urllib.parse import urlencode

import panel as pn
from panel.viewable import Viewable

import fivevec_plots as plots
from fivevec_dashboards.settings import to_text
from fivevec_dashboards.views.learn import course
from fivevec_dashboards.views.learn.class_layout import challenge_page, class_page
from fivevec_dashboards.views.learn.state import LearnState
from fivevec_dashboards.widgets.cards import PlotCard, in_one_go
from fivevec_dashboards.widgets.controls import Controls, immediate
from fivevec_dashboards.widgets.layouts import Layout, box, follow, follow_result, grid, markup
from fivevec_dashboards.widgets.shared_controls import name_box

_FIGURES = "figures"


def learn_layout(state: LearnState) -> Layout:
    """Only the open page is on the screen."""
    controls = Controls(state)
    navigation = markup(classes="fv-navigation")
    at_foot = markup(classes="fv-at-foot")
    body = box()
    pages: dict[str, Viewable] = {}
    exhibits: dict[str, _Exhibit] = {}

    def open_page(name: str) -> None:
        if name not in pages:
            words = markup(course.introduction(name), "fv-banner fv-prose")
            if name in (*plots.LESSONS, *plots.FIGURES):
                exhibits[name] = _Exhibit(name, state, controls)
                columns = "fv-two-columns" if name in plots.LESSONS else ""
                # A grid cannot be hidden by itself.
                pages[name] = box(box(words, exhibits[name].panel, classes=columns))
            else:
                pages[name] = box(words, *_other_page(name, state, controls))
            body.append(pages[name])
        navigation.object = course.navigation(name, "The course")
        at_foot.object = course.navigation(name, "The course, again")
        for other, page in pages.items():
            page.visible = other == name

    @in_one_go
    def show(result: tuple[str, plots.Exhibit]) -> None:
        name, exhibit = result
        if name == state.lesson:
            open_page(name)
            exhibits[name].show(exhibit)

    follow_result(state, "exhibit", show)
    follow(state, "lesson", open_page)
    return Layout([*_menu(state, controls), name_box(controls)], [navigation, body, at_foot])


def _menu(state: LearnState, controls: Controls) -> list[Viewable]:
    listed = (course.SCHEME, *plots.LESSONS, course.GAME, course.GLOSSARY, course.CLASS)
    options = {course.short_title(page): page for page in listed} | {"The paper's figures": _FIGURES}
    menu = pn.widgets.RadioButtonGroup(
        options=options, orientation="vertical", css_classes=["fv-menu"], sizing_mode="stretch_width", margin=(6, 0)
    )
    figures = {course.short_title(name): name for name in plots.FIGURES}
    figure = controls.field(pn.widgets.Select, "figure", "Figure", options=figures)

    def show(lesson: str) -> None:
        figure.visible = lesson in plots.FIGURES
        if figure.visible:
            figure.value = lesson
        menu.value = _FIGURES if figure.visible else lesson

    def go_to(page: str) -> None:
        if page != state.lesson:
            state.open(page)

    follow(state, "lesson", show)
    controls.on_change(immediate(menu), lambda name: go_to(figure.value if name == _FIGURES else name))
    controls.on_change(figure, go_to)
    return [menu, figure]


def _other_page(name: str, state: LearnState, controls: Controls) -> list[Viewable]:
    if name == course.GAME:
        return challenge_page(state, controls)
    if name == course.CLASS:
        return class_page(state, controls)
    page = markup(course.scheme() if name == course.SCHEME else "", "fv-banner fv-prose")
    if name == course.GLOSSARY:
        follow(state, "term", lambda term: setattr(page, "object", course.glossary(term)))
    return [page]


class _Exhibit:
    """The controls of a lesson or a figure, with what they change right under them."""

    def __init__(self, name: str, state: LearnState, controls: Controls) -> None:
        self._session = state.session
        self._name = name
        self._is_lesson = name in plots.LESSONS
        self._cards: list[PlotCard] = []
        self._grid = grid()
        self._drawing = markup(classes="fv-drawing", visible=False)
        self._claim = markup(classes="fv-banner fv-prose fv-lesson-claim")
        sliders = box(*map(controls, state.names_for(name)), classes="fv-lesson-controls")
        self.panel = box(sliders, self._claim, self._drawing, self._grid, classes="fv-exhibit")

    def show(self, exhibit: plots.Exhibit) -> None:
        """Draw a result."""
        if not self._cards:
            suffixes = "abcdef" if len(exhibit.plots) > 1 else [""]
            self._cards = [
                PlotCard(self._session, span=span, classes=height, file_name=f"{self._name}{suffix}")
                for (span, height), suffix in zip(self._sizes(exhibit), suffixes, strict=False)
            ]
            self._grid.objects = [card.panel for card in self._cards]
        for card, plot in zip(self._cards, exhibit.plots, strict=True):
            card.show(plot, title=plot.label)
        self._drawing.param.update(object=exhibit.drawing, visible=bool(exhibit.drawing))
        query = urlencode({"view": "explore", **{name: to_text(value) for name, value in exhibit.link.items()}})
        link = f' <a href="?{html.escape(query)}">Open this in Explore</a>' if exhibit.link else ""
        claim = f'<span class="fv-claim">{html.escape(exhibit.claim)}</span>'
        self._claim.object = f'{claim}{link} <span class="fv-detail">Simulated data.</span>'

    def _sizes(self, exhibit: plots.Exhibit) -> list[tuple[int, str]]:
        """Each card's span, and the class of its height. A lesson has room for two rows."""
        count = len(exhibit.plots)
        if not self._is_lesson:
            return [(6 // count, "fv-tall")] * count
        spans = [3, 3, 6] if count == 3 else [6] * count
        return [(span, "fv-of-lesson" if count > 1 or exhibit.drawing else "fv-tall") for span in spans]

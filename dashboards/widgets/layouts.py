"""Panel's layouts and panes, with the classes that `assets/widgets.css` lays them out by."""

import html
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import panel as pn
import param
from panel.viewable import Viewable


@dataclass(frozen=True)
class Layout:
    """A view: its controls and its results."""

    sidebar: Sequence[Viewable]
    main: Sequence[Viewable]


class _Bare(pn.theme.Design):
    """A design with no style sheets. A pane drops the page's at its first change, and Bokeh then visits every model."""

    # Panel's way to give a design its themes, though the name is private; pyproject.toml bounds Panel.
    _themes: ClassVar[Any] = {"default": pn.theme.Theme, "dark": pn.theme.Theme}


class _Markup(pn.pane.HTML):
    """Panel points the page's style sheets to its own servers if a pane changes before it has joined the page."""

    def _get_properties(self, doc: Any) -> dict[str, Any]:
        return super()._get_properties(doc or pn.state.curdoc)


def box(*children: Viewable, classes: str = "", **options: Any) -> pn.Column:
    """Things under one another, unless the classes say otherwise."""
    return pn.Column(*children, css_classes=classes.split(), sizing_mode="stretch_width", margin=0, **options)


def row(*children: Viewable) -> pn.Column:
    """Controls side by side."""
    return box(*children, classes="fv-row")


def grid(*cards: Viewable) -> pn.Column:
    """Cards in rows of six columns, or on a narrow screen under one another. To hide it, hide a `box` around it."""
    return box(*cards, classes="fv-cards")


def markup(text: str = "", classes: str = "", **options: Any) -> pn.pane.HTML:
    """HTML of our own making. Escape users' text first."""
    return _Markup(text, css_classes=classes.split(), sizing_mode="stretch_width", margin=0, design=_Bare, **options)


def small_print(text: str) -> pn.pane.HTML:
    """A remark among the controls."""
    return markup(html.escape(text), "fv-note")


def section(title: str, build: Callable[[], Sequence[Viewable]], opened: bool = False) -> pn.Card:
    """A group of controls that folds away. They are built when it is first opened, which keeps a new tab quick."""
    # They go into a box, since a card that gets new children draws its header anew.
    inner = box()
    look = {"css_classes": ["fv-section"], "sizing_mode": "stretch_width", "margin": 0}
    card = pn.Card(inner, title=title, collapsed=not opened, **look)

    def fill(collapsed: bool) -> None:
        if not collapsed and not inner.objects:
            inner.objects = list(build())

    follow(card, "collapsed", fill)
    return card


def follow(holder: param.Parameterized, name: str, show: Callable[[Any], Any]) -> None:
    """Call `show` with a parameter's value now, and whenever it changes."""
    holder.param.watch(lambda event: show(event.new), name)
    show(getattr(holder, name))


def follow_result(state: param.Parameterized, name: str, show: Callable[[Any], Any]) -> None:
    """`follow`, but only while there is a value."""
    follow(state, name, lambda value: None if value is None else show(value))

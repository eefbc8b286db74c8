"""The blind challenge's page and its bar over the other views, and the lecturer's page."""

import html
from functools import partial
from typing import Any

import panel as pn
from panel.viewable import Viewable

import fivevec_plots as plots
from fivevec_core import tasks
from fivevec_dashboards.runtime.progress import OPENED, TRIED
from fivevec_dashboards.views.learn import course
from fivevec_dashboards.views.learn.classroom import ClassTable
from fivevec_dashboards.views.learn.state import LearnState
from fivevec_dashboards.widgets.cards import Card
from fivevec_dashboards.widgets.controls import Controls, button, buttons, download
from fivevec_dashboards.widgets.layouts import box, follow, grid, markup

_MARKS = {OPENED: "○", TRIED: "●"}


def challenge_page(state: LearnState, controls: Controls) -> list[Viewable]:
    """Getting the data, and handing in an answer that may also be typed."""
    mark = markup(classes="fv-banner fv-mark")
    follow(state, "mark", lambda text: setattr(mark, "object", f'<div class="fv-lead">{html.escape(text)}</div>'))
    hunt = buttons(
        controls.button("Draw a new code", state.new_code), controls.button("Hunt in Explore", state.hunt, True)
    )
    reveal = buttons(controls.button("Reveal the truth", state.hand_in, primary=True))
    start = Card("1  Get the data", "Type your class's code, or draw a new one.", *controls.many("level", "code"), hunt)
    answer = controls.many("answer", "answer_freq answer_f1dot")
    finish = Card("2  Or hand in your answer here", "This shows the truth, so decide first.", *answer, reveal)
    return [grid(start.panel, finish.panel), mark]


def challenge_bar(state: LearnState) -> Viewable:
    """Stands over Explore and Inspect while they show a challenge."""
    session = state.session
    text = markup()
    bar = box(text, classes="fv-question fv-challenge")

    def hand_in(answer: str) -> None:
        session.states[session.view].attempt(partial(state.hand_in_on_show, answer))

    def show(*_: Any) -> None:
        bar.visible = session.is_challenge and session.view in ("explore", "inspect")
        if not bar.visible:
            return
        if len(bar) == 1:
            bar.extend(button(f"It is {answer}", partial(hand_in, answer)) for answer in tasks.challenges.ANSWERS)
        chosen = "none yet" if state.answer_freq is None else f"{state.answer_freq:.6f} Hz"
        words = f"Your candidate is the one on show: {chosen}. Click another, or hand in your answer."
        text.object = f"<b>Blind challenge.</b> {html.escape(state.mark or words)}"

    session.param.watch(show, ["data", "view"])
    state.param.watch(show, ["answer_freq", "mark"])
    show()
    return bar


def class_page(state: LearnState, controls: Controls) -> list[Viewable]:
    """On a shared server it asks for the lecturer's key."""
    table = markup(classes="fv-banner fv-class")

    def as_csv() -> bytes:
        text = tasks.files.csv_text(*state.lecturer.class_table())
        # Without a byte-order mark, Excel garbles accents.
        return text.encode("ascii" if text.isascii() else "utf-8-sig")

    save = buttons(download("Save as CSV", "class.csv", as_csv))
    key = controls.field(pn.widgets.PasswordInput, "key", "The key that the server printed when it started")
    key.visible = state.session.site.shared
    controls.on_change(key, state.unlock)

    def show(students: ClassTable | None) -> None:
        save.visible = students is not None
        table.object = "" if students is None else _as_html(*students)

    follow(state, "students", show)
    return [box(key, save, classes="fv-lesson-controls"), table]


def _as_html(rows: list[dict[str, Any]], columns: list[str]) -> str:
    def title(column: str) -> str:
        if column not in plots.LESSONS:
            return f"<th>{html.escape(column)}</th>"
        words = course.short_title(column)
        return f'<th title="{html.escape(words)}">{words.split()[0]}</th>'

    def cell(row: dict[str, Any], column: str) -> str:
        value = str(row.get(column, ""))
        return f"<td>{html.escape(_MARKS.get(value, '') if column in plots.LESSONS else value)}</td>"

    body = "".join(f"<tr>{''.join(cell(row, column) for column in columns)}</tr>" for row in rows)
    return f'<table class="fv-rows"><tr>{"".join(map(title, columns))}</tr>{body}</table>' if rows else "Nobody yet."

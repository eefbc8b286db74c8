"""The blind challenge's page and its bar over the other views, and the lecturer's page."""

import html
import json
from typing import Any

import panel as pn
from panel.viewable import Viewable

import fivevec_plots as plots
from fivevec_core.store.spreadsheet import csv_text
from fivevec_core.tasks import challenges
from fivevec_dashboards.opening import CHALLENGE
from fivevec_dashboards.runtime.progress import OPENED, TRIED
from fivevec_dashboards.views.learn import course
from fivevec_dashboards.views.learn.classroom import ClassTable
from fivevec_dashboards.views.learn.state import LearnState
from fivevec_dashboards.widgets.cards import Card
from fivevec_dashboards.widgets.controls import Controls, buttons, download
from fivevec_dashboards.widgets.layouts import box, follow, grid, markup

_MARKS = {OPENED: "○", TRIED: "●"}


def challenge_page(state: LearnState, controls: Controls) -> list[Viewable]:
    """Getting the data, and handing in an answer that may also be typed."""
    mark = markup(classes="fv-banner fv-mark")

    def show_mark(_: Any) -> None:
        mark.object = f'<div class="fv-lead" role="status">{html.escape(state.mark_of(state.code))}</div>'

    for holder, name in ((state, "code"), (state, "answers_given"), (state.session, "owner")):
        follow(holder, name, show_mark)
    hunt = buttons(
        controls.button("Draw a new code", state.new_code), controls.button("Hunt in Explore", state.hunt, True)
    )
    reveal = buttons(controls.button("Reveal the truth", state.hand_in_typed, primary=True))
    start = Card("1  Get the data", "Type your class's code, or draw a new one.", *controls.many("level", "code"), hunt)
    answer = controls.many("answer", "answer_freq answer_f1dot")
    finish = Card("2  Or hand in your answer here", "This shows the truth, so decide first.", *answer, reveal)
    return [grid(start.panel, finish.panel), mark]


def challenge_bar(state: LearnState) -> Viewable:
    """Stands over Explore and Inspect while they show a challenge, or while one waits."""
    session = state.session
    bar = markup(classes="fv-challenge")

    def says(label: str, **message: Any) -> str:
        said = html.escape(json.dumps({"does": "challenge", **message}))
        return f'<button class="fv-button" data-says="{said}">{label}</button>'

    def of_hunt(code: str) -> tuple[str, list[str]]:
        freq, f1dot = state.answer_on_show() or (None, None)
        chosen = "none yet" if freq is None else f"{freq:.6f} Hz"
        words = (
            state.mark_of(code)
            or f"Your candidate is the one on show: {chosen}. Click another, or hand in your answer."
        )
        answers = challenges.ANSWERS
        return words, [says(f"It is {answer}", code=code, answer=answer, freq=freq, f1dot=f1dot) for answer in answers]

    def show(*_: Any) -> None:
        is_waiting = challenges.is_code(state.code) and not state.mark_of(state.code)
        bar.visible = session.view in ("explore", "inspect") and (session.is_challenge or is_waiting)
        if not bar.visible:
            return
        if session.is_challenge:
            words, actions = of_hunt(session.data.removeprefix(CHALLENGE))
        else:
            words = f"These are other data, and {state.code} still waits for your answer."
            actions = [says("Back to the hunt", code=state.code), says("Leave it", code="")]
        bar.object = (
            f'<div class="fv-bar-over"><p><b>Blind challenge.</b> {html.escape(words)}</p>{"".join(actions)}</div>'
        )

    session.param.watch(show, ["data", "view", "owner"])
    state.param.watch(show, ["code", "answers_given"])
    for view in ("explore", "inspect"):
        session.states[view].param.watch(show, "headline")
    show()
    return bar


def class_page(state: LearnState, controls: Controls) -> list[Viewable]:
    """On a shared server it asks for the lecturer's key."""
    table = markup(classes="fv-banner fv-class")

    def as_csv() -> bytes:
        rows, columns = state.lecturer.class_table()
        titles = {name: f"Lesson {course.short_title(name)}" if name in plots.LESSONS else name for name in columns}
        titled = [{title: row.get(name) for name, title in titles.items()} for row in rows]
        text = csv_text(titled, list(titles.values()))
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

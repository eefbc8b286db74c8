"""What stands above every view: its problem, its progress, its headline and its remarks."""

import html
import re
from typing import Any

from fivevec_dashboards.glossary import Term, linked
from fivevec_dashboards.messages import worded
from fivevec_dashboards.session import Session
from fivevec_dashboards.state import Headline, ViewState
from fivevec_dashboards.widgets.controls import button
from fivevec_dashboards.widgets.layouts import box, markup

# Progress is drawn in steps of this many per cent, since each is a message to the page.
_STEP = 5


class Banner:
    """`status` stays in view as the page scrolls, and `headline` does not."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._notices: list[str] = []
        self._line = markup()
        self._copied = markup()
        close = button("Close", lambda: setattr(self._copy_box, "visible", False))
        self._copy_box = box(self._copied, close, classes="fv-question fv-copied", visible=False)
        self._question = markup()
        run = button("Run it", self._confirm, "fv-primary")
        self._question_box = box(self._question, run, classes="fv-question fv-ask", visible=False)
        self.status = box(self._line, self._copy_box, self._question_box)
        self.headline = markup(classes="fv-banner fv-headline")
        session.param.watch(self._show, ["view", "remarks"])
        for state in session.states.values():
            state.param.watch(self._show, ["headline", "problem", "progress", "remarks", "refused", "question"])
        self._show()

    def notify(self, notices: list[str]) -> None:
        """Show what is wrong with a link or a request, in place of any earlier notices."""
        self._notices = notices
        self._copy_box.visible = False
        self._show()

    def show_copied(self, text: str) -> None:
        """Browsers let only some pages write to the clipboard, so the text is shown too."""
        words = "This repeats what is on show. If it is not on your clipboard, click it and copy it."
        self._copied.object = f"{words}<pre>{html.escape(text)}</pre>"
        self._copy_box.visible = True

    def _confirm(self) -> None:
        state = self._session.states[self._session.view]
        if state.question:
            state.attempt(state.confirm)
            self._session.flush_soon()

    def _show(self, *_: Any) -> None:
        if self._session.view is None:
            return
        state: ViewState = self._session.states[self._session.view]
        problems = [*self._notices, worded(state.trouble, state)] if state.trouble else self._notices
        line = "".join(f'<div class="fv-problem" role="alert">{html.escape(text)}</div>' for text in problems)
        if state.progress is not None:
            percent = max(3, _STEP * round(100 * state.progress / _STEP))
            line += f'<div class="fv-busy" role="progressbar" style="width: {percent}%"></div>'
        self._line.object = line
        self._question.object = f'<span role="alert">{html.escape(state.question)}</span>'
        self._question_box.visible = bool(state.question)

        text = _as_html(state.headline) if state.headline else ""
        if state.trouble and state.headline and state.headline.details:
            text = f'<div style="opacity: .45">{text}</div>'
        notes = (*(self._session.remarks if state.needs_data else ()), *state.remarks)
        if remarks := dict.fromkeys(html.escape(worded(note, state)) for note in notes):
            text += f'<div class="fv-remark" role="status" tabindex="0">{"<br>".join(remarks)}</div>'
        self.headline.param.update(object=text, visible=bool(text))


def _as_html(headline: Headline) -> str:
    seen: set[Term] = set()
    text = f'<div class="fv-lead {headline.tone}">{_unbroken(headline.main, seen)}</div>'
    text += f'<div class="fv-plain">{linked(headline.plain, seen)}</div>' if headline.plain else ""
    return text + "".join(f'<div class="fv-detail">{_unbroken(detail, seen)}</div>' for detail in headline.details)


def _unbroken(text: str, seen: set[Term]) -> str:
    """Text as HTML, in which no line breaks inside a number's exponent."""
    # A number within a tag is left alone.
    return re.sub(r"-?[\d.]+e-\d+(?![^<]*>)", r'<span class="fv-whole">\g<0></span>', linked(text, seen))

"""Which lesson or figure is open, its controls, and the blind challenge."""

import shlex
from collections.abc import Callable, Mapping
from typing import Any

import param

import fivevec_plots as plots
from fivevec_core import InputError, Workers
from fivevec_core.errors import note
from fivevec_core.tasks.challenges import ANSWERS, LEVELS, challenge, new_code
from fivevec_dashboards.opening import CHALLENGE
from fivevec_dashboards.runtime.progress import OPENED, TRIED
from fivevec_dashboards.runtime.recent import Recent
from fivevec_dashboards.session import Session
from fivevec_dashboards.settings import Typed, choice, output
from fivevec_dashboards.state import ViewState
from fivevec_dashboards.views.explore.state import ExploreState
from fivevec_dashboards.views.learn.classroom import ClassTable, Lecturer
from fivevec_dashboards.views.learn.course import CLASS, PAGES

# These take a second or more, and the rest a redraw.
_SLOW = {"efficiency", "star-or-line", "posterior", "whole-sky", "figure-8", "figure-9", "figure-10", "figure-11"}
_LOOK_AT_CLASS_S = 3.0
_exhibits: Recent[plots.Exhibit] = Recent(40)


class LearnState(ViewState, plots.LessonSettings):
    """A challenge's truth is worked out only when an answer is handed in."""

    view = "learn"
    passive = frozenset({"term", "level", "code", "answer", "answer_freq", "answer_f1dot"})
    needs_data = False

    lesson = choice(PAGES, label="Lesson")
    term = param.String("", label="The glossary's first term")
    level = choice(
        LEVELS, label="Level", doc="Of a new code. A hard star needs a longer T_FFT, and an unsteady one Inspect."
    )
    code = param.String("", label="Code", doc="Everyone with the same code gets the same data.")
    answer = choice(ANSWERS, label="The data hold", doc="Your answer.")
    answer_freq = Typed(
        None, bounds=(1, 8192), allow_None=True, label="Its frequency (Hz)", doc="For a star, in the middle of the run."
    )
    answer_f1dot = Typed(None, bounds=(-1e-6, 1e-6), allow_None=True, label="Its spin-down (Hz/s)", doc="For a star.")

    # A page's name, and its `Exhibit`.
    exhibit = output()
    # Counts up whenever a score is stored.
    answers_given = output(0)
    # A `ClassTable`, for whoever may see it.
    students = output()

    def __init__(self, session: Session, **settings: Any) -> None:
        super().__init__(session, **settings)
        self._runner = self.new_runner()
        self.param.watch(self._change_code, "code")
        self.lecturer = Lecturer(session)
        self._carried: tuple[float, float] | None = None
        # The open page and its controls, as they last were.
        self._last: tuple[Any, ...] = ("",)
        session.param.watch(self._change_data, "data")

    def refresh(self) -> None:
        """Compute the open lesson or figure."""
        self.progress = None
        page = self.lesson
        controls = self._controls()
        key = page, *controls.values()
        was_moved = page == self._last[0] and key != self._last
        self._last = key
        if page == CLASS:
            self._watch_class()
        if not controls:
            return
        if page in plots.LESSONS:
            self._note_lesson(page, TRIED if was_moved else OPENED)

        def work(workers: Workers, send: Callable[[plots.Exhibit], None]) -> plots.Exhibit:
            def compute() -> plots.Exhibit:
                for exhibit in plots.lesson_steps(page, controls, workers):
                    send(exhibit)
                return exhibit

            return _exhibits.get(key, compute)

        def show(exhibit: plots.Exhibit) -> None:
            self.exhibit = page, exhibit

        def finish(exhibit: plots.Exhibit) -> None:
            self.param.update(exhibit=(page, exhibit), progress=None)

        if key in _exhibits:
            finish(work(Workers(1), show))
        elif page in _SLOW:
            self.progress = 0.0
            self._runner.stream(work, show, finish, self.advance)
        else:
            self._runner.redraw(lambda workers: work(workers, lambda _: None), finish)

    def as_command(self) -> str:
        changes = [word for name, value in self._controls().items() for word in ("--set", f"{name}={value}")]
        return shlex.join(["fivevec", "lesson", self._computed_page(), *changes, "-o", f"{self.lesson}.pdf"])

    def as_python(self) -> str:
        arguments = [repr(self._computed_page()), *(f"{name}={value!r}" for name, value in self._controls().items())]
        return f"import fivevec_plots as plots\n\nresult = plots.lesson({', '.join(arguments)})\nresult.figure()\n"

    def open(self, page: str, term: str = "") -> None:
        """Go to a page. Controls that it shares with a lesson go back to the values that its words are about."""
        sharing = PAGES if page in plots.LESSONS else plots.LESSONS
        others = {name for other in sharing if other != page for name in self.names_for(other)}
        shared = {name: self.param[name].default for name in self.names_for(page) if name in others}
        self.param.update(shared, lesson=page, term=term)

    def new_code(self) -> None:
        """Draw a code of the chosen level."""
        self.code = new_code(self.level)

    def hunt(self) -> None:
        """Open the code's data in Explore."""
        challenge(self.code)
        self.problem = None
        if self.session.data != CHALLENGE + _plain(self.code):
            self.session.choose(CHALLENGE + _plain(self.code))
        self.session.view = "explore"

    def hand_in(self, code: str, answer: str, freq_hz: float | None, f1dot: float | None) -> None:
        """Score an answer to a challenge, and store it."""
        if answer not in ANSWERS or (answer == ANSWERS[0] and freq_hz is None):
            raise InputError("For a star, choose a candidate or give its frequency.", "answer_freq")
        points, _ = challenge(code).score(answer, freq_hz, f1dot)
        self.session.site.progress.note_answer(self.session.owner, _plain(code), answer, points)
        self.param.update(answers_given=self.answers_given + 1, problem=None)

    def hand_in_typed(self) -> None:
        """The answer in this view's own boxes. A number that was refused is none."""
        if self.refused:
            raise InputError("Nothing was handed in, since a number was refused. Mend it first.")
        self.hand_in(self.code, self.answer, self.answer_freq, self.answer_f1dot)

    def hear(self, message: Mapping[str, Any]) -> None:
        """What the challenge's bar says. It names the challenge, and the candidate that it showed."""
        if "answer" in message:
            self.hand_in(message["code"], message["answer"], message["freq"], message["f1dot"])
            return
        self.code = message["code"]
        if self.code:
            self.hunt()

    def mark_of(self, code: str) -> str:
        """The stored score for a challenge, with its truth; or nothing before an answer is handed in."""
        try:
            answers = self.session.site.progress.record(self.session.owner.name)["answers"]
        except InputError as error:
            return str(error)
        own = [one for one in answers if one["code"] == _plain(code)]
        if not own:
            return ""
        _, truth = challenge(code).score(own[0]["answer"], None, None)
        later = f" Only the first answer counts; your last would have had {own[-1]['points']}." if own[1:] else ""
        return f"{own[0]['points']} of 100 points. {truth}{later}"

    def answer_on_show(self) -> tuple[float, float] | None:
        """The frequency and the spin-down of the candidate in the view on show, in the middle of the run."""
        model = self.session.states[self.session.view].candidate_on_show() if self.session.opened else None
        if model is None:
            return None
        middle = model.at(self.session.opened.data.middle_gps_s)
        return middle.spin(0), middle.spin(1)

    def carry_candidate(self, state: ViewState, view: str) -> None:
        """In a challenge, the candidate on show goes along to Inspect, and into this view's boxes."""
        answer = self.answer_on_show() if self.session.is_challenge else None
        if answer and view == self.view:
            self.code = self.session.data.removeprefix(CHALLENGE)
            # An answer that was typed stays.
            if (self.answer_freq, self.answer_f1dot) in ((None, None), self._carried):
                self._carried = self.answer_freq, self.answer_f1dot = answer
        elif answer and view == "inspect" and isinstance(state, ExploreState):
            self.session.states[view].open_candidate(state.outcome.candidate)

    def unlock(self, key: str) -> None:
        """Try a key to the page of the class."""
        self.lecturer.key = key.strip()
        self.param.update(students=None, problem=None)
        self.lecturer.class_table()
        self._watch_class()

    def _watch_class(self, delay_s: float = 0) -> None:
        def show(students: ClassTable) -> None:
            self.students = students
            self._watch_class(_LOOK_AT_CLASS_S)

        if self.lecturer.is_admitted:
            self._runner.start(lambda _: self.lecturer.class_table(), show, delay_s=delay_s)

    def _change_data(self, event: Any) -> None:
        """A challenge that is left unanswered waits under its code."""
        code = event.old.removeprefix(CHALLENGE)
        if code != event.old and not self.session.is_challenge:
            self.code = code

    def _change_code(self, event: Any) -> None:
        """A candidate of one challenge is no answer to another."""
        if event.old and self.session.view:
            self.param.update(answer_freq=None, answer_f1dot=None)

    def _note_lesson(self, page: str, how_far: str) -> None:
        """A failure is only noted, so that the lesson is shown all the same."""
        try:
            self.session.site.progress.note_lesson(self.session.owner, page, how_far)
        except InputError as error:
            note(error.template)

    def _controls(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.names_for(self.lesson)}

    def _computed_page(self) -> str:
        if not self._controls():
            raise InputError("This page computes nothing. Open a lesson or a figure, and copy that.")
        return self.lesson


def _plain(code: str) -> str:
    return code.strip().lower()

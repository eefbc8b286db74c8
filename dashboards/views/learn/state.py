"""Which lesson or figure is open, its controls, and the blind challenge."""

import shlex
from collections.abc import Callable, Mapping
from typing import Any

import param

import fivevec_plots as plots
from fivevec_core import InputError, PhaseModel, Workers, tasks
from fivevec_core.tasks.challenges import ANSWERS, LEVELS, challenge, new_code
from fivevec_dashboards.opening import CHALLENGE
from fivevec_dashboards.runtime.progress import OPENED, TRIED
from fivevec_dashboards.runtime.recent import Recent
from fivevec_dashboards.session import Session
from fivevec_dashboards.settings import Typed, choice, output
from fivevec_dashboards.state import ViewState
from fivevec_dashboards.views.learn.classroom import ClassTable, Lecturer, Student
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
    mark = output("")
    # A `ClassTable`, for whoever may see it.
    students = output()

    def __init__(self, session: Session, **settings: Any) -> None:
        super().__init__(session, **settings)
        self._runner = self.new_runner()
        self.param.watch(self._change_code, "code")
        self._student = Student(session)
        self.lecturer = Lecturer(session.site)
        # The open page and its controls, as they last were.
        self._last: tuple[Any, ...] = ("",)
        session.param.watch(self._forget_answer, "data")
        session.param.watch(lambda _: self.attempt(self._rename), "owner")
        session.states["explore"].param.watch(self._take_from_explore, "outcome")
        session.states["inspect"].param.watch(self._take_from_inspect, "follow_up")

    @classmethod
    def understood(cls, query: Mapping[str, str]) -> Mapping[str, str]:
        """Released links to the lesson on five lines name only its controls."""
        is_five_lines = query.keys() & set(cls.names_for("five-lines"))
        return {"lesson": "five-lines", **query} if is_five_lines else query

    def query(self) -> dict[str, str]:
        """It names the lesson beside any other setting, so that it is not taken for a released link."""
        changed = super().query()
        return {"lesson": self.lesson, **changed} if changed else {}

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
            self._student.note_lesson(page, TRIED if was_moved else OPENED)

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
        """Go to a page. Controls that it shares with another go back to the values that its words are about."""
        others = {name for other in PAGES if other != page for name in self.names_for(other)}
        shared = {name: self.param[name].default for name in self.names_for(page) if name in others}
        self.param.update(shared, lesson=page, term=term)

    def new_code(self) -> None:
        """Draw a code of the chosen level."""
        self.code = new_code(self.level)

    def hunt(self) -> None:
        """Open the code's data in Explore."""
        challenge(self.code)
        self.problem = None
        self.session.choose(CHALLENGE + self.code.strip().lower())
        self.session.view = "explore"

    def hand_in(self) -> None:
        """Score the answer, and tell the truth."""
        if self.answer == ANSWERS[0] and self.answer_freq is None:
            raise InputError("For a star, give its frequency too.", "answer_freq")
        points, truth = challenge(self.code).score(self.answer, self.answer_freq, self.answer_f1dot)
        self._student.note_answer(self.code.strip().lower(), self.answer, points)
        self.param.update(mark=f"{points} of 100 points. {truth}", problem=None)

    def hand_in_on_show(self, answer: str) -> None:
        """For the challenge that the other views show."""
        self.param.update(code=self._code_on_show(), answer=answer)
        self.hand_in()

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

    def _rename(self) -> None:
        self.param.update(problem=None, remarks=())
        self._student.take_new_name()

    def _take_from_explore(self, event: Any) -> None:
        """In a challenge the candidate on show is the answer, and is the one that Inspect opens on."""
        if self.session.is_challenge:
            candidate = event.new.candidate
            self.session.states["inspect"].set_start(candidate.source(), candidate.search_templates)
            self._answer_with(candidate.model)

    def _take_from_inspect(self, event: Any) -> None:
        """With no start of its own, Inspect follows the challenge's hint, which is no candidate."""
        inspect = event.obj
        if self.session.is_challenge and inspect.entry and inspect.start_freq is not None:
            self._answer_with((event.new.inspection or tasks.files.notes.start_of(inspect.entry)).model)

    def _answer_with(self, model: PhaseModel) -> None:
        middle = model.at(self.session.opened.data.middle_gps_s)
        self.param.update(code=self._code_on_show(), answer_freq=middle.spin(0), answer_f1dot=middle.spin(1))

    def _code_on_show(self) -> str:
        return self.session.data.removeprefix(CHALLENGE)

    def _change_code(self, _: Any) -> None:
        """A candidate of one challenge is no answer to another."""
        self.mark = ""
        if self.session.is_challenge and self.code.strip().lower() != self._code_on_show():
            self._forget_answer()

    def _forget_answer(self, *_: Any) -> None:
        self.param.update(answer_freq=None, answer_f1dot=None, mark="")

    def _controls(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.names_for(self.lesson)}

    def _computed_page(self) -> str:
        if not self._controls():
            raise InputError("This page computes nothing. Open a lesson or a figure, and copy that.")
        return self.lesson

"""Which lesson or figure is open, its controls, and the blind challenge."""

import shlex
import tomllib
from collections.abc import Callable
from importlib import resources
from typing import Any

import param

import fivevec_plots as plots
from fivevec_core import InputError, Workers
from fivevec_core.tasks.challenges import ANSWERS, LEVELS, challenge, new_code
from fivevec_dashboards.opening import CHALLENGE
from fivevec_dashboards.runtime.recent import Recent
from fivevec_dashboards.session import Session
from fivevec_dashboards.settings import Typed, choice, output
from fivevec_dashboards.state import ViewState

TEXTS = tomllib.loads(resources.files("fivevec_assets").joinpath("lessons.toml").read_text("utf-8"))
SCHEME = "figure-1"
GAME = "challenge"
PAGES = (*plots.LESSONS, SCHEME, *plots.FIGURES, GAME)
# These take seconds, and the rest a redraw.
_SLOW = {"efficiency", "star-or-line", "figure-8", "figure-10", "figure-11"}
_exhibits: Recent[plots.Exhibit] = Recent(40)


class LearnState(ViewState, plots.LessonSettings):
    """A challenge's truth is worked out only when an answer is handed in."""

    view = "learn"
    passive = frozenset({"level", "code", "answer", "answer_freq", "answer_f1dot"})
    needs_data = False

    lesson = choice(PAGES, label="Lesson")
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

    def __init__(self, session: Session, **settings: Any) -> None:
        super().__init__(session, **settings)
        self._runner = self.new_runner()
        self.param.watch(lambda _: setattr(self, "mark", ""), "code")

    def refresh(self) -> None:
        """Compute the open lesson or figure."""
        self.progress = None
        page = self.lesson
        if page in (SCHEME, GAME):
            return
        controls = self._controls()
        key = page, *controls.values()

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
        self.param.update(mark=f"{points} of 100 points. {truth}", problem=None)

    def _controls(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.names_for(self.lesson)}

    def _computed_page(self) -> str:
        if self.lesson in (SCHEME, GAME):
            raise InputError("This page computes nothing. Open a lesson or a figure, and copy that.")
        return self.lesson

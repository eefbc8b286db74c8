"""Which lesson or figure is open, its controls, and the blind challenge."""

import inspect
import tomllib
from typing import Any

import param

from fivevec_core.errors import InputError
from fivevec_dashboards.challenge import ANSWERS, LEVELS, challenge, new_code
from fivevec_dashboards.learn.figures import FIGURES
from fivevec_dashboards.learn.lessons import CULPRITS, LESSONS, Exhibit
from fivevec_dashboards.markup import asset
from fivevec_dashboards.recent import Recent
from fivevec_dashboards.session import CHALLENGE, Session
from fivevec_dashboards.settings import Typed, choice, output
from fivevec_dashboards.state import ViewState

TEXTS = tomllib.loads(asset("lessons.toml"))
SCHEME, GAME = "figure-1", "challenge"
PAGES = (*LESSONS, SCHEME, *FIGURES, GAME)
# These take seconds, and the rest a redraw.
_SLOW = {"efficiency", "star-or-line", "figure-8", "figure-10", "figure-11"}
_exhibits: Recent[tuple[Any, ...], Exhibit] = Recent(40)


def control_names(page: str) -> list[str]:
    """A lesson's controls are its function's arguments."""
    return list(inspect.signature(LESSONS[page]).parameters)[1:] if page in LESSONS else []


class State(ViewState):
    """A challenge's truth is worked out only when an answer is handed in."""

    view = "learn"
    passive = frozenset({"level", "code", "answer", "answer_freq", "answer_f1dot"})

    lesson = choice(PAGES, label="Lesson")
    declination = param.Number(
        -33.0,
        bounds=(-90, 90),
        step=1,
        label="Declination (°)",
        doc="Where the star stands; ±90° is over a pole of the Earth.",
    )
    inclination = param.Number(
        0.45,
        bounds=(-1, 1),
        step=0.05,
        label="cos ι",
        doc="0 is edge-on and linearly polarised; ±1 is face-on and circular.",
    )
    frequency = param.Number(100.0, bounds=(20, 1000), step=10, label="Frequency (Hz)", doc="Of the wave.")
    latitude = param.Number(
        30.0,
        bounds=(0, 90),
        step=1,
        label="Ecliptic latitude (°)",
        doc="The star's height above the plane of the Earth's orbit.",
    )
    sky_error = param.Number(
        0.02,
        bounds=(0, 0.2),
        step=0.01,
        label="Error in the position (°)",
        doc="How wrong the heterodyne's longitude is.",
    )
    coarse_miss = param.Number(
        0.4,
        bounds=(-0.5, 0.5),
        step=0.05,
        label="Offset from coarse f (steps)",
        doc="How wrong the heterodyne's frequency is.",
    )
    spin_miss = param.Number(
        0.0,
        bounds=(-0.5, 0.5),
        step=0.05,
        label="Offset from coarse ḟ (steps)",
        doc="How wrong the heterodyne's spin-down is.",
    )
    comb_source = choice(
        ["paper-s1", "paper-s2"], label="Position", doc="s1 is at declination −33°, and s2 near the south pole."
    )
    angle = param.Number(-20.0, bounds=(-45, 45), step=5, label="ψ (°)", doc="The polarisation angle.")
    length = param.Integer(2, bounds=(1, 30), label="T_FFT (sidereal days)", doc="The length of a coherent segment.")
    threshold = param.Number(
        3.0, bounds=(1, 6.5), step=0.25, label="Threshold on CR", doc="Templates above it count as candidates."
    )
    draw = param.Integer(0, bounds=(0, 20), label="Noise seed", doc="Another seed gives other noise.")
    injections = param.Integer(
        20, bounds=(10, 200), step=10, label="Injections per amplitude", doc="More give smaller error bars."
    )
    strictness = param.Integer(
        5, bounds=(1, 12), label="False alarm: 10 to the minus", doc="A stricter threshold needs a louder signal."
    )
    culprit = choice(CULPRITS, label="What is in the data", doc="Both make an outlier at the same template.")
    strength = param.Number(
        1.0, bounds=(0.5, 4), step=0.25, label="Amplitude ×", doc="Makes the star or the line louder."
    )

    level = choice(LEVELS, label="Level", doc="Of a new code. A hard star needs a longer T_FFT, or Inspect.")
    code = param.String("", label="Code", doc="Everyone with the same code gets the same data.")
    answer = choice(ANSWERS, label="The data hold", doc="Your answer.")
    answer_freq = Typed(
        None, bounds=(1, 8192), allow_None=True, label="Its frequency (Hz)", doc="For a star, in the middle of the run."
    )
    answer_f1dot = Typed(None, bounds=(-1e-6, 1e-6), allow_None=True, label="Its spin-down (Hz/s)", doc="For a star.")

    exhibit = output()
    mark = output("")

    def __init__(self, session: Session, **settings: Any) -> None:
        super().__init__(session, **settings)
        self._runner = self.new_runner()
        self.param.watch(lambda _: setattr(self, "mark", ""), "code")

    def refresh(self) -> None:
        """Compute the open lesson or figure."""
        self.cancel()
        page, values = self.lesson, [getattr(self, name) for name in control_names(self.lesson)]
        key = page, *values
        self.param.update(problem=None, progress=None)
        if page in (SCHEME, GAME):
            return
        work = LESSONS.get(page) or FIGURES[page]

        def show(exhibit: Exhibit) -> None:
            self.exhibit = page, exhibit

        def finish() -> None:
            self.progress = None
            _exhibits.put(key, self.exhibit[1])

        if known := _exhibits.get(key):
            show(known)
        elif page in _SLOW:
            self.progress = 0.0
            self._runner.stream(lambda workers: work(workers, *values), show, finish, self.advance)
        else:
            self._runner.redraw(lambda workers: _exhibits.put(key, next(work(workers, *values))), show)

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

"""Descriptions of simulated data sets, and the named ones."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from fivevec_core.arrays import Floats, Interval
from fivevec_core.data import tables
from fivevec_core.data.band import MAX_DAYS
from fivevec_core.data.inject import Line
from fivevec_core.errors import InputError, check_choice, named
from fivevec_core.physics.detectors import DETECTORS, detector_name
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.source import Source
from fivevec_core.physics.terms.glitch import Glitch
from fivevec_core.physics.terms.orbit import Orbit
from fivevec_core.physics.terms.transient import Transient
from fivevec_core.physics.terms.wandering import Wandering
from fivevec_core.physics.time import DAY_S
from fivevec_core.settings import Declared, setting

# The paper's own L1 noise levels, in its three 1 Hz bands (its Table 2).
PAPER_ASD = {107: 4.97e-24, 585: 5.87e-24, 883: 7.53e-24}


_of_noise = partial(setting, section="Detector and noise")


@dataclass(frozen=True)
class Scenario(Declared):
    """Everything about a simulated data set but its random seed. A `source` of no amplitude says where to search."""

    source: Source
    detector: str = _of_noise(
        "L1",
        "Its site sets the antenna pattern, and its O3 curve the noise.",
        label="Detector",
        choices={name: name for name in DETECTORS},
        is_input=True,
    )
    run: str = _of_noise(
        "O3", "Sets the span and the real gaps.", label="Observing run", choices={name: name for name in tables.RUNS}
    )
    gaps: bool = _of_noise(True, "Without the run's real gaps, the detector never stops.", label="Real gaps")
    days: float | None = _of_noise(None, "Cuts the run short.", unit="day", bounds=(1, MAX_DAYS))
    asd: float | None = _of_noise(
        None,
        "The noise in 1/√Hz. By default the detector's O3 level at this frequency.",
        label="Noise level (1/√Hz)",
        unit="Hz^(-1/2)",
        bounds=(1e-30, 1e3),
    )
    noise: bool = _of_noise(True, "Without noise, its nominal level still sets the weights and CR.", label="Noise")
    drift: float = _of_noise(
        1.0,
        "The noise's highest level over its lowest, as it wanders over days. This is where weights pay.",
        label="Noise drift ×",
        bounds=(1, 100),
        slider=(1, 10, 0.5),
    )
    glitches_per_day: float = _of_noise(
        0.0,
        "So many short bursts a day, which cleaning removes.",
        name="glitches",
        label="Glitches a day",
        bounds=(0, 100),
        slider=(0, 10, 0.5),
    )
    lines: tuple[Line, ...] = ()
    name: str = "custom"
    summary: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "detector", detector_name(self.detector))
        super().__post_init__()

    @property
    def span_gps_s(self) -> Interval:
        """The run's span, the same for all its detectors."""
        segments = tables.science_segments(self.run)
        start, end = float(segments.min()), float(segments.max())
        return start, end if self.days is None else min(end, start + self.days * DAY_S)

    def check_days(self) -> None:
        """Refuse more days than the run has. It is no part of making a scenario, since stored results may hold such."""
        most = math.ceil(np.ptp(tables.science_segments(self.run)) / DAY_S)
        if self.days is not None and self.days > most:
            raise InputError(
                f"{named('days')} is {self.days:g}, and {self.run} lasts {most} days. Give at most that, or drop it.",
                "days",
            )

    @property
    def ideal(self) -> bool:
        """Whether the noise is Gaussian and steady, with no lines or glitches."""
        return not (self.lines or self.glitches_per_day or self.drift > 1)

    def segments(self) -> Floats:
        """Science time as (start, end) rows."""
        if not self.gaps:
            return np.array([self.span_gps_s])
        return np.clip(tables.science_segments(self.run, self.detector), *self.span_gps_s)

    @property
    def freq_hz(self) -> float:
        """The source's frequency in the middle of the run."""
        return self.source.at(sum(self.span_gps_s) / 2).spins[0]

    def noise_asd(self, freq_hz: float | None = None) -> float:
        """The noise level in 1/√Hz, by default at the source's frequency."""
        if self.asd is not None:
            return self.asd
        freq_hz = freq_hz or self.freq_hz
        if self.detector == "L1" and math.floor(freq_hz) in PAPER_ASD:
            return PAPER_ASD[math.floor(freq_hz)]
        level = float(tables.curve_at(tables.noise_curve(self.detector), freq_hz))
        if math.isnan(level):
            raise InputError(
                f"The noise curves run from 10 to 4096 Hz. Give a level for {freq_hz:g} Hz with {named('asd')}.", "asd"
            )
        return level


@lru_cache
def scenarios() -> dict[str, Scenario]:
    """The named scenarios: L1 with the O3 gaps, in simulated noise."""
    segments = tables.science_segments("O3")
    middle = float(segments.min() + segments.max()) / 2
    s1 = Source(Sky(178.37255, -33.43657), (107.4421, 0.0), middle, 1e-25, -0.081, 25.439, name="s1")
    s2 = Source(Sky(302.62674, -83.83915), (107.4421, 0.0), middle, 1e-25, 0.463, -20.853, name="s2")
    demo = replace(s1, spins=(107.4421, -8.34e-11), amplitude=2e-25)
    no_signal = replace(s1, amplitude=0.0, name="")
    injections = {source.name: source.at(middle) for source in tables.hardware_injections("O3")}
    # Chosen to be plain to see on the maps at T_FFT = 3.
    orbit = Orbit(0.5, 70 * DAY_S, middle)
    walk = Wandering.random_walk(
        (float(segments.min()), float(segments.max())), 6 * DAY_S, 2e-6, np.random.default_rng(0)
    )
    unsteady = {
        "lasting three months": Transient(middle - 130 * DAY_S, middle - 40 * DAY_S),
        "with a glitch": Glitch(middle + 50 * DAY_S, 6e-5),
        "with a wandering frequency": walk,
    }
    listed = [
        Scenario(demo, name="paper-demo", summary="The paper's demonstration signal: s1, spinning down"),
        Scenario(s1, name="paper-s1", summary="The paper's test source s1"),
        Scenario(s2, name="paper-s2", summary="The paper's test source s2, whose comb has a close rival peak"),
        *(
            Scenario(injections[name], name=name, summary=f"A copy of O3 hardware injection {name}")
            for name in ("P3", "P5", "P11", "P16", "P17")
        ),
        Scenario(no_signal, name="noise", summary="Gaussian noise alone"),
        Scenario(no_signal, lines=(Line(107.4513, 1e-24),), name="line", summary="An instrumental line, and no star"),
        Scenario(
            replace(demo, terms=(orbit,)), name="binary", summary="The demonstration signal, in a small, slow orbit"
        ),
        *(
            Scenario(replace(demo, hidden_terms=(term,)), name=term.kind, summary=f"The demonstration signal, {how}")
            for how, term in unsteady.items()
        ),
    ]
    return {entry.name: entry for entry in listed}


def scenario(name: str) -> Scenario:
    """The scenario of this name."""
    return scenarios()[check_choice(name, scenarios(), "scenario")]

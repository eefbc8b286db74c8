"""What all five views of one tab share: the data, the source and the recipe."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import param

from fivevec_core.data.cleaning import Cleaning
from fivevec_core.data.scenarios import Scenario, scenario, scenarios
from fivevec_core.data.tables import RUNS
from fivevec_core.errors import InputError
from fivevec_core.physics.detectors import DETECTORS
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.source import FREQ_RANGE_HZ, Source
from fivevec_core.search.recipe import STATISTICS, SWITCHES, Recipe
from fivevec_dashboards.challenge import HINT_HALF_WIDTH_HZ, challenge
from fivevec_dashboards.origins import Files, Hidden, Origin, Simulated, usual_band_hz
from fivevec_dashboards.runner import Runner, Schedule
from fivevec_dashboards.settings import Decades, Typed, output
from fivevec_dashboards.site import Site, display_name

VIEWS = ("explore", "sensitivity", "inspect", "data", "learn")
CHALLENGE = "challenge:"
SEPARATOR = "|"


def _switch(name: str, label: str, doc: str) -> Any:
    return param.Selector(objects=list(SWITCHES[name]), label=label, doc=doc)


class Session(param.Parameterized):
    """Settings only. Each view's state turns them into results."""

    data = param.String(
        "paper-demo", label="Data", doc="A simulated scenario, or files from the data folder."
    )
    t_fft = param.Integer(
        3,
        bounds=(1, 30),
        label="T_FFT (sidereal days)",
        doc="The length of a coherent segment. Longer is more sensitive, and costs more.",
    )
    mismatch = param.Number(
        0.1,
        bounds=(0.01, 0.4),
        step=0.01,
        label="Mean power lost to the grid",
        doc="A finer grid loses less of a signal and costs more. The paper's grid ignores this.",
    )
    half_width_mhz = Typed(
        0.25,
        bounds=(0.01, 100),
        label="Frequency range (± mHz)",
        doc="How far to either side of the source's frequency is searched.",
    )
    coarse_cells = param.Integer(
        3,
        bounds=(1, 25),
        label="Coarse spin-downs",
        doc="How many coarse spin-down steps are searched, around the source's.",
    )
    freq_offset = param.Number(
        0.45,
        bounds=(-0.5, 0.5),
        step=0.05,
        label="Offset from coarse f (steps)",
        doc="How far the source lies from its coarse frequency. This leaves the yearly wiggle in map 1.",
    )
    f1dot_offset = param.Number(
        0.05,
        bounds=(-0.5, 0.5),
        step=0.05,
        label="Offset from coarse ḟ (steps)",
        doc="How far the source lies from its coarse spin-down. This leaves the slope in maps 1 and 2.",
    )
    coarse_freq_scale = Decades(
        1.0,
        bounds=(0.1, 100),
        softbounds=(0.1, 100),
        label="Coarse f step ×",
        doc="Multiplies Δf of Eq. 7. Too wide a step smears the signal within a segment.",
    )
    coarse_f1dot_scale = Decades(
        1.0,
        bounds=(0.1, 10),
        softbounds=(0.1, 10),
        label="Coarse ḟ step ×",
        doc="Multiplies the step of Eq. 17. Each coarse step needs a whole set of FFTs.",
    )
    refined_f1dot_scale = Decades(
        1.0,
        bounds=(0.1, 30),
        softbounds=(0.1, 30),
        label="Refined ḟ step ×",
        doc="Multiplies the step of Eq. 18. Too wide a step leaves the track tilted.",
    )

    weights = _switch("weights", "Weights", "Inverse noise variance, or as in the paper 1 in science time.")
    templates = _switch(
        "templates",
        "Templates",
        "The antenna patterns' exact coefficients, or as in the paper their 5-vectors with gaps.",
    )
    half_bins = _switch(
        "half_bins", "Half bins", "Zero padding is exact; the paper's interbinning (Eq. 20) is approximate."
    )
    moments = _switch(
        "moments",
        "Noise mean and spread",
        "Exact, from each segment's Gram matrix, or as in the paper from random bins.",
    )
    grid = _switch("grid", "Grid", "The cheapest steps for the stated loss, or the paper's.")
    selection = _switch(
        "selection", "Selection", "One candidate per cluster, or the paper's top 300 per Hz and spin-down."
    )
    statistic = param.Selector(
        objects=list(STATISTICS),
        label="Statistic",
        doc="The 5-vector statistic (Eq. 13), or the F-statistic.",
    )

    amplitude = Decades(
        0.0,
        bounds=(0, 1e3),
        softbounds=(1e-26, 3e-24),
        label="Amplitude H₀",
        doc="The paper's H₀. With files, anything above 0 adds a simulated signal to them.",
    )
    freq = Typed(
        100.0,
        bounds=FREQ_RANGE_HZ,
        label="Frequency (Hz)",
        doc="Of the wave, in the middle of the data. The search is centred on it.",
    )
    f1dot = Typed(
        0.0,
        bounds=(-1e-6, 1e-6),
        softbounds=(-2e-10, 2e-10),
        step=1e-12,
        label="Spin-down ḟ (Hz/s)",
        doc="Negative as a star slows, positive for a spin-up. The search is centred on it.",
    )
    f2dot = Typed(
        0.0,
        bounds=(-1e-12, 1e-12),
        label="f̈ (Hz/s²)",
        doc="The second derivative, which the search takes as known.",
    )
    ra = Typed(0.0, bounds=(0, 360), label="RA (°)", doc="Right ascension, ICRS.")
    dec = Typed(0.0, bounds=(-90, 90), label="Dec (°)", doc="Declination, ICRS.")
    cos_iota = param.Number(
        0.0,
        bounds=(-1, 1),
        step=0.01,
        label="cos ι",
        doc="0 is edge-on and linearly polarised; ±1 is face-on and circular.",
    )
    psi = param.Number(
        0.0,
        bounds=(-90, 90),
        step=1,
        label="ψ (°)",
        doc="The polarisation angle. It changes the heights of the nine peaks.",
    )
    phase = param.Number(
        0.0,
        bounds=(0, 360),
        step=5,
        label="φ₀ (°)",
        doc="The wave's phase at the reference time. The statistic does not depend on it.",
    )

    detector = param.Selector(
        default="L1",
        objects=list(DETECTORS),
        label="Detector",
        doc="Its site sets the antenna pattern, and its O3 curve the noise.",
    )
    run = param.Selector(
        default="O3", objects=list(RUNS), label="Run", doc="Sets the span and the real gaps."
    )
    gaps = param.Boolean(
        True,
        label="Real gaps",
        doc="Use the run's science segments, or pretend that the detector never stopped.",
    )
    noise = param.Boolean(
        True,
        label="Noise",
        doc="Off shows the signal alone. Weights and CR then use the nominal noise level.",
    )
    asd = Typed(
        None,
        bounds=(1e-26, 1e-19),
        allow_None=True,
        label="Noise level (1/√Hz)",
        doc="Empty takes the detector's O3 level at this frequency.",
    )
    drift = param.Number(
        1.0,
        bounds=(1, 10),
        step=0.5,
        label="Noise drift ×",
        doc="How far the noise level wanders. This is where weights pay.",
    )
    glitches = param.Number(
        0.0, bounds=(0, 10), step=0.5, label="Glitches a day", doc="Short bursts, which cleaning removes."
    )
    seed = param.Integer(0, bounds=(0, 10**9), label="Noise seed", doc="Another seed gives other noise.")

    glitch_sigma = Decades(
        3.5,
        bounds=(3, 1000),
        softbounds=(3, 1000),
        label="Glitch threshold (σ)",
        doc="Samples this many times the local rms are removed.",
    )
    smoothing_hours = Decades(
        1.0,
        bounds=(0.1, 1000),
        softbounds=(0.1, 1000),
        label="Noise smoothing (h)",
        doc="Science time over which the noise level is averaged; never under 200 samples.",
    )
    band_low = Typed(
        None,
        bounds=FREQ_RANGE_HZ,
        allow_None=True,
        label="Band from (Hz)",
        doc="Empty reads all of a narrow file, and the middle of a wide one.",
    )
    band_high = Typed(
        None, bounds=FREQ_RANGE_HZ, allow_None=True, label="to (Hz)", doc="The upper end of the band to read."
    )
    file_detector = param.Selector(
        objects=["all", *DETECTORS],
        label="Detector",
        doc="For text data that do not say, or to pick one of several.",
    )
    heterodyned_with = param.String(
        "",
        label="Heterodyned with (.par)",
        doc="For text data: the path of its .par file in the data folder.",
    )
    segments = param.String(
        "",
        label="Segment list",
        doc="The path of a list of GPS segments in the data folder. All else becomes a gap.",
    )
    channel = param.String("", label="Frame channel", doc="For GWF files that hold several.")
    window = param.String(
        "", label="Block window", doc="For SFT or SFDB files that do not say: rectangular, hann or tukey:0.5."
    )
    strain_factor = Typed(
        1.0,
        bounds=(1e-40, 1e40),
        label="Strain factor",
        doc="For files whose scale differs from their format's usual one.",
    )

    view = output(VIEWS[0])
    # True while new files are being looked at; the other settings do not suit them yet.
    opening = output(False)
    problem = output()

    def __init__(
        self, site: Site, schedule: Schedule, offer: Callable[[str, str], None] = lambda *_: None
    ) -> None:
        """`offer` hands the user a file, by its name and text."""
        super().__init__(**source_settings(scenario("paper-demo").source))
        self.site, self.schedule, self.offer = site, schedule, offer
        # Each view's state by name, so that one can hand a candidate to another.
        self.states: dict[str, Any] = {}
        self.runner = Runner(schedule, lambda error: self.param.update(opening=False, problem=error))

    @property
    def is_files(self) -> bool:
        """Whether the data come from files."""
        return self.data not in scenarios() and not self.data.startswith(CHALLENGE)

    def defaults(self) -> dict[str, Any]:
        """The settings that the chosen data bring with them, as far as that is known without reading."""
        if self.is_files:
            return {"freq": None}
        if self.data in scenarios():
            return source_settings(scenario(self.data).source)
        return {
            **source_settings(challenge(self.data.removeprefix(CHALLENGE)).hint),
            "half_width_mhz": 1e3 * HINT_HALF_WIDTH_HZ,
        }

    def choose(self, data: str, **overrides: Any) -> None:
        """Switch to other data, and point the search at what they hold."""
        self.runner.cancel()
        fresh = {"band_low": None, "band_high": None, "half_width_mhz": 0.25, "problem": None}
        with param.parameterized.batch_call_watchers(self):
            self.param.update(data=data, opening=False, **fresh)
            try:
                self.param.update(
                    {**self.defaults(), **overrides} if not self.is_files else {"amplitude": 0.0, **overrides}
                )
                if self.is_files and "freq" not in overrides and not self.site.is_search(data):
                    files, self.opening = self.origin(), True
                    self.runner.stream(
                        lambda _: _look_at(files),
                        lambda found: self.param.update({**found, **overrides, "opening": False}),
                    )
            except InputError as error:
                self.param.update(problem=error, opening=False)

    def source(self, ref_time: float) -> Source:
        """The source, whose spins hold at `ref_time`."""
        return Source(
            Sky(self.ra, self.dec),
            (self.freq, self.f1dot, self.f2dot),
            ref_time,
            self.amplitude,
            self.cos_iota,
            self.psi,
            self.phase,
        )

    def scenario(self) -> Scenario:
        """The simulation that the settings describe."""
        base = replace(
            scenario(self.data),
            detector=self.detector,
            run=self.run,
            gaps=self.gaps,
            asd=self.asd,
            noise=self.noise,
        )
        return replace(
            base,
            drift=self.drift,
            glitches_per_day=self.glitches,
            source=self.source(sum(base.span_gps_s) / 2),
        )

    def recipe(self) -> Recipe:
        """The method that the settings describe."""
        return Recipe(**{name: getattr(self, name) for name in Recipe.__dataclass_fields__})

    def use_recipe(self, recipe: Recipe) -> None:
        """Set every switch."""
        self.param.update({name: getattr(recipe, name) for name in SWITCHES})

    def origin(self) -> Origin:
        """Where the data come from."""
        cleaning = Cleaning(self.glitch_sigma, self.smoothing_hours)
        if self.data in scenarios():
            return Simulated(self.scenario(), self.seed, cleaning)
        if not self.is_files:
            hidden = challenge(self.data.removeprefix(CHALLENGE))
            return Hidden(hidden.mock.scenarios, hidden.seed, cleaning)
        names = tuple(self.data.split(SEPARATOR))
        if self.site.is_search(names[0]):
            raise InputError(
                "This folder holds a search's results. Open it under Data, and click a candidate there.",
                "data",
            )
        if (self.band_low is None) != (self.band_high is None):
            raise InputError(
                "Give both ends of the band, or neither.",
                "band_high" if self.band_high is None else "band_low",
            )
        freq_hz, stamp = (
            self.band_low and (self.band_low, self.band_high),
            max(self.site.locate(name)[0].stat().st_mtime for name in names),
        )
        detector = None if self.file_detector == "all" else self.file_detector
        reading = (
            self.heterodyned_with.strip(),
            self.channel.strip(),
            self.window.strip(),
            self.strain_factor,
            self.segments.strip(),
        )
        return Files(self.site, names, detector, *reading, freq_hz, cleaning, stamp)

    def data_label(self) -> str:
        """The data in a few words. Simulations say so."""
        if self.is_files:
            first, *more = self.data.split(SEPARATOR)
            return (
                display_name(first)
                + f" and {len(more)} more" * bool(more)
                + " + a simulated signal" * bool(self.amplitude)
            )
        if self.data in scenarios():
            return f"Simulated {self.detector}, {self.run}{'' if self.gaps else ' without gaps'}{'' if self.noise else ', noise off'}"
        return f"Simulated, blind challenge {self.data.removeprefix(CHALLENGE)}"


def source_settings(source: Source) -> dict[str, float]:
    """A source as settings, rounded to what is worth typing."""
    return {
        "amplitude": float(f"{source.amplitude:.4g}"),
        "freq": round(source.spins[0], 9),
        "f1dot": float(f"{source.model.spin(1):.9g}"),
        "f2dot": float(f"{source.model.spin(2):.6g}"),
        "ra": round(source.sky.ra_deg, 7),
        "dec": round(source.sky.dec_deg, 7),
        "cos_iota": round(source.cos_iota, 3),
        "psi": round((source.psi_deg + 90) % 180 - 90, 3),
    }


def _look_at(files: Origin) -> Iterator[dict[str, float]]:
    """Where to search files: at the star that they were heterodyned for, or in the middle of their band."""
    assert isinstance(files, Files)
    dataset = files.dataset()
    model, middle = dataset.model, sum(dataset.span_gps_s) / 2
    if model and model.sky:
        yield source_settings(Source(model.sky, model.spins, model.ref_time).at(middle))
    else:
        yield {"freq": round(sum(files.freq_hz or usual_band_hz(dataset)) / 2, 6), "f1dot": 0.0, "f2dot": 0.0}

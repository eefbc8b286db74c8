"""The settings that all views share, with their labels, limits and help texts."""

from typing import Any

import param

from fivevec_core.data.tables import RUNS
from fivevec_core.physics.detectors import DETECTORS
from fivevec_core.physics.source import FREQ_RANGE_HZ
from fivevec_core.search.recipe import STATISTICS, SWITCHES, Recipe
from fivevec_dashboards.settings import Decades, Typed, choice


def _switch(name: str, label: str, doc: str) -> Any:
    return choice(SWITCHES[name], label=label, doc=doc)


class SharedSettings(param.Parameterized):
    """The data, the source and the recipe. Their names are also their keys in the URL."""

    data = param.String("paper-demo", label="Data", doc="A simulated scenario, or files from the data folder.")
    t_fft = param.Integer(
        3,
        bounds=(1, 30),
        label="T_FFT (sidereal days)",
        doc="The length of a coherent segment. Longer is more sensitive, and costs more.",
    )
    mismatch = param.Number(
        Recipe.mismatch,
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
    statistic = choice(STATISTICS, label="Statistic", doc="The 5-vector statistic (Eq. 13), or the F-statistic.")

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
        0.0, bounds=(-1e-12, 1e-12), label="f̈ (Hz/s²)", doc="The second derivative, which the search takes as known."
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

    detector = choice(
        DETECTORS, default="L1", label="Detector", doc="Its site sets the antenna pattern, and its O3 curve the noise."
    )
    run = choice(RUNS, default="O3", label="Run", doc="Sets the span and the real gaps.")
    gaps = param.Boolean(
        True, label="Real gaps", doc="Use the run's science segments, or pretend that the detector never stopped."
    )
    noise = param.Boolean(
        True, label="Noise", doc="Off shows the signal alone. Weights and CR then use the nominal noise level."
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
    file_detector = choice(
        ["all", *DETECTORS], label="Detector", doc="For text data that do not say, or to pick one of several."
    )
    heterodyned_with = param.String(
        "", label="Heterodyned with (.par)", doc="For text data: the path of its .par file in the data folder."
    )
    segments = param.String(
        "", label="Segment list", doc="The path of a list of GPS segments in the data folder. All else becomes a gap."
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

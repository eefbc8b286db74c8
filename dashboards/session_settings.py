"""The settings that all views share, with their labels, limits and help texts."""

from typing import Any

import param

from fivevec_core import Placement, defaults
from fivevec_core.tasks import choices
from fivevec_dashboards.settings import Decades, Typed, choice, optional

# Groups of settings. New data put all but the simulation's back to their defaults.
ORBIT = ("asini", "period", "t_asc", "ecc", "argp")
MOST_SKY_OFFSET_DEG = 0.2
UNSTEADY = ("on_from", "on_until", "glitch_day", "glitch_uhz", "wander_uhz")
SOURCE = ("amplitude", "freq", "f1dot", "f2dot", "ra", "dec", "cos_iota", "psi", "phase", *ORBIT, *UNSTEADY)
RANGES = (
    "freq_from",
    "freq_to",
    "f1dot_from",
    "f1dot_to",
    "braking_from",
    "braking_to",
    "half_width_mhz",
    "band_low",
    "band_high",
)
READING = (
    "file_detector",
    "par",
    "heterodyned_with",
    "segments",
    "channel",
    "window",
    "strain_factor",
    "ignore_unmodelled",
)

_RECIPE_WORDS = {
    "inverse-variance": "By the inverse noise variance",
    "uniform": "All the same (the paper)",
    "exact": "Exact antenna patterns",
    "gapped": "With the gaps (the paper)",
    "padding": "Zero padding (exact)",
    "interbinning": "Interbinning (the paper)",
    "none": "Not at all",
    "gram": "Computed exactly",
    "random-bins": "From random bins (the paper)",
    "mismatch": "Cheapest for the stated loss",
    "paper": "The paper's steps",
    "clustered": "One for each cluster",
    "top-300": "Loudest 300 per Hz (the paper)",
    "whitened": "Weighted down",
    "flat": "Left in (the paper)",
    "five-vector": "5-vector statistic",
    "f": "F-statistic",
}
USUAL_PERIOD_S = 6e6
_F1DOT_BOUNDS = (-1e-6, 1e-6)


def _switch(name: str, label: str, doc: str) -> Any:
    return choice(choices.SWITCHES[name], _RECIPE_WORDS, label=label, doc=doc)


def _offset(default: float, label: str, doc: str) -> Any:
    return param.Number(default, bounds=(-0.5, 0.5), step=0.05, label=label, doc=doc)


def _decades(default: float, bounds: tuple[float, float], label: str, doc: str) -> Any:
    return Decades(default, bounds=bounds, softbounds=bounds, label=label, doc=doc)


class SharedSettings(param.Parameterized):
    """The data, the source and the recipe. Their names are also their keys in the URL."""

    data = param.String(defaults.SCENARIO, label="Data", doc="A simulated scenario, or files from the data folder.")
    t_fft = param.Integer(
        defaults.T_FFT_DAYS,
        bounds=(1, 30),
        label="Segment length T_FFT (days)",
        doc="The length of a coherent segment, in sidereal days. Longer is more sensitive, and costs more.",
    )
    mismatch = param.Number(
        defaults.MISMATCH,
        bounds=(0.01, 0.4),
        step=0.01,
        label="Mean power lost to the grid",
        doc="A finer grid loses less of a signal and costs more. The paper's steps ignore this.",
    )

    freq_from = optional("f from (Hz)", choices.FREQ_RANGE_HZ, "The lowest frequency. Empty stays near the source.")
    freq_to = optional("f to (Hz)", choices.FREQ_RANGE_HZ, "The highest frequency. Empty stays near the source.")
    f1dot_from = optional("Spin-down from", _F1DOT_BOUNDS, "The lowest, in Hz/s. Empty stays near the source.")
    f1dot_to = optional("Spin-down to", _F1DOT_BOUNDS, "The highest, in Hz/s. Empty stays near the source.")
    braking_from = optional(
        "Braking from", (-1e6, 1e6), "The lowest braking index, f f̈/ḟ². Empty is 0, unless the source has an f̈."
    )
    braking_to = optional("Braking to", (-1e6, 1e6), "The highest. Empty is 7, unless the source has an f̈.")
    half_width_mhz = Typed(
        1e3 * defaults.SMALL_RADIUS_HZ,
        bounds=(0.01, 100),
        label="Frequencies near the source (± mHz)",
        doc="How far to either side of the source is searched, where “f from” or “f to” is empty.",
    )
    coarse_cells = param.Integer(
        Placement.coarse_cells,
        bounds=(1, 25),
        label="Coarse spin-downs",
        doc="How many coarse spin-down steps are searched around the source's, while no range of spin-downs is given.",
    )
    freq_offset = _offset(
        Placement.freq_offset,
        "Frequency error (coarse steps)",
        "How far the source lies from its coarse frequency. This leaves the yearly wiggle in map 1.",
    )
    f1dot_offset = _offset(
        Placement.f1dot_offset,
        "Spin-down error (coarse steps)",
        "How far the source lies from its coarse spin-down. This leaves the slope in maps 1 and 2.",
    )
    sky_offset = param.Number(
        0.0,
        bounds=(0, MOST_SKY_OFFSET_DEG),
        step=0.002,
        label="Offset from the star (°)",
        doc="How far east of the star the search looks. This leaves a yearly wiggle that no step removes.",
    )
    coarse_freq_scale = _decades(
        1.0,
        (0.1, 100),
        "Coarse frequency step ×",
        "Multiplies the spacing of the heterodynes. Too wide a step smears the signal within a segment.",
    )
    coarse_f1dot_scale = _decades(
        1.0,
        (0.1, 10),
        "Coarse spin-down step ×",
        "Multiplies the spacing of the coarse spin-downs. Each of them needs a whole set of FFTs.",
    )
    refined_f1dot_scale = _decades(
        1.0,
        (0.1, 30),
        "Refined spin-down step ×",
        "Multiplies the spacing of the tracks that are summed. Too wide a step leaves the signal's track tilted.",
    )

    weights = _switch("weights", "Weighting of the samples", "Weights let quiet hours count for more.")
    templates = _switch("templates", "Templates", "What the five sidereal lines of each segment are compared with.")
    half_bins = _switch("half_bins", "Reaching between FFT bins", "A signal between two bins loses power otherwise.")
    moments = _switch("moments", "Noise mean and spread", "These turn the statistic into the critical ratio, CR.")
    grid = _switch("grid", "Grid", "How the steps in frequency and spin-down are chosen.")
    selection = _switch("selection", "Candidates kept", "Which of the loudest templates make the list.")
    spectrum = _switch(
        "spectrum", "Lines and bumps", "Narrow noise can be given its own level, or be left in the data."
    )
    statistic = choice(choices.STATISTICS, _RECIPE_WORDS, label="Statistic", doc="What is computed in each segment.")

    amplitude = Decades(
        0.0,
        bounds=(0, 1e3),
        softbounds=(1e-26, 3e-24),
        label="Amplitude H₀",
        doc="How loud the simulated star is, in the paper's convention. With files, anything above 0 adds one.",
    )
    freq = Typed(
        100.0,
        bounds=choices.FREQ_RANGE_HZ,
        label="Frequency (Hz)",
        doc="Of the wave, in the middle of the data. The search is centred on it.",
    )
    f1dot = Typed(
        0.0,
        bounds=_F1DOT_BOUNDS,
        softbounds=(-2e-10, 2e-10),
        step=1e-12,
        label="Spin-down (Hz/s)",
        doc="Negative as a star slows, positive for a spin-up. The search is centred on it.",
    )
    f2dot = Typed(
        0.0,
        bounds=(-1e-12, 1e-12),
        label="Second derivative f̈ (Hz/s²)",
        doc="The search takes it as known. At 0, it covers the braking indices instead.",
    )
    ra = Typed(0.0, bounds=(0, 360), label="RA (°)", doc="Right ascension, ICRS. Only this position is searched.")
    dec = Typed(0.0, bounds=(-90, 90), label="Dec (°)", doc="Declination, ICRS. Only this position is searched.")
    cos_iota = param.Number(
        0.0,
        bounds=(-1, 1),
        step=0.01,
        label="Inclination, cos ι",
        doc="0 is edge-on and linearly polarised; ±1 is face-on and circular.",
    )
    psi = param.Number(
        0.0, bounds=(-90, 90), step=1, label="Polarisation angle ψ (°)", doc="It changes the heights of the nine peaks."
    )
    phase = param.Number(
        0.0,
        bounds=(0, 360),
        step=5,
        label="Initial phase φ₀ (°)",
        doc="The wave's phase at the reference time. The statistic does not depend on it.",
    )

    asini = Decades(
        0.0,
        bounds=(0, 1e5),
        softbounds=(0.01, 10),
        label="Orbit's size, asini (light-seconds)",
        doc="Its radius along the line of sight. 0 is no orbit. The search takes the orbit as known.",
    )
    period = Decades(
        USUAL_PERIOD_S, bounds=(300, 1e11), softbounds=(1e4, 3e7), label="Orbital period (s)", doc="A day is 86400 s."
    )
    t_asc = optional(
        "Ascending node (GPS)",
        (-4e9, 4e9),
        "A time at which the star moves away fastest. Empty is the middle of the data.",
    )
    ecc = Typed(0.0, bounds=(0, 0.99), label="Eccentricity", doc="0 is a circle.")
    argp = Typed(0.0, bounds=(-720, 720), label="Periapsis ω (°)", doc="Where an eccentric orbit is closest.")
    on_from = optional(
        "On from day", (0, 4000), "The simulated wave starts on this day of the data. Empty is the first."
    )
    on_until = optional("On until day", (0, 4000), "It ends on this day. Empty is the last.")
    glitch_day = optional("Star's glitch on day", (0, 4000), "When its spin jumps. Empty is the middle of the data.")
    glitch_uhz = Typed(
        0.0,
        bounds=(-1000, 1000),
        softbounds=(0, 100),
        step=1,
        label="Glitch's step (µHz)",
        doc="How far the wave's frequency jumps. The search is not told.",
    )
    wander_uhz = Typed(
        0.0,
        bounds=(0, 100),
        softbounds=(0, 10),
        step=0.5,
        label="Wandering (µHz in 6 days)",
        doc="The frequency takes a random step of about this size every 6 days. The search is not told.",
    )

    detector = choice(
        choices.DETECTORS,
        default="L1",
        label="Detector",
        doc="Its site sets the antenna pattern, and its O3 curve the noise.",
    )
    run = choice(choices.RUNS, default="O3", label="Observing run", doc="Sets the span and the real gaps.")
    gaps = param.Boolean(
        True, label="Real gaps", doc="Use the run's science segments, or pretend that the detector never stopped."
    )
    noise = param.Boolean(
        True, label="Noise", doc="Off shows the signal alone. Weights and CR then use the nominal noise level."
    )
    asd = optional("Noise level (1/√Hz)", (1e-26, 1e-19), "Empty takes the detector's O3 level at this frequency.")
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
    line_strength = param.Number(
        1.0, bounds=(0, 4), step=0.25, label="Line's amplitude ×", doc="For the scenario with an instrumental line."
    )
    seed = param.Integer(defaults.SEED, bounds=(0, 10**9), label="Noise seed", doc="Another seed gives other noise.")

    glitch_sigma = _decades(
        defaults.GLITCH_SIGMA, (3, 1000), "Glitch threshold (σ)", "Samples this many times the local rms are removed."
    )
    smoothing_hours = _decades(
        defaults.SMOOTHING_HOURS,
        (0.1, 1000),
        "Noise smoothing (hours)",
        "Science time over which the noise level is averaged; never under 200 samples.",
    )
    band_low = optional(
        "Read from (Hz)", choices.FREQ_RANGE_HZ, "Empty reads all of a narrow file, and what is needed of a wide one."
    )
    band_high = optional("Read to (Hz)", choices.FREQ_RANGE_HZ, "The upper end of the band to read.")
    file_detector = param.String(
        "all", label="Detectors", doc="“all”, or names such as H1,L1: those to use, or those of text files in order."
    )
    par = param.String(
        "", label="The star's .par file", doc="Its path in the data folder. It gives the whole phase model to search."
    )
    heterodyned_with = param.String(
        "", label="Heterodyned with (.par file)", doc="For text data: the path of its .par file in the data folder."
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
    ignore_unmodelled = param.Boolean(
        False,
        label="Go on without unknown keys and columns",
        doc="A .par file or a list may hold what fivevec does not model or know. It is then left out, with a note.",
    )

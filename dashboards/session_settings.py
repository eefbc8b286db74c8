"""The settings that all views share, with their labels, limits and help texts."""

import param

from fivevec_core import Placement, defaults
from fivevec_core.data.scenarios import Scenario
from fivevec_core.inputs.spec import DataSpec
from fivevec_core.physics.source import FREQ_RANGE_HZ, Source
from fivevec_core.physics.terms.orbit import Orbit
from fivevec_core.tasks.searching import SearchSettings
from fivevec_dashboards.settings import Holder, Typed, controls_of, declares, optional

# Groups of settings. New data put all but the simulation's back to their defaults.
ORBIT = tuple(controls_of(Orbit))
MOST_SKY_OFFSET_DEG = 0.2
UNSTEADY = ("on_from", "on_until", "glitch_day", "glitch_uhz", "wander_uhz")
SOURCE = ("freq", "f1dot", "f2dot", "ra", "dec", *controls_of(Source), *ORBIT, *UNSTEADY)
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
READING = tuple(controls_of(DataSpec, "Band and reading"))
USUAL_PERIOD_S = 6e6
_F1DOT_BOUNDS = (-1e-6, 1e-6)


@declares(DataSpec, Scenario, Source, Orbit, SearchSettings, Placement, asini=0.0, period=USUAL_PERIOD_S, t_asc=None)
class SharedSettings(Holder):
    """The data, the source and the search. Those that only the page has stand here."""

    data = param.String(defaults.SCENARIO, label="Data", doc="A simulated scenario, or files from the data folder.")
    freq_from = optional("f from (Hz)", FREQ_RANGE_HZ, "The lowest frequency. Empty stays near the source.")
    freq_to = optional("f to (Hz)", FREQ_RANGE_HZ, "The highest frequency. Empty stays near the source.")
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
    sky_offset = param.Number(
        0.0,
        bounds=(0, MOST_SKY_OFFSET_DEG),
        step=0.002,
        label="Offset from the star (°)",
        doc="How far east of the star the search looks. This leaves a yearly wiggle that no step removes.",
    )
    freq = Typed(
        100.0,
        bounds=FREQ_RANGE_HZ,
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

    line_strength = param.Number(
        1.0, bounds=(0, 4), step=0.25, label="Line's amplitude ×", doc="For the scenario with an instrumental line."
    )
    band_low = optional(
        "Read from (Hz)", FREQ_RANGE_HZ, "Empty reads all of a narrow file, and what is needed of a wide one."
    )
    band_high = optional("Read to (Hz)", FREQ_RANGE_HZ, "The upper end of the band to read.")

"""Inspect's own settings, with their labels, limits and help texts."""

import param

from fivevec_core.tasks import choices
from fivevec_dashboards.settings import choice, optional
from fivevec_dashboards.views.inspect.listing import ALL, UNJUDGED

# The phase model to start from, each as `start_` and the name that `sources.model_settings` gives it.
START = ("freq", "f1dot", "f2dot", "higher_spins", "ra", "dec", "ref_time", "terms")
FURTHER_RADII = ("f2dot_radius", "asini_radius", "period_radius", "t_asc_radius")
# Each radius, with its name in `Radii`.
RADII = {"freq_radius": "freq_hz", "f1dot_radius": "f1dot", "sky_radius": "sky_deg"}
RADII |= {name: name.removesuffix("_radius") for name in FURTHER_RADII}
# All that tells one row from another.
OF_ROW = (*(f"start_{name}" for name in START), "twin", "ephemeris", "search_templates", "search_t_coh")
SHARED_BY_ROWS = (*RADII, "stages", "lines", "off_source", "h0_max")
_OF_ORBIT = "Empty holds it fixed, or allows half a grid step if a search found the start."


class InspectSettings(param.Parameterized):
    """Their names are also their keys in the URL."""

    start_freq = optional("Frequency (Hz)", choices.FREQ_RANGE_HZ, "Where to start. Empty takes the source of Explore.")
    start_f1dot = optional("Spin-down (Hz/s)", (-1e-6, 1e-6), "The spin-down to start from.")
    start_f2dot = optional("Second derivative f̈ (Hz/s²)", (-1e-12, 1e-12), "Empty or 0 covers braking indices 0 to 7.")
    start_higher_spins = param.String("", label="Higher spins", doc="The third and later derivatives.")
    start_ra = optional("RA (°)", (0, 360), "Right ascension, ICRS.")
    start_dec = optional("Dec (°)", (-90, 90), "Declination, ICRS.")
    start_ref_time = optional(
        "Reference time (GPS)", (1, 3.7e9), "When the frequency holds. Empty is the middle of the data."
    )
    start_terms = param.String(
        "", label="Other terms of the phase", doc="Such as an orbit, as JSON. A .par file or a list fills it in."
    )
    twin = param.Integer(0, bounds=(0, 10**6), label="Earlier rows of the list with the same start")
    ephemeris = param.Boolean(
        False, label="A known pulsar", doc="It is held at its start, in all that has no radius. A .par file sets this."
    )
    freq_radius = optional(
        "Frequency radius (Hz)", (0, 1), "How far off the frequency may be. Empty is 6 bins; 0 holds it fixed."
    )
    f1dot_radius = optional(
        "Spin-down radius (Hz/s)", (0, 1e-7), "How far off the spin-down may be. Empty is 0.7/T_FFT²."
    )
    sky_radius = optional("Sky radius (°)", (0, 30), "Empty is 15 steps of the sky grid; 0 holds the position fixed.")
    f2dot_radius = optional(
        "Second derivative's radius (Hz/s²)", (0, 1e-12), "Empty is 3 steps of a search, or braking indices 0 to 7."
    )
    asini_radius = optional("asini radius (lt-s)", (0, 100), f"How far off the orbit's size may be. {_OF_ORBIT}")
    period_radius = optional("Period radius (s)", (0, 1e7), f"How far off its period may be. {_OF_ORBIT}")
    t_asc_radius = optional("t_asc radius (s)", (0, 1e7), f"How far off its ascending node may be. {_OF_ORBIT}")
    stages = param.String(
        "", label="Stages (T_FFT in days)", doc="Such as 3,10,30. A fully coherent stage always follows."
    )
    search_templates = optional(
        "Templates of the search", (1, 1e30), "How many the search tried that found this start. Empty is unknown."
    )
    search_t_coh = optional(
        "That search's T_FFT (s)", (100, 1e9), "It sets the first stage, and the radii that are left empty."
    )
    off_source = optional(
        "Repeats for the background", (0, 1000), "At other frequencies. Empty is 10, if the candidate would pass."
    )
    h0_max = optional("Highest h₀ of the prior", (1e-35, 1e9), "The prior is uniform. Empty is 1e-21, or as needed.")
    distance = optional("Distance (kpc)", (1e-3, 1e5), "Gives the ellipticity, and the ratio to the spin-down limit.")
    campaign = param.String("", label="Campaign", doc="The folder of a list's follow-up, finished or under way.")
    campaign_row = optional("Row", (1, 1e6), "The campaign's row that is open. Empty is its first survivor.")
    lines = param.String("", label="Line list")
    angles = choice(
        ["as it says", *choices.ANGLES],
        {"as it says": "what its header says"},
        label="A list's angles are in",
        doc="For a list whose header does not say.",
    )
    notes = param.String("", label="Name of the list", doc="Each name is a list of its own. Empty is your usual one.")
    only = choice(
        [ALL, UNJUDGED, *choices.VERDICTS],
        {ALL: "all candidates", UNJUDGED: "those without your verdict"},
        label="Show",
        doc="A verdict may be fivevec's or yours.",
    )
    sort = param.String("", label="The column that the list is sorted by")
    containing = param.String("", label="Containing", doc="Shows the rows that hold this text in any column.")

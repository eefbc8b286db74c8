"""Inspect's own settings, with their labels, limits and help texts."""

import param

from fivevec_core.followup.verdict import VERDICTS
from fivevec_core.inputs.listed import Listed
from fivevec_core.physics.source import FREQ_RANGE_HZ
from fivevec_core.tasks.following_up import FollowUpSettings
from fivevec_dashboards.settings import Holder, choice, declares, optional
from fivevec_dashboards.views.inspect.listing import ALL, UNJUDGED

# The phase model to start from, each as `start_` and the name that `sources.model_settings` gives it.
START = ("freq", "f1dot", "f2dot", "higher_spins", "ra", "dec", "ref_time", "terms")
# All that tells one row from another.
OF_ROW = (*(f"start_{name}" for name in START), "twin", "ephemeris", "search_templates", "search_t_coh")


@declares(FollowUpSettings, Listed)
class InspectSettings(Holder):
    """Those that only the page has stand here."""

    start_freq = optional("Frequency (Hz)", FREQ_RANGE_HZ, "Where to start. Empty takes the source of Explore.")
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
    campaign = param.String("", label="Campaign", doc="The folder of a list's follow-up, finished or under way.")
    campaign_row = optional("Row", (1, 1e6), "The campaign's row that is open. Empty is its first survivor.")
    lines = param.String("", label="Line list")
    notes = param.String("", label="Name of the list", doc="Each name is a list of its own. Empty is your usual one.")
    only = choice(
        [ALL, UNJUDGED, *VERDICTS],
        {ALL: "all candidates", UNJUDGED: "those without your verdict"},
        label="Show",
        doc="A verdict may be fivevec's or yours.",
    )
    sort = param.String("", label="The column that the list is sorted by")
    containing = param.String("", label="Containing", doc="Shows the rows that hold this text in any column.")


def label_of(setting: str) -> str:
    """How a reason words a setting."""
    key = next((key for key, one in InspectSettings.declared.items() if one.name == setting), setting)
    label = InspectSettings.param[key].label if key in InspectSettings.param else setting.replace("_", " ")
    return f"“{str(label).split(' (')[0]}”"

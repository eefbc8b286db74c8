"""Sensitivity's own settings, with their labels, limits and help texts."""

import param

from fivevec_core.data.targets import targets
from fivevec_core.search.recipe import Recipe
from fivevec_core.sensitivity.detection import Detection
from fivevec_core.tasks.measuring import EfficiencySettings
from fivevec_dashboards.settings import Decades, Holder, Typed, choice, controls_of, declares, optional

RULES = ("false alarm", "top outliers")
_RULE_WORDS = {RULES[0]: "it passes a threshold", RULES[1]: "it is a top outlier (the paper)"}
USUAL_F1DOT = 1e-9


@declares(Detection, EfficiencySettings, but=controls_of(Recipe), trials=150)
class SensitivitySettings(Holder):
    """Those that only the page has stand here."""

    rule = choice(
        RULES,
        _RULE_WORDS,
        label="A signal counts as found if",
        doc="A threshold on the template nearest the signal, or the paper's protocol.",
    )
    target = choice(
        targets(),
        default="Cas A",
        label="Target",
        doc="The planner searches its position and the spin-downs of its age. Its distance gives the ellipticity.",
    )
    target_f1dot = Typed(-1e-10, bounds=(-1e-5, 1e-5), label="Its spin-down (Hz/s)", doc="For the spin-down limit.")
    noise_curve = param.String("", label="Noise curve")
    plan_low = Typed(100.0, bounds=(10, 4096), label="From (Hz)", doc="The band of the planned search.")
    plan_high = Typed(200.0, bounds=(10, 4096), label="to (Hz)", doc="The band of the planned search.")
    plan_f1dot = optional(
        "Spin-down range (Hz/s)",
        (0, 1e-6),
        f"The plan runs from minus this to zero. Empty takes the target's age, or {USUAL_F1DOT:g} without one.",
    )
    budget_hours = Decades(
        2000.0,
        bounds=(1e-3, 1e9),
        softbounds=(0.01, 1e5),
        label="Budget (CPU hours)",
        doc="The planner picks the most sensitive T_FFT and mismatch that this pays for.",
    )

    compare = param.Boolean(False, label="Show the paper's four settings in place of one curve")

"""The choices that tell the published method from the default one."""

from dataclasses import dataclass
from typing import Any

from fivevec_core import defaults
from fivevec_core.settings import Declared, setting, settings_of

MISMATCH_RANGE = (0.005, 0.5)


def _switch(label: str, help: str, choices: dict[str, str], has_flag: bool = False) -> Any:
    """The first choice is the default, and the second the paper's."""
    return setting(next(iter(choices)), help, "Recipe", label=label, choices=choices, has_flag=has_flag)


def _scale(label: str, help: str, low: float, high: float) -> Any:
    return setting(1.0, help, "Grid", label=label, bounds=(0.01, 100), slider=(low, high, None), has_flag=False)


@dataclass(frozen=True)
class Recipe(Declared):
    """How a search is done. `Recipe()` is the default and `Recipe.paper()` the published method.

    docs/method.md explains each switch. The three scales multiply the grid's steps, whatever that costs in power.
    """

    weights: str = _switch(
        "Weighting of the samples",
        "Weights let quiet hours count for more.",
        {"inverse-variance": "By the inverse noise variance", "uniform": "All the same (the paper)"},
    )
    templates: str = _switch(
        "Templates",
        "What the five sidereal lines of each segment are compared with.",
        {"exact": "Exact antenna patterns", "gapped": "With the gaps (the paper)"},
    )
    half_bins: str = _switch(
        "Reaching between FFT bins",
        "A signal between two bins loses power otherwise. Interbinning is the paper's Eq. 20.",
        {"padding": "Zero padding (exact)", "interbinning": "Interbinning (the paper)", "none": "Not at all"},
        has_flag=True,
    )
    moments: str = _switch(
        "Noise mean and spread",
        "These turn the statistic into the critical ratio, CR.",
        {"gram": "Computed exactly", "random-bins": "From random bins (the paper)"},
    )
    grid: str = _switch(
        "Grid",
        "How the steps in frequency and spin-down are chosen.",
        {"mismatch": "Cheapest for the stated loss", "paper": "The paper's steps"},
    )
    selection: str = _switch(
        "Candidates kept",
        "Which of the loudest templates make the list.",
        {"clustered": "One for each cluster", "top-300": "Loudest 300 per Hz (the paper)"},
    )
    statistic: str = _switch(
        "Statistic",
        "What is computed in each segment: the paper's Eq. 13, or the F-statistic.",
        {"five-vector": "5-vector statistic", "f": "F-statistic"},
        has_flag=True,
    )
    mismatch: float = setting(
        defaults.MISMATCH,
        "The mean share of a signal's power that the grid may lose. Less costs more. The paper's steps ignore it.",
        "Search",
        label="Mean power lost to the grid",
        bounds=MISMATCH_RANGE,
        slider=(0.01, 0.4, 0.01),
    )
    coarse_freq_scale: float = _scale(
        "Coarse frequency step ×",
        "Multiplies the spacing of the heterodynes. Too wide a step smears the signal within a segment.",
        0.1,
        100,
    )
    coarse_f1dot_scale: float = _scale(
        "Coarse spin-down step ×",
        "Multiplies the spacing of the coarse spin-downs. Each of them needs a whole set of FFTs.",
        0.1,
        10,
    )
    refined_f1dot_scale: float = _scale(
        "Refined spin-down step ×",
        "Multiplies the spacing of the tracks that are summed. Too wide a step leaves the signal's track tilted.",
        0.1,
        30,
    )
    spectrum: str = _switch(
        "Lines and bumps",
        "Narrow noise can be given its own level, or be left in the data.",
        {"whitened": "Weighted down", "flat": "Left in (the paper)"},
    )
    ranking: str = _switch(
        "Ranking of the loudest",
        "A star has one polarisation in all segments, and asking for that finds weaker ones. It needs zero padding, "
        "and one candidate for each cluster.",
        {"polarised": "With one polarisation", "sum": "By the plain sum (the paper)"},
        has_flag=True,
    )

    @classmethod
    def paper(cls, **changes: str | float) -> "Recipe":
        """The recipe of arXiv:2311.06021, with any `changes`."""
        published = {one.name: list(one.choices)[1] for one in SWITCHES if one.choices}
        return cls(**{**published, **changes})  # type: ignore[arg-type]

    @property
    def whitens(self) -> bool:
        """Whether lines are weighted down, and bumps given their own level."""
        return self.spectrum == "whitened"

    @property
    def weighted(self) -> bool:
        """Whether samples are divided by their noise variance."""
        return self.weights == "inverse-variance"


# Those in which the paper differs.
SWITCHES = [one for one in settings_of(Recipe) if one.choices and one.name != "statistic"]

"""The choices that tell the published method from the default one."""

from dataclasses import dataclass, replace

from fivevec_core import defaults
from fivevec_core.errors import check_choice, check_range

# Each switch's settings, the default first and the paper's second.
SWITCHES = {
    "weights": ("inverse-variance", "uniform"),
    "templates": ("exact", "gapped"),
    "half_bins": ("padding", "interbinning", "none"),
    "moments": ("gram", "random-bins"),
    "grid": ("mismatch", "paper"),
    "selection": ("clustered", "top-300"),
    "spectrum": ("whitened", "flat"),
}
STATISTICS = ("five-vector", "f")
MISMATCH_RANGE = (0.005, 0.5)


@dataclass(frozen=True)
class Recipe:
    """How a search is done. `Recipe()` is the default and `Recipe.paper()` the published method.

    weights: inverse noise variance, or 1 in science time.
    templates: the antenna patterns' five exact coefficients, or their 5-vectors with each segment's gaps.
    half_bins: how frequencies between FFT bins are reached; interbinning is Eq. 20.
    moments: CR's noise mean and spread, from each segment's Gram matrix or from bins drawn at random.
    grid: the cheapest steps that lose `mismatch` of a signal's power on average, or the paper's.
    selection: one candidate per cluster, or the loudest 300 templates per Hz and spin-down.
    spectrum: lines weighted down and bumps given their own level, or one level for every 20 mHz or more.
    statistic: Eq. 13, or the F-statistic.
    The three scales multiply the grid's steps, whatever that costs in power.
    """

    weights: str = "inverse-variance"
    templates: str = "exact"
    half_bins: str = "padding"
    moments: str = "gram"
    grid: str = "mismatch"
    selection: str = "clustered"
    statistic: str = "five-vector"
    mismatch: float = defaults.MISMATCH
    coarse_freq_scale: float = 1.0
    coarse_f1dot_scale: float = 1.0
    refined_f1dot_scale: float = 1.0
    spectrum: str = "whitened"

    def __post_init__(self) -> None:
        for name, choices in {**SWITCHES, "statistic": STATISTICS}.items():
            object.__setattr__(self, name, check_choice(getattr(self, name), choices, name))
        check_range(self.mismatch, *MISMATCH_RANGE, "mismatch")
        for name in ("coarse_freq_scale", "coarse_f1dot_scale", "refined_f1dot_scale"):
            check_range(getattr(self, name), 0.01, 100, name)

    @classmethod
    def paper(cls, **changes: str | float) -> "Recipe":
        """The recipe of arXiv:2311.06021, with any `changes`."""
        published = {name: choices[1] for name, choices in SWITCHES.items()}
        return replace(cls(), **{**published, **changes})  # type: ignore[arg-type]

    @property
    def whitens(self) -> bool:
        """Whether lines are weighted down, and bumps given their own level."""
        return self.spectrum == "whitened"

    @property
    def weighted(self) -> bool:
        """Whether samples are divided by their noise variance."""
        return self.weights == "inverse-variance"

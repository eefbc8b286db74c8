"""When an injection counts as found."""

import math
from dataclasses import dataclass

from fivevec_core import defaults
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.maps.filters import Filters
from fivevec_core.search.polarisation.look import OnePolarisation
from fivevec_core.search.tracks.sieve import layer_shape
from fivevec_core.settings import Declared, setting


@dataclass(frozen=True)
class Detection(Declared):
    """By default, the one template that best matches the signal must have p < `false_alarm`.

    With `false_alarm` None it is the paper's protocol: one of the loudest `outliers` per Hz and refined
    spin-down must lie within `distance` (Eq. 22) of the signal.
    """

    false_alarm: float | None = setting(
        defaults.FALSE_ALARM,
        "Detect by a threshold: the chance that noise passes it in one template.",
        "Injections",
        label="False alarm per template",
        bounds=(1e-30, 0.5),
        slider=(1e-12, 0.1, None),
    )
    outliers: int = setting(
        defaults.OUTLIERS,
        "Detect as the paper does: among so many of the loudest templates, for each Hz and spin-down.",
        "Injections",
        label="Outliers per Hz",
        bounds=(1, 10_000),
    )
    distance: float = setting(
        defaults.DISTANCE,
        "How near the signal one of those outliers must lie, in grid steps.",
        "Injections",
        label="Within (steps)",
        key="within",
        bounds=(0.6, 10),
    )

    def p_value(self, freq_step_hz: float) -> float:
        """The share of noise templates above the threshold."""
        return self.false_alarm or self.outliers * freq_step_hz

    def one_polarisation(self, filters: Filters, grid: Grid) -> OnePolarisation | None:
        """The look that decides, as in a search with no sieve. The paper's protocol goes by the plain sum."""
        look = OnePolarisation.of(filters, grid, layer_shape(grid)[1], is_sieved=False) if self.false_alarm else None
        return look if look and look.ranks(math.log10(self.p_value(grid.freq.step))) else None

    def describe(self) -> str:
        """The rule in a few words."""
        if self.false_alarm:
            return f"false-alarm probability {self.false_alarm:g} per template"
        return f"top {self.outliers} per Hz and spin-down, within distance {self.distance:g}"

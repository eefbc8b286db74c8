"""Sensitivity against cost as T_FFT varies, and the limits that the paper draws in its Figures 2, 9 and 12."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.physics.time import SIDEREAL_DAY_S
from fivevec_core.search.cost import Rates, cpu_seconds
from fivevec_core.search.grid_plan import plan_grid
from fivevec_core.search.region import Region
from fivevec_core.sensitivity.trials import Campaign
from fivevec_core.workers import Workers

T_FFT_DAYS = (1, 2, 3, 4, 5, 7, 10, 14, 20, 30, 45, 60, 90)


@dataclass(frozen=True)
class Option:
    """One choice of T_FFT: its cost, and h₀ at 95% in the paper's convention."""

    t_fft_days: int
    templates: int
    cpu_seconds: float
    h0_95: float


def options(campaign: Campaign, region: Region, rates: Rates, workers: Workers) -> list[Option]:
    """The cost and sensitivity of searching a region, for the campaign's data, source, recipe and threshold."""

    def option(t_fft_days: int) -> Option:
        trial = replace(campaign, t_fft_days=t_fft_days, population=False)
        grid = plan_grid(trial.bands[0].detector, trial.grid.span_gps_s, region, t_fft_days, trial.recipe)
        return Option(
            t_fft_days,
            grid.templates,
            cpu_seconds(grid, len(trial.bands), rates),
            trial.theory.amplitude() * trial.h0_factor,
        )

    return list(workers.map(option, [length for length in T_FFT_DAYS if length <= campaign.bands[0].days]))


def best_within(choices: Sequence[Option], budget_s: float) -> Option | None:
    """The most sensitive option that a budget of CPU time pays for."""
    affordable = [choice for choice in choices if choice.cpu_seconds <= budget_s]
    return min(affordable, key=lambda choice: choice.h0_95, default=None)


def largest_f1dot_without_f2dot(freq_hz: Floats, t_fft_days: int, t_obs_s: float, braking_index: float = 5) -> Floats:
    """The |ḟ| up to which f̈ = n ḟ²/f stays under the limit of Eq. 25."""
    return np.sqrt(freq_hz / (braking_index * t_obs_s**2 * t_fft_days * SIDEREAL_DAY_S))

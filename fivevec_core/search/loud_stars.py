"""Looking beside a loud star. Tracks that cross its own outshine a weaker star, so it is taken out of the data."""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.data import kernels
from fivevec_core.data.band import Band
from fivevec_core.data.heterodyne import per_day_for
from fivevec_core.search.candidates import Candidate, rank
from fivevec_core.search.clustering import Geometry, cluster, leak_to_explain
from fivevec_core.search.coarse import CoarseBand
from fivevec_core.search.grid import Grid
from fivevec_core.search.outliers import as_rows
from fivevec_core.search.significance import SEARCH_FALSE_ALARM

# Tracks that cross a weaker star gain too little from it to hide one that stands out.
_LOUD_CR = 20
# Gaps give a star side lobes that can pass for a candidate of up to this share of its CR.
_SIDE_LOBE_SHARE = 0.02
_MOST_STARS = 10
# A candidate may be any peak of its star's comb, so each day's fit follows all within so many sidereal lines of it.
_HALF_WIDTH_LINES = 4.5
_FUNCTIONS = 13
_NODES = 64
# Directions in which a day's data hardly fix the fit are left out.
_LEAST_EIGENVALUE_SHARE = 1e-5
# The fit leaves under a thousandth of a steady star's power, so this is a generous bound.
_LEFT_OVER = 0.003


def loud_stars(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Those of a ranked list that may hide others."""
    stars = [one for one in candidates if one.cr > _LOUD_CR and one.line_hz is None]
    return [one for one in stars if one.cr > _SIDE_LOBE_SHARE * stars[0].cr][:_MOST_STARS]


def looks_beside(grid: Grid, top: int) -> bool:
    """Whether a search looks beside its loud stars. A template of a range of orbits leaves too much of one."""
    return top > 1 and grid.recipe.selection == "clustered" and not grid.orbits


def stands_out(log10_p_value: float, templates: int) -> bool:
    """Whether a p-value is below what noise gives in one search of a hundred."""
    return log10_p_value < math.log10(SEARCH_FALSE_ALARM / templates)


def take_out(stars: Sequence[Candidate], coarse_band: CoarseBand, bands: Sequence[Band]) -> None:
    """Subtract each day's least-squares fit of some stars from the spectra. The `bands` only give their weights."""
    for star in stars:
        for spectra, band in zip(coarse_band.spectra, bands, strict=True):
            phase = star.model.phase(spectra.frame, less=spectra.model)
            per_day = per_day_for(phase.daily_swing_hz)
            weights = kernels.rebin(band.weights, per_day)
            if coarse_band.grid.recipe.weighted:
                weights /= kernels.rebin(band.known_noise(), per_day)
            # The samples ring into the gaps, which a fit with weights would amplify, and this projection cannot.
            waves = _basis(per_day).T * weights[:, None]
            inverse = np.linalg.pinv(waves @ waves.mT, _LEAST_EIGENVALUE_SHARE, hermitian=True)
            coefficients = inverse @ (waves @ spectra.demodulate(phase, per_day)[..., None])
            spectra.subtract((waves.mT @ coefficients)[..., 0].astype(np.complex64), phase)


def with_those_beside(
    listed: Sequence[Candidate], beside: Sequence[Candidate], stars: Sequence[Candidate], geometry: Geometry
) -> list[Candidate]:
    """A list in which all that stood out, but for some `stars`, gives way to what was found without those."""
    for star in stars:
        rows = as_rows(beside)
        is_left_over = _LEFT_OVER * star.cr * geometry.leaks(star, rows) >= leak_to_explain(rows["cr"])
        beside = list(itertools.compress(beside, ~is_left_over))
    others = [*beside, *(one for one in listed if not stands_out(one.log10_p_value, one.search_templates or 1))]
    return sorted([*(one for one in listed if one in stars), *cluster(others, geometry, len(others))], key=rank)


@lru_cache(maxsize=8)
def _basis(per_day: int) -> Floats:
    """(sample, function): prolate functions, the fewest that describe a day's wave of so narrow a band."""
    nodes, times = ((np.arange(count) + 0.5) / count for count in (_NODES, per_day))
    values, vectors = np.linalg.eigh(np.sinc(2 * _HALF_WIDTH_LINES * (nodes[:, None] - nodes)))
    return np.sinc(2 * _HALF_WIDTH_LINES * (times[:, None] - nodes)) @ (vectors[:, -_FUNCTIONS:] / values[-_FUNCTIONS:])

"""Looking beside a loud star. Tracks that cross its own outshine a weaker star, so it is taken out of the data."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from fivevec_core.arrays import Floats, Singles
from fivevec_core.data import kernels
from fivevec_core.data.band import Band
from fivevec_core.data.heterodyne import per_day_for
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.search.candidates.candidate import Candidate, rank
from fivevec_core.search.candidates.clustering import Geometry, cluster, leak_to_explain
from fivevec_core.search.candidates.outliers import as_candidates, as_rows, outliers
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.maps.coarse import CoarseBand
from fivevec_core.search.tracks.significance import SEARCH_FALSE_ALARM

# Tracks that cross a weaker star gain too little from it to hide one that stands out.
_LOUD_CR = 20
_MOST_STARS = 20
# A candidate that keeps less of its CR once a louder star is gone was a trace of that one.
_KEPT_SHARE = 0.5
# For a candidate near an end of the spin-downs, its star is sought so many coarse steps around.
_COARSE_STEPS_BEYOND = 4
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
    return [one for one in candidates if one.cr > _LOUD_CR and one.line_hz is None][:_MOST_STARS]


def looks_beside(grid: Grid, top: int) -> bool:
    """Whether a search looks beside its loud stars. A template of a range of orbits leaves too much of one."""
    return top > 1 and grid.recipe.selection == "clustered" and not grid.orbits


def stands_out(log10_p_value: float, templates: int) -> bool:
    """Whether a p-value is below what noise gives in one search of a hundred."""
    return log10_p_value < math.log10(SEARCH_FALSE_ALARM / templates)


def take_out(stars: Sequence[Candidate], coarse_band: CoarseBand, bands: Sequence[Band]) -> list[Candidate]:
    """Subtract some stars from the spectra, loudest first. Returns those that are loud in their own right.

    The `bands` only give their weights.
    """
    own: list[Candidate] = []
    grid = coarse_band.grid

    @cache
    def fit_for(detector: int, per_day: int) -> Singles:
        return _daily_fit(bands[detector], per_day, grid.recipe.weighted)

    for star in stars:
        if own and _loudest_near(star, coarse_band, 0).cr < max(_KEPT_SHARE * star.cr, _LOUD_CR):
            continue
        own.append(star)
        if min(abs(star.f1dot - end) for end in grid.f1dot.ends) < grid.coarse_f1dot_step:
            # Its track may only cross that of a star beyond the range.
            _subtract(_loudest_near(star, coarse_band, _COARSE_STEPS_BEYOND).model, coarse_band, fit_for)
            if _loudest_near(star, coarse_band, 0).cr < _KEPT_SHARE * star.cr:
                continue
        _subtract(star.model, coarse_band, fit_for)
    return own


def _loudest_near(star: Candidate, coarse_band: CoarseBand, coarse_steps: int) -> Candidate:
    """Among the tracks that cross a candidate's, within so many coarse spin-downs of it."""
    grid = coarse_band.grid
    columns = math.ceil(coarse_steps * grid.coarse_drift_hz / grid.freq.step)
    tracks = coarse_steps * grid.tracks_per_coarse
    near = grid.around(star, range(-columns, columns + 1), range(-tracks, tracks + 1))
    beside = replace(coarse_band, grid=near)
    maps = (tf_map for cell in near.cells() for tf_map in beside.maps(cell))
    rows = np.concatenate([outliers(one, one.peaks(len(one.tracks.cell.columns)), 1, 0, beside.lines) for one in maps])
    return as_candidates(rows[[rows["cr"].argmax()]], near, star.detector)[0]


def _subtract(model: PhaseModel, coarse_band: CoarseBand, fit_for: Callable[[int, int], Singles]) -> None:
    """Take each day's least-squares fit of a wave from the spectra."""
    for detector, spectra in enumerate(coarse_band.spectra):
        phase = model.phase(spectra.frame, less=spectra.model)
        per_day = per_day_for(phase.daily_swing_hz)
        waves = fit_for(detector, per_day)
        parts = spectra.demodulate(phase, per_day)[..., None].view(np.float32)
        spectra.subtract((waves.mT @ (waves @ parts)).view(np.complex64)[..., 0], phase)


def _daily_fit(band: Band, per_day: int, weighted: bool) -> Singles:
    """(day, function, sample): orthonormal functions that span what a wave becomes in these data."""
    weights = kernels.rebin(band.weights, per_day)
    if weighted:
        weights /= kernels.rebin(band.known_noise(), per_day)
    # The samples ring into the gaps, which a fit with weights would amplify, and a projection cannot.
    waves = _basis(per_day).T * weights[:, None]
    values, vectors = np.linalg.eigh(waves @ waves.mT)
    is_kept = values > _LEAST_EIGENVALUE_SHARE * values[:, -1:]
    return (is_kept[..., None] / np.sqrt(np.where(is_kept, values, 1))[..., None] * vectors.mT @ waves).astype(
        np.float32
    )


def with_those_beside(
    listed: Sequence[Candidate], beside: Sequence[Candidate], stars: Sequence[Candidate], geometry: Geometry
) -> list[Candidate]:
    """A list in which all that stood out, but for some `stars`, gives way to what was found without those."""
    rows = as_rows(beside)
    # The fit takes noise with it, so an outlier of noise counts only where the star could not have reached it.
    shares = np.array([_LEFT_OVER if _stands_out(one) else 1 for one in beside])
    is_own = np.ones(len(beside), bool)
    for star in stars:
        is_own &= shares * star.cr * geometry.leaks(star, rows) < leak_to_explain(rows["cr"])
    others = [*itertools.compress(beside, is_own), *itertools.filterfalse(_stands_out, listed)]
    models = {star.model for star in stars}
    return sorted([*(one for one in listed if one.model in models), *cluster(others, geometry, len(others))], key=rank)


def _stands_out(candidate: Candidate) -> bool:
    return stands_out(candidate.log10_p_value, candidate.search_templates or 1)


@lru_cache(maxsize=8)
def _basis(per_day: int) -> Floats:
    """(sample, function): prolate functions, the fewest that describe a day's wave of so narrow a band."""
    nodes, times = ((np.arange(count) + 0.5) / count for count in (_NODES, per_day))
    values, vectors = np.linalg.eigh(np.sinc(2 * _HALF_WIDTH_LINES * (nodes[:, None] - nodes)))
    return np.sinc(2 * _HALF_WIDTH_LINES * (times[:, None] - nodes)) @ (vectors[:, -_FUNCTIONS:] / values[-_FUNCTIONS:])

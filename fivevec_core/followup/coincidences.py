"""Coincidences between detectors' candidates: the paper's Eq. 22, with the sky added."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fivevec_core import defaults
from fivevec_core.data.band import Band
from fivevec_core.errors import InputError, named
from fivevec_core.physics.sky import TO_ECLIPTIC
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.candidates import Candidate
from fivevec_core.search.coarse import aligned_bands
from fivevec_core.search.grid import Grid
from fivevec_core.search.noise.whiten import LineOptions
from fivevec_core.search.pipeline import MAX_TOP, SearchResult, describe_inputs, run_search
from fivevec_core.search.refine import COMB
from fivevec_core.search.sky_grid import doppler_bins
from fivevec_core.workers import Workers

# A whole step of the default grid loses about this much, twelve times its mean.
_MISMATCH_OF_A_STEP = 0.35


def coordinates(candidates: Sequence[Candidate], grid: Grid) -> np.ndarray:
    """Rows in which Eq. 22 is the plain distance: frequency in 4/T⊕, and all else in steps of the grid."""
    sky_step = grid.steps.sky / doppler_bins(grid.region.freq[1], grid.t_fft_s)
    rows = [(one.freq, one.f1dot, one.f2dot, *(TO_ECLIPTIC @ one.sky.vector())[:2]) for one in candidates]
    points = np.reshape(rows, (-1, 5))
    units = [COMB[-1] * SIDEREAL_HZ, grid.f1dot.step, grid.f2dot.step, sky_step, sky_step]
    if grid.lattice is None:
        return points / units
    # An offset on the sky can make up for many steps in ḟ. So here the tracks are compared, by the metric.
    metric = grid.lattice.metric
    others = points[:, [1, 3, 4]]
    mean_hz = points[:, 0] + others @ metric[0, 1:] / metric[0, 0]
    reduced = (metric[1:, 1:] - np.outer(metric[0, 1:], metric[0, 1:]) / metric[0, 0]) / _MISMATCH_OF_A_STEP
    scales = np.array([grid.f1dot.step, sky_step, sky_step])
    values, vectors = np.linalg.eigh(reduced * np.outer(scales, scales))
    in_steps = others / scales @ vectors * np.sqrt(np.maximum(values, 0))
    return np.column_stack([mean_hz / units[0], points[:, 2] / units[2], in_steps])


def coincidences(
    lists: Sequence[Sequence[Candidate]], grid: Grid, limit: float = defaults.DISTANCE
) -> list[dict[str, Any]]:
    """Candidates that two or more detectors share, ranked by their summed CR less their distance.

    Each is its loudest member's record, with the mean CR, the largest distance, and the members.
    """
    pool = sorted((one for candidates in lists for one in candidates), key=lambda one: -one.cr)
    points = coordinates(pool, grid)
    names = np.array([one.detector for one in pool])
    free = np.ones(len(pool), bool)
    found = []
    for number, loudest in enumerate(pool):
        if not free[number]:
            continue
        distances = np.linalg.norm(points - points[number], axis=1)
        near = np.flatnonzero(free & (distances <= limit))
        members = [number, *(near[names[near] == name][0] for name in sorted(set(names[near]) - {loudest.detector}))]
        if len(members) > 1:
            free[members] = False
            found.append(
                {
                    **loudest.record(),
                    "detector": "".join(sorted(names[members])),
                    "cr": math.fsum(pool[member].cr for member in members) / len(members),
                    "distance": float(distances[members].max()),
                    "members": [pool[member].record() for member in members],
                }
            )
    return sorted(found, key=lambda one: one["distance"] - one["cr"] * len(one["members"]))


def coincidence_search(
    bands: Sequence[Band], grid: Grid, top: int, workers: Workers, lines: LineOptions
) -> tuple[SearchResult, list[dict[str, Any]]]:
    """Search each detector apart. Returns their coincidences as candidates, and as records with their members."""
    if len(bands) < 2:
        raise InputError(
            f"Coincidences need data of two or more detectors. Add one, or drop {named('coincidences')}.", "data"
        )
    aligned = aligned_bands(bands)
    search = partial(run_search, top=min(MAX_TOP, 10 * top), workers=workers, lines=lines.listed, mask_lines=lines.mask)
    results = [search(band, grid.region, grid.t_fft_days, grid.recipe) for band in aligned]
    coarsest = max(results, key=lambda result: result.grid.f1dot.step)
    found = coincidences([result.candidates for result in results], coarsest.grid)
    candidates = [Candidate.from_record(record) for record in found[:top]]
    all_lines = [line for result in results for line in result.lines]
    return replace(coarsest, candidates=candidates, inputs=describe_inputs(aligned), lines=all_lines), found[:top]

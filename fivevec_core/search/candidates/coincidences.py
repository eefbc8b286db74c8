"""Coincidences between detectors' candidates: the paper's Eq. 22, with the sky added."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fivevec_core import defaults
from fivevec_core.arrays import Floats
from fivevec_core.data.band import Band
from fivevec_core.errors import InputError, named
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.candidates.candidate import Candidate
from fivevec_core.search.candidates.clustering import Geometry
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.maps.coarse import aligned_bands
from fivevec_core.search.maps.filters import Segmentation
from fivevec_core.search.noise.whiten import LineOptions
from fivevec_core.search.pipeline import MAX_TOP, SearchResult, describe_inputs, run_search
from fivevec_core.search.tracks.refine import COMB
from fivevec_core.workers import Workers

# A step in ḟ, f̈ or the sky changes a track by this many bins rms, for each of that step's natural units.
_BINS_PER_F1DOT = 12**-0.5
_BINS_PER_F2DOT = 720**-0.5
_BINS_PER_SKY = 0.5


def coordinates(candidates: Sequence[Candidate]) -> Floats:
    """(candidate, 6): f, ḟ, f̈ and the direction."""
    return np.reshape([(one.freq, one.f1dot, one.f2dot, *one.sky.vector()) for one in candidates], (-1, 6))


def resolution(geometry: Geometry, grid: Grid) -> Floats:
    """The matrix R for which |R Δ| is Eq. 22 between two rows of `coordinates`, as one detector's data see them.

    The tracks' mean distance counts in 4/T⊕, and the rest in what one step of the grid changes a track by.
    """
    u = geometry.elapsed_s
    tracks_hz = np.column_stack([np.ones_like(u), u, u**2 / 2, grid.region.freq[1] * geometry.velocity])
    mean_hz = geometry.shares @ tracks_hz
    steps = grid.steps
    span_s = max(grid.span_gps_s[1] - grid.span_gps_s[0], grid.t_fft_s)
    step_bins = max(
        _BINS_PER_F1DOT * grid.f1dot.step * span_s * grid.t_fft_s,
        _BINS_PER_F2DOT * steps.f2dot * (grid.spin_plane.most_f2dots > 1),
        _BINS_PER_SKY * steps.sky * (grid.sky_points > 1),
    )
    per_hz = np.sqrt(geometry.shares)[:, None] * grid.t_fft_s / step_bins
    return np.vstack([mean_hz / (COMB[-1] * SIDEREAL_HZ), (tracks_hz - mean_hz) * per_hz])


def _between(one: Floats, other: Floats) -> Floats:
    """The `resolution` between two detectors' candidates: how far both have to move, to meet where they fit best."""
    both = np.vstack([one, other])
    scaled = both / np.maximum(np.linalg.norm(both, axis=0), np.finfo(float).tiny)
    of_one = np.vstack([one, 0 * other])
    return math.sqrt(2) * np.linalg.qr(of_one - scaled @ np.linalg.lstsq(scaled, of_one)[0]).R


def coincidences(
    candidates: Sequence[Candidate], resolutions: Mapping[str, Floats], limit: float = defaults.DISTANCE
) -> list[dict[str, Any]]:
    """Candidates that two or more detectors share, ranked by their summed CR less their distance.

    Each has the mean CR, the largest distance, the members, and the rest from the member that fixes ḟ best.
    """
    pool = sorted(candidates, key=lambda one: -one.cr)
    points = coordinates(pool)
    names = np.array([one.detector for one in pool])
    pairs = {(a, b): _between(resolutions[a], resolutions[b]) for a, b in itertools.permutations(resolutions, 2)}
    sharpness = {name: float(np.linalg.norm(matrix[1:, 1])) for name, matrix in resolutions.items()}
    free = np.ones(len(pool), bool)
    found = []
    for number, loudest in enumerate(pool):
        if not free[number]:
            continue
        members = {number: 0.0}
        for name in sorted(resolutions.keys() - {loudest.detector}):
            others = np.flatnonzero(free & (names == name))
            distances = np.linalg.norm((points[others] - points[number]) @ pairs[loudest.detector, name].T, axis=1)
            if len(near := np.flatnonzero(distances <= limit)):
                members[others[near[0]]] = float(distances[near[0]])
        if len(members) > 1:
            free[list(members)] = False
            matched = [pool[member] for member in members]
            found.append(
                {
                    **max(matched, key=lambda one: one.cr * sharpness[one.detector] ** 2).record(),
                    "detector": "".join(sorted(one.detector for one in matched)),
                    "cr": math.fsum(one.cr for one in matched) / len(matched),
                    "distance": max(members.values()),
                    "members": [one.record() for one in matched],
                }
            )
    return sorted(found, key=lambda one: one["distance"] - one["cr"] * len(one["members"]))


def coincidence_search(
    bands: Sequence[Band], grid: Grid, top: int, workers: Workers, lines: LineOptions, device: str
) -> tuple[SearchResult, list[dict[str, Any]]]:
    """Search each detector apart. Returns their coincidences as candidates, and as records with their members."""
    if len(bands) < 2:
        raise InputError(
            f"Coincidences need data of two or more detectors. Add one, or drop {named('coincidences')}.", "data"
        )
    aligned = aligned_bands(bands)
    search = partial(run_search, top=min(MAX_TOP, 10 * top), workers=workers, lines=lines.listed, mask_lines=lines.mask)
    results = [search(band, grid.region, grid.t_fft_days, grid.recipe, device=device) for band in aligned]
    coarsest = max(results, key=lambda result: result.grid.f1dot.step)
    resolutions = {}
    for band, result in zip(aligned, results, strict=True):
        geometry = Geometry.of(Segmentation.of([band], grid.t_fft_days, grid.recipe), grid.region.epoch)
        resolutions[band.detector] = resolution(geometry, result.grid)
    found = coincidences([one for result in results for one in result.candidates], resolutions)
    candidates = [Candidate.from_record(record) for record in found[:top]]
    all_lines = [line for result in results for line in result.lines]
    return replace(coarsest, candidates=candidates, inputs=describe_inputs(aligned), lines=all_lines), found[:top]

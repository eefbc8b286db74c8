"""What the paper's protocol gains, in theory, by accepting any template near the signal."""

import math

import numpy as np

from fivevec_core.arrays import Complexes
from fivevec_core.physics.earth import harmonics
from fivevec_core.physics.sky import Sky
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.maps.filters import Segmentation
from fivevec_core.search.tracks.refine import COMB
from fivevec_core.sensitivity.detection import Detection

# A noise peak passes the threshold over about this width in frequency (1/T_FFT) and in spin-down (1/(T_FFT T_obs)).
_PEAK_WIDTH_FREQ = 0.6
_PEAK_WIDTH_F1DOT = 2.0
# The Monte Carlo's size: the signal's offsets within a grid cell, and noise draws for each.
_GRID_OFFSETS = 12
_DRAWS = 400
# Coprime to `_GRID_OFFSETS`, so that frequency and spin-down offsets form a lattice over the cell.
_LATTICE_STRIDE = 5
# To keep its matrices small, it takes about this many segments, and templates within these steps of the nearest.
_SEGMENTS_USED = 40
_MOST_COLUMN_STEPS = 2
_MOST_TRACK_STEPS = 3
_TIMES_PER_DAY = 32
# Added to the diagonal, since neighbouring templates make the covariance nearly singular.
_JITTER = 1e-6


def chance_outlier(grid: Grid, detection: Detection) -> float:
    """The chance that noise alone puts an outlier within the distance of Eq. 22."""
    templates = math.pi * detection.distance**2 * int(COMB[-1]) * grid.columns_per_line
    # One noise peak may cover several templates.
    peak_hz = _PEAK_WIDTH_FREQ / grid.t_fft_s
    peak_f1dot = _PEAK_WIDTH_F1DOT / (grid.t_fft_s * (grid.span_gps_s[1] - grid.span_gps_s[0]))
    per_peak = max(1, peak_hz / grid.freq.step) * min(max(1, peak_f1dot / grid.f1dot.step), detection.distance)
    return -math.expm1(-templates * detection.p_value(grid.freq.step) / per_peak)


def best_template_lift(
    segmentation: Segmentation, grid: Grid, detection: Detection, sky: Sky, wave: Complexes, cr: float, cross: float
) -> float:
    """By how many noise σ the best template on a signal's comb beats the nearest one, in the unluckiest 5% of cases.

    The templates are taken as jointly Gaussian. `cr` is the signal's at a perfect template, and `cross`
    the variance of its product with the noise, in σ².
    """
    turns = np.arange(_TIMES_PER_DAY) / _TIMES_PER_DAY
    # Each detector and each segment counts as much as it does in the sum.
    weights = segmentation.applied[..., 0, 0]
    patterns = np.array([harmonics(turns) @ frame.antenna(sky).T for frame in segmentation.frames])
    # Overlaps of the two filters at each pair of sidereal offsets.
    phases = np.exp(2j * np.pi * (COMB - COMB[:, None])[..., None] * turns)
    overlaps = np.einsum("klt,d,dtp,dtq->klpq", phases, weights.sum(axis=1), patterns, patterns, optimize=True)
    centre = len(COMB) // 2
    signals = overlaps[:, centre] @ wave
    heights = (np.abs(signals) ** 2).sum(axis=1)
    noise_comb = (np.abs(overlaps) ** 2).sum(axis=(2, 3))
    cross_comb = np.einsum("kp,klpq,lq->kl", signals.conj(), overlaps, signals).real

    rng = np.random.default_rng(0)
    per_bin = grid.steps.points_per_bin
    reach = math.ceil(detection.distance)
    count = min(len(segmentation.centres_s), _SEGMENTS_USED)
    evenly = (np.arange(count) + 0.5) / count
    centres_s = np.quantile(segmentation.centres_s, evenly, weights=weights.sum(axis=0) ** 2, method="inverted_cdf")
    slopes = (centres_s - centres_s.mean()) * grid.f1dot.step / grid.freq.step
    column_steps = min(per_bin, _MOST_COLUMN_STEPS)
    track_steps = min(reach, _MOST_TRACK_STEPS)
    mesh = np.meshgrid(np.arange(-column_steps, column_steps + 1), np.arange(-track_steps, track_steps + 1))
    columns, tracks = (axis.ravel() for axis in mesh)
    best = []
    nearest = []
    for column in (np.arange(_GRID_OFFSETS) + 0.5) / _GRID_OFFSETS - 0.5:
        track = (column * _LATTICE_STRIDE + 0.5) % 1 - 0.5
        drift = rng.random(len(slopes))
        template_paths = columns[:, None] + np.rint(tracks[:, None] * slopes + drift)
        signal_path = column + track * slopes + drift
        bins = (template_paths - signal_path) / per_bin
        kept = np.sinc(bins)
        between = np.sinc(bins[:, None] - bins)
        mean = cr * np.kron(heights / heights[centre], (kept**2).mean(axis=1))
        covariance = np.kron(noise_comb / noise_comb[0, 0], (between**2).mean(axis=2))
        cross_overlaps = (kept[:, None] * kept * between).mean(axis=2)
        covariance += cross * np.kron(cross_comb / cross_comb[centre, centre], cross_overlaps)
        root = np.linalg.cholesky(covariance + _JITTER * (1 + cross) * np.eye(len(mean)))
        draws = mean + rng.standard_normal((_DRAWS, len(mean))) @ root.T
        inside = np.hypot(COMB[:, None] / COMB[-1], tracks - track).ravel() <= detection.distance
        best.append(draws[:, inside].max(axis=1))
        nearest.append(draws[:, len(mean) // 2])
    return float(np.quantile(best, 0.05) - np.quantile(nearest, 0.05))

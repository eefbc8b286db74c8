"""What the paper's protocol gains, in theory, by accepting any template near the signal."""

import math

import numpy as np

from fivevec_core.arrays import Complexes, Floats
from fivevec_core.physics.earth import harmonics
from fivevec_core.search.filters import Segmentation
from fivevec_core.search.grid import Grid
from fivevec_core.search.refine import COMB
from fivevec_core.sensitivity.detection import Detection

_PLACES, _DRAWS = 12, 400


def chance_outlier(grid: Grid, detection: Detection) -> float:
    """The chance that noise alone puts an outlier within the distance of Eq. 22."""
    templates = math.pi * detection.distance**2 * int(COMB[-1]) * grid.columns_per_line
    # A noise peak passes the threshold over about 0.6 bin and 2/(T_FFT T_obs), which may be several templates.
    peak_hz, peak_f1dot = 0.6 / grid.t_fft_s, 2.0 / (grid.t_fft_s * (grid.span_gps_s[1] - grid.span_gps_s[0]))
    per_peak = max(1, peak_hz / grid.freq.step) * min(max(1, peak_f1dot / grid.f1dot.step), detection.distance)
    return -math.expm1(-templates * detection.p_value(grid.freq.step) / per_peak)


def best_template_lift(
    segmentation: Segmentation,
    grid: Grid,
    detection: Detection,
    antenna: Floats,
    wave: Complexes,
    cr: float,
    cross: float,
) -> float:
    """By how many noise σ the best template on a signal's comb beats the nearest one, in the unluckiest 5% of cases.

    The templates are taken as jointly Gaussian. `cr` is the signal's at a perfect template, and `cross`
    the variance of its product with the noise, in σ².
    """
    turns = np.arange(32) / 32
    patterns = harmonics(turns) @ antenna.T
    # Overlaps of the two filters at each pair of sidereal offsets.
    phases = np.exp(2j * np.pi * (COMB - COMB[:, None])[..., None] * turns)
    overlaps, centre = np.einsum("klt,tp,tq->klpq", phases, patterns, patterns), len(COMB) // 2
    signals = overlaps[:, centre] @ wave
    heights, noise_comb = (np.abs(signals) ** 2).sum(axis=1), (np.abs(overlaps) ** 2).sum(axis=(2, 3))
    cross_comb = np.einsum("kp,klpq,lq->kl", signals.conj(), overlaps, signals).real

    rng, per_bin, reach = np.random.default_rng(0), grid.steps.points_per_bin, math.ceil(detection.distance)
    centres_s = segmentation.centres_s[:: max(1, len(segmentation.centres_s) // 40)]
    slopes = (centres_s - centres_s.mean()) * grid.f1dot.step / grid.freq.step
    half = min(per_bin, 2)
    columns, tracks = (
        axis.ravel() for axis in np.meshgrid(np.arange(-half, half + 1), np.arange(-min(reach, 3), min(reach, 3) + 1))
    )
    best, nearest = [], []
    for place in (np.arange(_PLACES) + 0.5) / _PLACES - 0.5:
        track, drift = (place * 5 + 0.5) % 1 - 0.5, rng.random(len(slopes))
        bins = (
            columns[:, None] + np.rint(tracks[:, None] * slopes + drift) - (place + track * slopes + drift)
        ) / per_bin
        kept, between = np.sinc(bins), np.sinc(bins[:, None] - bins)
        mean = cr * np.kron(heights / heights[centre], (kept**2).mean(axis=1))
        covariance = np.kron(noise_comb / noise_comb[0, 0], (between**2).mean(axis=2))
        covariance += cross * np.kron(
            cross_comb / cross_comb[centre, centre], (kept[:, None] * kept * between).mean(axis=2)
        )
        root = np.linalg.cholesky(covariance + 1e-6 * (1 + cross) * np.eye(len(mean)))
        draws = mean + rng.standard_normal((_DRAWS, len(mean))) @ root.T
        inside = np.hypot(COMB[:, None] / COMB[-1], tracks - track).ravel() <= detection.distance
        best.append(draws[:, inside].max(axis=1))
        nearest.append(draws[:, len(mean) // 2])
    return float(np.quantile(best, 0.05) - np.quantile(nearest, 0.05))

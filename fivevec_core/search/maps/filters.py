"""Each segment's pair of matched filters, and what noise and a signal give through them.

A filter is a real function of sidereal time, held as five coefficients of `earth.harmonics`. With y the
weighted samples, its output at a frequency is z = ∫ y a exp(−2πi f t) dt / T⊕. Then |z₊|² + |z×|² is
the statistic of Eq. 13, and dividing the pair by the root of its noise matrix gives the F-statistic.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fivevec_core.arrays import Floats, Ints
from fivevec_core.data.band import Band, day_chunks
from fivevec_core.data.kernels import rebin
from fivevec_core.physics.earth import KNOTS_PER_DAY, Frame, harmonics
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.terms.orbit import Orbit
from fivevec_core.physics.time import SIDEREAL_DAY_S
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.tracks.significance import NoiseModel
from fivevec_core.workers import Workers

# Weights are averaged over this many parts of a day, a quarter of an hour each.
_PER_DAY = 96
# A segment with less than this share of the largest segment's weight counts as empty.
_EMPTY_WEIGHT_SHARE = 1e-6
# 1 over the mean square of each harmonic.
_INVERSE_MEAN_SQUARES = np.array([1.0, 2, 2, 2, 2])
# An hour of data sees one polarisation only; the F-statistic must not amplify the other's rounding error.
WORST_CONDITION = 1e4


@dataclass(frozen=True, eq=False)
class Segmentation:
    """The segments with data, of one or more aligned bands, as a recipe weights them.

    slots: each segment's number in the span. centres_s: its weighted mean time since the start, and
        spreads_s: the rms of its time about that.
    gains: each band's factor on its samples, which brings all to the strain `unit`.
    applied, variance, half_variance: (detector, segment, 5, 5) sums over the segment of harmonic ×
        harmonic × the weight, the noise variance, and that variance under interbinning's window.
    """

    frames: tuple[Frame, ...]
    t_fft_days: int
    recipe: Recipe
    slots: Ints
    centres_s: Floats
    spreads_s: Floats
    unit: float
    gains: tuple[float, ...]
    applied: Floats
    variance: Floats
    half_variance: Floats

    @classmethod
    def of(
        cls, bands: Sequence[Band], t_fft_days: int, recipe: Recipe, workers: Workers | None = None
    ) -> "Segmentation":
        """Cut cleaned bands into segments of whole sidereal days."""
        unit = bands[0].scale * math.sqrt(np.median(bands[0].known_noise()[:, 0]))
        both = np.array([_weight_and_variance(band, unit, recipe.weighted, workers or Workers(1)) for band in bands])
        padded = np.pad(both, ((0, 0), (0, 0), (0, -bands[0].days % t_fft_days), (0, 0)))
        weight, variance = np.moveaxis(padded.reshape(len(bands), 2, -1, t_fft_days * _PER_DAY), 1, 0)
        totals = weight.sum(axis=(0, 2))
        slots = np.flatnonzero(totals > _EMPTY_WEIGHT_SHARE * totals.max())
        weight = weight[:, slots]
        variance = variance[:, slots]
        time = (np.arange(t_fft_days * _PER_DAY) + 0.5) / _PER_DAY
        means, squares = (weight.sum(axis=0) @ time**power / totals[slots] for power in (1, 2))
        basis = harmonics(time[:_PER_DAY])
        products = (basis[:, :, None] * basis[:, None, :]).reshape(_PER_DAY, 25) / _PER_DAY

        def moments(values: Floats) -> Floats:
            folded = values.reshape(len(bands), len(slots), t_fft_days, _PER_DAY).sum(axis=2)
            return (folded @ products).reshape(len(bands), len(slots), 5, 5)

        variance = variance / (2 * SIDEREAL_DAY_S)
        return cls(
            tuple(band.frame for band in bands),
            t_fft_days,
            recipe,
            slots,
            (slots * t_fft_days + means) * SIDEREAL_DAY_S,
            np.sqrt(np.maximum(squares - means**2, 0)) * SIDEREAL_DAY_S,
            unit,
            tuple((band.scale / unit) ** (-1 if recipe.weighted else 1) for band in bands),
            moments(weight),
            moments(variance),
            moments(variance * (np.pi / 2 * np.sin(np.pi * time / t_fft_days)) ** 2),
        )

    @cached_property
    def place_and_velocity(self) -> tuple[Floats, Floats]:
        """(segment, 3) each: the detector from the barycentre in light-seconds, and its velocity over c."""
        motions = [self.motion(axis) for axis in (Sky(0, 0), Sky(90, 0), Sky(0, 90))]
        elapsed_s, velocity = np.transpose(motions, (1, 2, 0))
        return elapsed_s - self.centres_s[:, None], velocity

    def motion(self, sky: Sky, orbit: Orbit | None = None) -> tuple[Floats, Floats]:
        """At each segment's centre: the star's time since the start, and v·n/c over a day, or an orbit's over T_FFT."""
        frame = self.frames[0]
        half_day = SIDEREAL_DAY_S / 2
        delay = frame.delay_s(sky)
        middles = np.clip(self.centres_s, half_day, frame.days * SIDEREAL_DAY_S - half_day)
        daily = (delay[KNOTS_PER_DAY:] - delay[:-KNOTS_PER_DAY]) / SIDEREAL_DAY_S
        doppler = np.interp(middles, frame.knots_s[:-KNOTS_PER_DAY] + half_day, daily)
        elapsed = self.centres_s + np.interp(self.centres_s, frame.knots_s, delay)
        if orbit is None:
            return elapsed, doppler
        # The slope between these two times is that of the straight line that fits a cubic best.
        reach_s = self.t_fft_days * SIDEREAL_DAY_S * math.sqrt(3 / 20)
        before, after = orbit.lateness_s(frame.start_gps_s + elapsed + np.array([[-reach_s], [reach_s]]))
        return elapsed - (before + after) / 2, doppler - (after - before) / (2 * reach_s)


def _weight_and_variance(band: Band, unit: float, weighted: bool, workers: Workers) -> Floats:
    """(2, days, `_PER_DAY`): the weight on strain, and the PSD of the weighted strain in `unit`²."""
    result = np.empty((2, band.days, _PER_DAY))
    level = (band.scale / unit) ** 2

    def fill(days: slice) -> None:
        weights = band.weights[days]
        noise = band.known_noise()[days]
        if weighted:
            result[:, days] = rebin(weights / noise, _PER_DAY) / level
        else:
            result[:, days] = rebin(weights, _PER_DAY), rebin(weights * noise, _PER_DAY) * level

    workers.each(fill, day_chunks(band.days, band.per_day))
    return result


@dataclass(frozen=True, eq=False)
class Filters:
    """The filters for one sky position.

    coefficients: (detector, segment, 2, 5), scaled so that the sum over segments is the reported
        statistic: 1 on average in noise, or the mean of 2F.
    covariance: (segment, 2, 2), of the two outputs in noise, summed over detectors.
    response: (segment, 2, 2); the outputs for a matching signal are this times H₀ exp(iφ₀) (H₊, H×).
    half_bin_gain: each segment's factor on interbinned power, which evens out the two kinds of bin.
    """

    segmentation: Segmentation
    coefficients: Floats
    covariance: Floats
    response: Floats
    half_bin_gain: Floats
    noise: NoiseModel

    @classmethod
    def of(cls, segmentation: Segmentation, sky: Sky, colour: Floats | None = None) -> "Filters":
        """`colour`, (detector, segment), multiplies the noise PSD at the frequencies in use."""
        recipe = segmentation.recipe
        applied = segmentation.applied
        factor = (np.ones(applied.shape[:2]) if colour is None else colour)[..., None, None]
        antenna = np.array([frame.antenna(sky) for frame in segmentation.frames])[:, None]
        if recipe.templates == "gapped":
            filters = antenna @ applied * _INVERSE_MEAN_SQUARES
        else:
            filters = antenna * np.ones_like(factor)
        if recipe.weighted:
            filters = filters / factor
        variance = segmentation.variance * factor
        raw = _output_covariance(filters, variance)
        if recipe.statistic == "f":
            values, vectors = np.linalg.eigh(raw)
            kept = values > values[:, 1:] / WORST_CONDITION
            scales = np.where(kept, np.sqrt(2 / len(raw) / np.where(kept, values, 1)), 0)
            # The symmetric root keeps a polarisation alike from segment to segment.
            filters = vectors @ (scales[:, :, None] * vectors.mT) @ filters
        else:
            filters = filters / math.sqrt(_trace(raw).sum())
        covariance = _output_covariance(filters, variance)
        kinds = [covariance]
        half_bin_gain = np.ones(len(raw))
        if recipe.half_bins == "interbinning":
            half = _output_covariance(filters, segmentation.half_variance * factor)
            half_bin_gain = _trace(covariance) / _trace(half)
            kinds.append(half * half_bin_gain[:, None, None])
        eigenvalues = np.maximum(np.linalg.eigvalsh(np.concatenate(kinds)).ravel(), 0)
        mean = eigenvalues.sum() / len(kinds)
        square = eigenvalues @ eigenvalues / len(kinds)
        if recipe.moments == "random-bins":
            # What many 5-vectors of unrelated bins would give: gaps no longer correlate neighbouring lines.
            unrelated = _output_covariance(filters, variance[..., :1, :1] * np.diag(1 / _INVERSE_MEAN_SQUARES))
            mean = _trace(unrelated).sum()
            square = (unrelated**2).sum()
        response = (filters @ applied @ antenna.mT).sum(axis=0) / (2 * segmentation.unit)
        noise = NoiseModel(eigenvalues, 1 / len(kinds), float(mean), math.sqrt(square))
        return cls(segmentation, filters, covariance, response, half_bin_gain, noise)

    def signal_power(self, polarisations: np.ndarray) -> Floats:
        """What a matching signal, H₀ exp(iφ₀) (H₊, H×), adds to each segment's statistic on a whole bin."""
        return (np.abs(self.response @ polarisations) ** 2).sum(axis=1)


def _output_covariance(filters: Floats, moments: Floats) -> Floats:
    return (filters @ moments @ filters.mT).sum(axis=0)


def _trace(matrices: Floats) -> Floats:
    return matrices[:, 0, 0] + matrices[:, 1, 1]

"""Efficiency in Gaussian noise without injections: the paper's Appendix A, for any recipe.

The threshold comes from the noise's own distribution. With a signal the statistic is a sum of
non-central exponentials, taken here as the gamma distribution with the same first three cumulants.
"""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy.special import gammaincc

from fivevec_core.arrays import Complexes, Floats
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.source import Source, h0_per_amplitude, polarisations
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.maps.filters import Filters, Segmentation
from fivevec_core.search.polarisation.look import OnePolarisation
from fivevec_core.sensitivity import polarised
from fivevec_core.sensitivity.detection import Detection
from fivevec_core.sensitivity.window import best_template_lift, chance_outlier

# h₀/H₀ averaged over cos ι. The paper has 1.3258.
MEAN_H0_PER_AMPLITUDE = float(np.mean([h0_per_amplitude((k + 0.5) / 200) for k in range(200)]))
# ⟨|H₊A₊ + H×A×|²⟩ over all skies and polarisations, for arms at right angles.
_MEAN_RESPONSE = 1 / 5
# Random places within a grid cell: for one source, and for each of a population's orientations at one position.
_GRID_OFFSETS = 256
_OFFSETS_PER_ORIENTATION = 8
# With one polarisation, more is left to chance in each case.
_POLARISED_OFFSETS = 16
# A population's positions lie on a Fibonacci lattice: even in sin δ, and a golden angle apart in right ascension.
_SKY_POSITIONS = 20
_GOLDEN_ANGLE_DEG = 137.5
# A signal that is found 95% of the time stands about this many noise σ above the threshold.
_SIGMAS_ABOVE_THRESHOLD = 2
# The efficiency is tabulated between these multiples of the cases' lowest and nearly highest rough 95% amplitudes.
_CURVE_START = 0.25
_CURVE_END = 1.8
_NEARLY_HIGHEST_QUANTILE = 0.998
_CURVE_POINTS = 72


@dataclass(frozen=True, eq=False)
class Theory:
    """Equally likely cases: a source, and its place within the grid's cells.

    noise, signal: (3, case) cumulants of the statistic, the signal's per squared amplitude.
    chance: the share of injections that noise alone would have counted as found elsewhere.
    """

    thresholds: Floats
    noise: Floats
    signal: Floats
    chance: float

    @classmethod
    def of_source(cls, segmentation: Segmentation, grid: Grid, detection: Detection, source: Source) -> "Theory":
        """Against the amplitude H₀ of one source."""
        waves = np.tile(polarisations(source.cos_iota, source.psi_deg), (_GRID_OFFSETS, 1))
        return cls._of(segmentation, grid, detection, [(source.sky, waves)])

    @classmethod
    def of_population(
        cls, segmentation: Segmentation, grid: Grid, detection: Detection, sky: Sky | None = None
    ) -> "Theory":
        """Against the strain h₀ of sources with random orientations, at random positions or all at `sky`."""
        if sky:
            return cls._of(
                segmentation, grid, detection, [(sky, np.tile(_orientations(), (_OFFSETS_PER_ORIENTATION, 1)))]
            )
        sines = [(k + 0.5) / (_SKY_POSITIONS / 2) - 1 for k in range(_SKY_POSITIONS)]
        skies = [Sky(_GOLDEN_ANGLE_DEG * k % 360, math.degrees(math.asin(sine))) for k, sine in enumerate(sines)]
        return cls._of(segmentation, grid, detection, [(sky, _orientations()) for sky in skies])

    @classmethod
    def of_orientations(cls, filters: Filters, grid: Grid, threshold: float) -> "Theory":
        """Against the strain h₀ of randomly oriented sources at the grid's position, for any template to have a
        smaller p-value than this plain sum has.
        """
        rng = np.random.default_rng(0)
        look = OnePolarisation.of_search(filters, grid)
        log10_p = float(filters.noise.log10_p(threshold))
        if look and look.ranks(log10_p):
            waves = np.tile(_orientations(), (_POLARISED_OFFSETS, 1))
            table, kept = _cumulants(filters, grid, waves, rng)
            thresholds, table = polarised.needs(rng, look, waves, log10_p, table[3], kept)
        else:
            table, _ = _cumulants(filters, grid, np.tile(_orientations(), (_OFFSETS_PER_ORIENTATION, 1)), rng)
            # The sources at risk of being missed are the nearly edge-on ones.
            case = grid.region.sky, _orientations()[1]
            gain = _best_template_gain(filters.segmentation, grid, Detection(), *case, table, threshold)
            thresholds = threshold - gain * np.sqrt(table[1])
        return cls(thresholds, table[:3], table[3:], 0.0)

    @classmethod
    def _of(
        cls, segmentation: Segmentation, grid: Grid, detection: Detection, cases: list[tuple[Sky, Complexes]]
    ) -> "Theory":
        rng = np.random.default_rng(0)
        p_value = detection.p_value(grid.freq.step)

        def at(sky: Sky, waves: Complexes) -> Floats:
            filters = Filters.of(segmentation, sky)
            table, kept = _cumulants(filters, grid, waves, rng)
            if look := detection.one_polarisation(filters, grid):
                return np.vstack(polarised.needs(rng, look, waves, math.log10(p_value), table[3], kept))
            return np.vstack([np.full(len(waves), filters.noise.threshold(p_value)), table])

        both = np.hstack([at(*case) for case in cases])
        thresholds, table = both[0], both[1:]
        if detection.false_alarm:
            return cls(thresholds, table[:3], table[3:], 0.0)
        sky, waves = cases[len(cases) // 3]
        gain = _best_template_gain(segmentation, grid, detection, sky, waves[0], table, thresholds.mean())
        return cls(thresholds - gain * np.sqrt(table[1]), table[:3], table[3:], chance_outlier(grid, detection))

    def with_responses(self, responses: Floats) -> "Theory":
        """The theory for signals whose amplitude is scaled by one of these factors, all equally likely."""
        shares = np.random.default_rng(0).permutation(np.resize(responses, self.signal.shape[1]))
        return replace(self, signal=self.signal * shares**2)

    def efficiency(self, amplitudes: Floats | list[float]) -> Floats:
        """The share of injections found at each amplitude."""
        mean, variance, third = self.noise[:, None] + self.signal[:, None] * np.asarray(amplitudes)[:, None] ** 2
        scale = third / (2 * variance)
        shape = 4 * variance**3 / third**2
        found = gammaincc(shape, np.maximum(shape + (self.thresholds - mean) / scale, 0)).mean(axis=1)
        return found + (1 - found) * self.chance

    def amplitude(self, efficiency: float = 0.95) -> float:
        """The amplitude at which this share is found."""
        return float(np.interp(efficiency, *self._curve))

    @cached_property
    def _curve(self) -> tuple[Floats, Floats]:
        to_threshold = np.maximum(self.thresholds - self.noise[0], 0)
        needed = np.sqrt((to_threshold + _SIGMAS_ABOVE_THRESHOLD * np.sqrt(self.noise[1])) / self.signal[0])
        highest = np.quantile(needed, _NEARLY_HIGHEST_QUANTILE)
        amplitudes = np.geomspace(_CURVE_START * needed.min(), _CURVE_END * highest, _CURVE_POINTS)
        return self.efficiency(amplitudes), amplitudes


def _best_template_gain(
    segmentation: Segmentation,
    grid: Grid,
    detection: Detection,
    sky: Sky,
    wave: Complexes,
    table: Floats,
    threshold: float,
) -> float:
    """`best_template_lift` for a signal that is found 95% of the time."""
    mean, variance, _, signal, cross, _ = table.mean(axis=1)
    cr = max(0, threshold - mean) / math.sqrt(variance) + _SIGMAS_ABOVE_THRESHOLD
    cross_variance = cr * cross / signal / math.sqrt(variance)
    return best_template_lift(segmentation, grid, detection, sky, wave, cr, cross_variance)


@cache
def _orientations() -> Complexes:
    """Polarisations per unit h₀, evenly over ψ and cos ι, whose sign does not matter."""
    angles = [((k + 0.5) / 16, psi) for k in range(16) for psi in (-33.75, -11.25, 11.25, 33.75)]
    return np.array([polarisations(cos_iota, psi) / h0_per_amplitude(cos_iota) for cos_iota, psi in angles])


def _cumulants(filters: Filters, grid: Grid, waves: Complexes, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """(6, case): the noise's first three cumulants, and what each wave adds to them at a random place in the grid.

    Also the share of its power that each would keep at the best frequency and spin-down.
    """
    values, vectors = np.linalg.eigh(filters.covariance)
    powers = np.abs(vectors.mT @ filters.response @ waves.T) ** 2
    noise = filters.noise
    kept, once_moved = _kept_power(filters, grid, len(waves), rng)
    of_noise = [
        np.full(len(waves), math.factorial(n - 1) * noise.share * (noise.eigenvalues**n).sum()) for n in (1, 2, 3)
    ]
    of_signal = [math.factorial(n) * np.einsum("sk,skc,cs->c", values ** (n - 1), powers, kept) for n in (1, 2, 3)]
    return np.array(of_noise + of_signal), once_moved


def _kept_power(filters: Filters, grid: Grid, cases: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """(case, segment): the share of its power that a signal keeps at random places within the grid's cells.

    Also each case's share, once it is moved.
    """
    centres_s = filters.segmentation.centres_s
    per_bin = grid.steps.points_per_bin
    freq, refined, coarse, second = ((rng.permutation(cases)[:, None] + 0.5) / cases - 0.5 for _ in range(4))
    rounding = rng.uniform(-0.5, 0.5, (cases, len(centres_s)))
    if len(centres_s) == 1:
        rounding[:] = 0
    # The best template follows a signal most closely in the segments that count the most.
    shares = np.trace(filters.covariance, axis1=1, axis2=2) ** 2
    times_s = centres_s - np.average(centres_s, weights=shares)
    bends = (times_s**2 - np.average(times_s**2, weights=shares)) / 2
    offsets_hz = refined * grid.f1dot.step * times_s + second * grid.f2dot_spacing * bends
    bins = (freq + rounding) / per_bin + offsets_hz * grid.t_fft_s
    kept = np.sinc(bins) ** 2
    if grid.recipe.half_bins == "interbinning":
        between = filters.half_bin_gain * (np.pi / 4 * (np.sinc(bins - 0.5) + np.sinc(bins + 0.5))) ** 2
        kept = np.where(rng.random(kept.shape) < 0.5, kept, between)
    # The leftover chirp's phase is π Δḟ T_FFT² x², and x² has a variance of 1/180 for x within ±½.
    chirp_rad = np.pi * coarse * math.hypot(grid.coarse_f1dot_step * grid.t_fft_s**2, grid.steps.coarse_f2dot)
    unmoved = np.exp(-(chirp_rad**2) / 180) / (1 + grid.steps.further_mismatch(False, grid.sky_points > 1))
    bent = np.sinc(second * grid.f2dot_spacing * bends * grid.t_fft_s) ** 2 @ shares / shares.sum()
    return kept * unmoved, bent * unmoved[:, 0]


def paper_h0_factor(segmentation: Segmentation, source: Source) -> float:
    """The paper's conversion from one source's H₀ to an average h₀."""
    wave = polarisations(source.cos_iota, source.psi_deg)
    applied = segmentation.applied.sum(axis=1)
    patterns = [wave @ frame.antenna(source.sky) for frame in segmentation.frames]
    power = sum((pattern.conj() @ moments @ pattern).real for pattern, moments in zip(patterns, applied, strict=True))
    return MEAN_H0_PER_AMPLITUDE * math.sqrt(power / applied[:, 0, 0].sum() / _MEAN_RESPONSE)

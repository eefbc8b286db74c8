"""Subtracting loud, narrow lines. Gaps spread them over a hundred bins, which a track takes days to cross."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import legendre

from fivevec_core.data import kernels
from fivevec_core.data.band import Band, day_chunks
from fivevec_core.data.lines import FoundLine
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.time import SIDEREAL_HZ

# Each day's amplitude is a polynomial of this degree, which follows a line up to a bin away, and takes what lies
# within `SUBTRACTED_BINS` of it.
_DEGREE = 4
SUBTRACTED_BINS = 3
# A weaker line spreads over ten bins at most, and a wider one cannot be followed.
_LEAST_POWER = 100
_WIDEST_BINS = 12
# Directions in which a day's data hardly fix the polynomial are left out.
_LEAST_EIGENVALUE_SHARE = 1e-5


def is_worth_subtracting(line: FoundLine) -> bool:
    """Whether a line is loud and narrow enough."""
    return line.removed and line.power > _LEAST_POWER and line.high_hz - line.low_hz < _WIDEST_BINS * SIDEREAL_HZ


def without_line(band: Band, line: FoundLine, overwrite: bool) -> Band:
    """The band less each day's weighted least-squares fit of a line."""
    phase = band.phase_of(PhaseModel(band.start_gps_s, carrier_hz=line.freq_hz))
    day = np.arange(band.days)
    in_band = (np.abs(phase.freqs_hz) < 0.5 / band.step_s).all(axis=1)
    is_on = in_band & (day >= line.days[0]) & (day < line.days[1])
    basis = legendre.legvander(np.linspace(-1, 1, band.per_day), _DEGREE).astype(np.float32)
    products = (basis[:, :, None] * basis[:, None, :]).reshape(band.per_day, -1).astype(float)
    samples = band.samples if overwrite else band.samples.copy()
    for days in day_chunks(band.days, band.per_day):
        knots = phase.of_days(days)
        no_shifts = np.zeros(days.stop - days.start, np.int64)
        inverse_noise = np.reciprocal(band.known_noise()[days])
        weighted = kernels.scaled(samples[days], inverse_noise)
        kernels.rotate(weighted, knots, no_shifts)
        gram = ((band.weights[days] * inverse_noise) @ products).reshape(-1, _DEGREE + 1, _DEGREE + 1)
        inverse = np.linalg.pinv(gram, _LEAST_EIGENVALUE_SHARE, hermitian=True)
        coefficients = (inverse @ (weighted @ basis)[..., None])[..., 0] * is_on[days, None]
        fitted = kernels.scaled(coefficients.astype(np.complex64) @ basis.T, band.weights[days])
        kernels.rotate(fitted, -knots, no_shifts)
        samples[days] -= fitted
    return replace(band, samples=samples)

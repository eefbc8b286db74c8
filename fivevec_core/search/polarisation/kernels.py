"""Numba kernels of the statistic with one polarisation, and of its tail. docs/method.md derives both."""

import math

import numpy as np

from fivevec_core.arrays import Complexes, Floats, Singles
from fivevec_core.jit import inline, kernel
from fivevec_core.search.maps.near_kernels import NEAR_COLUMNS
from fivevec_core.search.tracks.vectors import add_scaled, load, store

# Outputs are interpolated by polynomials with so many terms.
TERMS = 8
# A template moves in so many steps. Each leaves about a tenth of what was still to gain.
_MOVES = 3
# It stays within its cell.
_FURTHEST_STEPS = 0.5
_NEWTON_STEPS = 5


@kernel
def climb(
    outputs: Singles, fit: Singles, offsets: Singles, reach: float, basis: Singles, rates: Floats, root: Floats
) -> tuple[Floats, Floats, Floats]:
    """Move each template to where the largest eigenvalue of root Σ x x† root is highest.

    outputs: x, as `Layers.outputs` gives it. fit: (column, `TERMS`), from that to a polynomial of columns over `reach`.
    offsets: (template, segment), where each template lies on those, in columns.
    basis: (2, segment), what a step along each of two axes adds to them. rates: along each, the step for a unit of
        gradient over the statistic's excess.
    Returns each one's eigenvalue, its move in steps, and the Stokes parameters of the sum of x x† there.
    """
    count, segments = offsets.shape
    highest, moves, stokes = np.zeros(count), np.zeros((count, 2)), np.zeros((count, 4))
    places, polynomials = np.empty(segments, np.float32), np.empty((TERMS, 4, segments), np.float32)
    x, slope = np.empty((4, segments), np.float32), np.empty((4, segments), np.float32)
    for n in range(count):
        _fit(outputs, n, fit.ravel(), polynomials)
        u = v = 0.0
        for _ in range(_MOVES + 1):
            for s in range(segments):
                place = (offsets[n, s] + np.float32(u) * basis[0, s] + np.float32(v) * basis[1, s]) / np.float32(reach)
                places[s] = min(max(place, np.float32(-1)), np.float32(1))
            _evaluate(polynomials, places, x, slope)
            plus, cross, real, imag = _products(x, x, basis[0], False)
            value, weights = _largest(plus, cross, real, imag, root)
            if value > highest[n]:
                highest[n], moves[n, 0], moves[n, 1] = value, u, v
                stokes[n, 0], stokes[n, 1], stokes[n, 2], stokes[n, 3] = plus, cross, real, imag
            # The expected curvature takes the place of the noisy one, as in Fisher's scoring.
            factor = 2 / reach / max(value - 1, 0.1 * value, 1e-30)
            u += factor * rates[0] * _dot(weights, _products(x, slope, basis[0], True))
            v += factor * rates[1] * _dot(weights, _products(x, slope, basis[1], True))
            u, v = min(max(u, -_FURTHEST_STEPS), _FURTHEST_STEPS), min(max(v, -_FURTHEST_STEPS), _FURTHEST_STEPS)
    return highest, moves, stokes


@inline
def _fit(outputs: Singles, n: int, fit: Singles, polynomials: Singles) -> None:
    """A matrix product of the BLAS would round each template by its place among the others."""
    terms, zeros = np.empty(TERMS, np.float32), np.zeros(TERMS, np.float32)
    for part in range(4):
        for s in range(outputs.shape[2]):
            total = load(zeros, 0, TERMS)
            for column in range(NEAR_COLUMNS):
                total = add_scaled(total, load(fit, column * TERMS, TERMS), outputs[n, part, s, column])
            store(terms, 0, total)
            for power in range(TERMS):
                polynomials[power, part, s] = terms[power]


@inline
def _evaluate(polynomials: Singles, places: Singles, x: Singles, slope: Singles) -> None:
    """Horner's rule, with the derivative."""
    for part in range(4):
        for s in range(len(places)):
            x[part, s], slope[part, s] = polynomials[-1, part, s], 0
        for power in range(len(polynomials) - 2, -1, -1):
            for s in range(len(places)):
                slope[part, s] = slope[part, s] * places[s] + x[part, s]
                x[part, s] = x[part, s] * places[s] + polynomials[power, part, s]


@inline
def _products(x: Singles, y: Singles, factors: Singles, is_weighted: bool) -> tuple[float, float, float, float]:
    """The Hermitian part of Σ x y†: its diagonal, and the real and the imaginary part of its upper corner."""
    plus = cross = real = imag = np.float32(0)
    for s in range(len(factors)):
        factor = factors[s] if is_weighted else np.float32(1)
        plus += factor * (x[0, s] * y[0, s] + x[1, s] * y[1, s])
        cross += factor * (x[2, s] * y[2, s] + x[3, s] * y[3, s])
        real += factor * (x[0, s] * y[2, s] + x[1, s] * y[3, s] + x[2, s] * y[0, s] + x[3, s] * y[1, s])
        imag += factor * (x[1, s] * y[2, s] - x[0, s] * y[3, s] + y[1, s] * x[2, s] - y[0, s] * x[3, s])
    return float(plus), float(cross), float(real) / 2, float(imag) / 2


@inline
def _largest(plus: float, cross: float, real: float, imag: float, root: Floats) -> tuple[float, tuple[float, ...]]:
    """The largest eigenvalue of a whitened matrix, and its derivatives by the four numbers. `root` is symmetric."""
    a, b, d = root[0, 0], root[0, 1], root[1, 1]
    by_plus = (a * a + b * b) / 2, (a * a - b * b) / 2, a * b
    by_cross = (b * b + d * d) / 2, (b * b - d * d) / 2, b * d
    by_real = b * (a + d), b * (a - d), a * d + b * b
    mean = plus * by_plus[0] + cross * by_cross[0] + real * by_real[0]
    q = plus * by_plus[1] + cross * by_cross[1] + real * by_real[1]
    u = plus * by_plus[2] + cross * by_cross[2] + real * by_real[2]
    v = imag * (a * d - b * b)
    radius = max(math.sqrt(q * q + u * u + v * v), 1e-30)
    q, u, v = q / radius, u / radius, v / radius
    return mean + radius, (
        by_plus[0] + q * by_plus[1] + u * by_plus[2],
        by_cross[0] + q * by_cross[1] + u * by_cross[2],
        by_real[0] + q * by_real[1] + u * by_real[2],
        v * (a * d - b * b),
    )


@inline
def _dot(one: tuple[float, ...], other: tuple[float, ...]) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2] + one[3] * other[3]


@kernel
def tilted(along: Floats, across: Floats, real: Floats, imag: Floats, tilts: Floats, deviates: Floats) -> Floats:
    """Noise in which the sum of one polarisation's power has each of some `deviates`, by the saddlepoint method.

    The first four are (polarisation, segment): that polarisation's variance, the opposite one's, and their covariance.
    Each saddle lies at 1 − exp(−tilt) of the way to its pole, for `tilts` in units of the sum's spread over the largest
    variance. Returns (7, polarisation, deviate): the sum's root, the log of its density in the deviate over a normal
    one, the saddle, the mean and the variance of the opposite polarisation's sum, the variance of the sum of cross
    terms, and its squared mean.
    """
    result = np.empty((7, len(along), len(deviates)))
    table = np.empty((8, len(tilts)))
    for e in range(len(along)):
        a, d = along[e], across[e]
        largest = square = 0.0
        for s in range(len(a)):
            largest, square = max(largest, a[s]), square + a[s] * a[s]
        for k in range(len(tilts)):
            rest = math.exp(-min(tilts[k] * largest / math.sqrt(square), 30.0))
            saddle = (1 - rest) / largest
            total = variance = mean = spread = crossed = mean_real = mean_imag = log = 0.0
            for first in range(0, len(a), 16):
                product = 1.0
                for s in range(first, min(first + 16, len(a))):
                    factor = (1 - a[s] / largest) + rest * a[s] / largest
                    gain = 1 / factor
                    own, other = a[s] * gain, d[s] + saddle * (real[e, s] ** 2 + imag[e, s] ** 2) * gain
                    product *= factor
                    total, variance, crossed = total + own, variance + own * own, crossed + own * other
                    mean, spread = mean + other, spread + other * other
                    mean_real, mean_imag = mean_real + real[e, s] * gain, mean_imag + imag[e, s] * gain
                log += math.log(product)
            table[0, k] = math.copysign(math.sqrt(2 * (saddle * total + log)), saddle)
            table[1, k] = math.sqrt(total)
            table[2, k] = math.log(table[0, k] / saddle / math.sqrt(variance))
            table[3, k] = saddle
            # Asking for no cross term takes a degree of freedom from the opposite polarisation.
            table[4, k], table[5, k] = mean - crossed / total, max(spread - (crossed / total) ** 2, 0.0)
            table[6, k], table[7, k] = crossed, mean_real**2 + mean_imag**2
        k = 0
        for j in range(len(deviates)):
            while k < len(tilts) - 2 and table[0, k + 1] < deviates[j]:
                k += 1
            share = min((deviates[j] - table[0, k]) / max(table[0, k + 1] - table[0, k], 1e-30), 1.0)
            for row in range(1, 8):
                result[row - 1, e, j] = table[row, k] + share * (table[row, k + 1] - table[row, k])
    return result


@kernel
def deviates_of(statistics: Floats, polarisations: Complexes, whitened: Floats) -> Floats:
    """The signed root of twice the log of the likelihood ratio, for each statistic in the noise of its polarisation."""
    deviates, a = np.empty(len(statistics)), np.empty(len(whitened))
    for n in range(len(statistics)):
        t, (first, second) = max(statistics[n], 1e-9), polarisations[n]
        plus, both = abs(first) ** 2, 2 * (first * second.conjugate()).real
        largest = square = 0.0
        for s in range(len(a)):
            a[s] = plus * whitened[s, 0, 0] + both * whitened[s, 0, 1] + (1 - plus) * whitened[s, 1, 1]
            largest, square = max(largest, a[s]), square + a[s] * a[s]
        # Both lie beyond the saddle, and from there Newton's steps for the inverse of the sum come down to it.
        saddle = min(1 / largest - 1 / t, (1 - 1 / t) / square)
        for _ in range(_NEWTON_STEPS):
            total = variance = 0.0
            for s in range(len(a)):
                own = a[s] / (1 - saddle * a[s])
                total, variance = total + own, variance + own * own
            saddle += total * (1 - total / t) / variance
        log = 0.0
        for start in range(0, len(a), 16):
            product = 1.0
            for s in range(start, min(start + 16, len(a))):
                product *= 1 - saddle * a[s]
            log += math.log(product)
        deviates[n] = math.copysign(math.sqrt(max(2 * (saddle * t + log), 0.0)), saddle)
    return deviates

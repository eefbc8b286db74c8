"""Numba kernels that rotate, rebin and interpolate samples."""

import numpy as np

from fivevec_core.arrays import Floats, Ints, Samples, Singles
from fivevec_core.jit import inline, kernel

f32 = np.float32


@inline
def cos_sin(turn: np.float32) -> tuple[np.float32, np.float32]:
    """cos and sin of 2π `turn`, |turn| ≤ ½, to 1e-6. Unlike libm's, these vectorise."""
    x = turn * f32(np.pi)
    q = x * x
    cos = f32(1) + q * (f32(-1 / 2) + q * (f32(1 / 24) + q * (f32(-1 / 720) + q * (f32(1 / 40320) - q * f32(2.7e-7)))))
    sin = x + x * q * (
        f32(-1 / 6) + q * (f32(1 / 120) + q * (f32(-1 / 5040) + q * (f32(1 / 362880) - q * f32(2.5e-8))))
    )
    return cos * cos - sin * sin, f32(2) * sin * cos


@kernel
def rotate(samples: Samples, cycles: Floats, shifts: Ints) -> None:
    """Multiply (days, n) samples in place by exp(−2πi (cycles − shifts[day] x)), x being the time of day.

    `cycles` is given at a frame's knots and interpolated by cubics, in float64 until the whole
    cycles are gone.
    """
    days, n = samples.shape
    knots = (len(cycles) - 3) // days
    turns = np.empty(n, np.float32)
    step = knots / n
    for day in range(days):
        slope = shifts[day] / knots
        for knot in range(knots):
            k = day * knots + knot
            before, here, after, beyond = cycles[k], cycles[k + 1], cycles[k + 2], cycles[k + 3]
            c2 = ((before - here) + (after - here)) / 2
            c3 = ((beyond - before) - 3 * (after - here)) / 6
            c1 = (after - here) - c2 - c3 - slope
            c0 = here - np.rint(here) - slope * knot
            first = (2 * knot * n + knots - 1) // (2 * knots)
            part = turns[first : (2 * (knot + 1) * n + knots - 1) // (2 * knots)]
            start = (first + 0.5) * step - knot
            for j in range(len(part)):
                x = start + j * step
                phase = c0 + x * (c1 + x * (c2 + x * c3))
                part[j] = phase - np.rint(phase)
        row = samples[day].view(np.float32)
        for j in range(n):
            cos, sin = cos_sin(turns[j])
            real, imag = row[2 * j], row[2 * j + 1]
            row[2 * j] = real * cos + imag * sin
            row[2 * j + 1] = imag * cos - real * sin


@kernel
def scaled(samples: Samples, factors: Singles) -> Samples:
    """samples × factors, for which NumPy would first make the factors complex."""
    out = np.empty(samples.shape, np.complex64)
    x = samples.ravel().view(np.float32)
    y = out.ravel().view(np.float32)
    each = factors.ravel()
    for k in range(len(each)):
        y[2 * k], y[2 * k + 1] = x[2 * k] * each[k], x[2 * k + 1] * each[k]
    return out


@kernel
def take_bins(source: Samples, firsts: Ints, ramp: Samples, out: Samples) -> None:
    """out[day, i] = source[day, firsts[day] + i] × ramp[i], and zero beyond the source's ends."""
    for day in range(out.shape[0]):
        low = min(max(0, -firsts[day]), out.shape[1])
        high = max(low, min(out.shape[1], source.shape[1] - firsts[day]))
        out[day, :low] = 0
        out[day, high:] = 0
        row = out[day, low:high]
        part = source[day, firsts[day] + low :]
        factors = ramp[low:high]
        for i in range(len(row)):
            row[i] = part[i] * factors[i]


@kernel
def rebin(values: Singles, n: int) -> Singles:
    """The mean of each row, read as a step function, over `n` equal parts."""
    rows, width = values.shape
    out = np.empty((rows, n), np.float32)
    for row in range(rows):
        for i in range(n):
            # Edges in units of 1/n input samples are whole numbers.
            low, high = i * width, (i + 1) * width
            first, last = low // n, (high - 1) // n
            if first == last:
                out[row, i] = values[row, first]
                continue
            inner = values[row, first + 1 : last]
            total = f32(0)
            for j in range(len(inner)):
                total += inner[j]
            edges = values[row, first] * ((first + 1) * n - low) + values[row, last] * (high - last * n)
            out[row, i] = (total * n + edges) / width
    return out


@kernel
def deposit(
    values: Samples,
    window: Singles,
    starts: Floats,
    ratio: float,
    lead: float,
    length: float,
    taps: Singles,
    sums: Samples,
    cover: Singles,
    present: Singles,
) -> None:
    """Interpolate each row of `values` onto a flat grid, and add it to `sums`.

    Row r holds data from `starts[r]` for `length` grid samples; there are `ratio` values per grid
    sample, and its start lies at value number `lead`. `taps` tabulates the interpolation kernel
    by fractional position. `present` gains the share of each sample that a row spans, and
    `cover` that share times the `window` that the row's data were multiplied by.
    """
    phases, width = taps.shape
    for row in range(values.shape[0]):
        start = starts[row]
        series = values[row]
        for j in range(max(0, int(np.floor(start))), min(len(sums), int(np.ceil(start + length)))):
            share = f32(min(j + 1.0, start + length) - max(float(j), start))
            inside = min(max(j + 0.5 - start, 0.0), length)
            position = lead + (j + 0.5 - start) * ratio
            nearest = int(position * (phases - 1) + 0.5)
            first = np.uint64(nearest // (phases - 1) - width // 2 + 1)
            weights = taps[nearest % (phases - 1)]
            real, imag = f32(0), f32(0)
            for k in range(width):
                value = series[first + np.uint64(k)]
                real += value.real * weights[k]
                imag += value.imag * weights[k]
            sums[j] += complex(share * real, share * imag)
            present[j] += share
            cover[j] += share * window[int(inside / length * (len(window) - 1) + 0.5)]

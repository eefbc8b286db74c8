"""The Numba kernel that gives the filters' outputs near single templates, which a map does not keep."""

import numpy as np

from fivevec_core.arrays import Ints, Samples, Singles
from fivevec_core.jit import inline, kernel
from fivevec_core.search.maps.kernels import MIDPOINT_TAPS
from fivevec_core.search.tracks.vectors import add, add_scaled, load, store

# Moving a template draws on so many columns around it.
NEAR_COLUMNS = 12
# These runs are too short for the compiler's own vectors. They may reach so far beyond what is needed.
_RUN = 16
SPARE_POINTS = 2 * _RUN


@kernel
def near_outputs(
    spectra: Singles, firsts: Ints, taps: Samples, halved: bool, lines: Singles, spacing: int, steps: Ints, out: Singles
) -> None:
    """`Layers.outputs`, by the way of `segment_powers`. Each comb begins steps[template, segment] into its `half`."""
    segments, detectors, _, points = spectra.shape
    flat, flat_out = spectra.ravel(), out.ravel()
    width = NEAR_COLUMNS + 4 * spacing
    count = width // 2 + 1 if halved else width
    # Real and imaginary parts lie so far apart in both scratch arrays.
    apart = 2 * count + 3 * _RUN
    moved, fine = np.zeros(2 * apart, np.float32), np.zeros(2 * apart, np.float32)
    between, zeros = np.zeros(apart, np.float32), np.zeros(_RUN, np.float32)
    out[:] = 0
    for row in range(segments):
        for detector in range(detectors):
            for n in range(len(steps)):
                start = 2 * (row * detectors + detector) * points + firsts[row]
                start += steps[n, row] // 2 + 1 if halved else steps[n, row]
                if halved:
                    _convolve(flat, start, points, taps, row, count + 11, moved, apart, zeros)
                    for part in (0, apart):
                        _double(moved, part, count, between, fine, zeros)
                else:
                    _convolve(flat, start, points, taps, row, count, fine, apart, zeros)
                centre = 2 * spacing + (steps[n, row] % 2 if halved else 0)
                for polarisation in range(2):
                    at = ((4 * n + 2 * polarisation) * segments + row) * NEAR_COLUMNS
                    line = lines[row, detector, polarisation]
                    _filter(fine, centre, apart, spacing, line, flat_out, at, at + segments * NEAR_COLUMNS)


@inline
def _convolve(
    flat: Singles,
    start: int,
    points: int,
    taps: Samples,
    row: int,
    count: int,
    out: Singles,
    apart: int,
    zeros: Singles,
) -> None:
    """`count` values, or a few more. Without taps they are copied."""
    for k in range(0, count, _RUN):
        real, imag = load(flat, start + k, _RUN), load(flat, start + points + k, _RUN)
        if taps.shape[1]:
            real = imag = other_real = other_imag = load(zeros, 0, _RUN)
            for n in range(taps.shape[1]):
                x, y, tap = load(flat, start + k + n, _RUN), load(flat, start + points + k + n, _RUN), taps[row, n]
                real, other_real = add_scaled(real, x, tap.real), add_scaled(other_real, y, -tap.imag)
                imag, other_imag = add_scaled(imag, y, tap.real), add_scaled(other_imag, x, tap.imag)
            real, imag = add(real, other_real), add(imag, other_imag)
        store(out, k, real)
        store(out, apart + k, imag)


@inline
def _double(values: Singles, first: int, count: int, between: Singles, out: Singles, zeros: Singles) -> None:
    """From the sixth value on, with the midpoints between."""
    for k in range(0, count, _RUN):
        total = load(zeros, 0, _RUN)
        for n in range(6):
            pair = add(load(values, first + k + 5 - n, _RUN), load(values, first + k + 6 + n, _RUN))
            total = add_scaled(total, pair, MIDPOINT_TAPS[n])
        store(between, k, total)
    base = np.uint64(first)
    for k in range(np.uint64(count)):
        out[base + k + k], out[base + k + k + np.uint64(1)] = values[base + k + np.uint64(5)], between[k]


@inline
def _filter(
    fine: Singles, centre: int, apart: int, spacing: int, line: Singles, out: Singles, at_real: int, at_imag: int
) -> None:
    """Add Σ Aₙ X(f − n/T⊕) to the outputs."""
    real = add_scaled(load(out, at_real, NEAR_COLUMNS), load(fine, centre, NEAR_COLUMNS), line[0])
    imag = add_scaled(load(out, at_imag, NEAR_COLUMNS), load(fine, apart + centre, NEAR_COLUMNS), line[0])
    for n in (-2, -1, 1, 2):
        x, y = load(fine, centre - n * spacing, NEAR_COLUMNS), load(fine, apart + centre - n * spacing, NEAR_COLUMNS)
        a, b = line[2 * abs(n) - 1], line[2 * n] if n > 0 else -line[-2 * n]
        real, imag = add_scaled(add_scaled(real, x, a), y, -b), add_scaled(add_scaled(imag, y, a), x, b)
    store(out, at_real, real)
    store(out, at_imag, imag)

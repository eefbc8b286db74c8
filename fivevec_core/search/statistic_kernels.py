"""Numba kernels on either side of a segment's FFT."""

import numpy as np

from fivevec_core.arrays import Ints, Samples, Singles
from fivevec_core.jit import inline, kernel

# Midpoint interpolation from six points on each side. It is the least-squares fit over two thirds of the
# Nyquist range, which is what a segment fills of an FFT 1.5 times its length, and errs by under 0.2%.
_LAGS = np.cos(np.outer(np.linspace(0, 2 * np.pi / 3, 200), np.arange(6) + 0.5))
MIDPOINT_TAPS = np.linalg.lstsq(2 * _LAGS, np.ones(200))[0].astype(np.float32)


@kernel
def pad_segments(series: Samples, slots: Ints, length: int, origin: int, detector: int, out: Samples) -> None:
    """Wrap each segment around its FFT buffer out[row, detector], with sample `origin` first and zeros between."""
    for row, slot in enumerate(slots):
        x, y = series[slot * length : (slot + 1) * length].view(np.int64), out[row, detector].view(np.int64)
        y[:] = 0
        _copy(x[origin:], y)
        _copy(x[:origin], y[len(y) - origin :])


@kernel
def _copy(source: Ints, target: Ints) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@kernel
def _separate(values: Samples, real: Singles, imag: Singles) -> None:
    """Rows of real and of imaginary parts vectorise far better than complex numbers."""
    x = values.view(np.float32)
    for k in range(len(values)):
        real[k], imag[k] = x[2 * k], x[2 * k + 1]


@kernel
def segment_powers(
    spectra: Samples, lines: Singles, taps: Singles, spacing: int, half: int, reach: int, out: Singles
) -> None:
    """Eq. 13 within ± `reach` points of zero frequency in each (segment, detector) spectrum.

    It draws on ± `half` points. With `taps`, every second one of them is interpolated.
    """
    detectors, size = spectra.shape[1:]
    below, count = (half // 2 + 5, half + 12) if len(taps) else (half, 2 * half + 2)
    plain = np.empty((detectors, 2, count), np.float32)
    fine = np.empty((detectors, 2, 2 * half + 2), np.float32) if len(taps) else plain
    for row in range(len(spectra)):
        for detector in range(detectors):
            spectrum, real, imag = spectra[row, detector], plain[detector, 0], plain[detector, 1]
            _separate(spectrum[size - below :], real, imag)
            _separate(spectrum[: count - below], real[below:], imag[below:])
            if len(taps):
                _double(real, taps, fine[detector, 0])
                _double(imag, taps, fine[detector, 1])
        _five_vector_power(fine, lines[row], spacing, half - reach - 2 * spacing, out[row, : 2 * reach + 1])


@kernel
def _double(values: Singles, taps: Singles, out: Singles) -> None:
    """out[2k] = values[k + 5], with the midpoints between. This halves the length of the padded FFT."""
    t0, t1, t2, t3, t4, t5 = taps
    for k in range(len(out) // 2):
        near = t0 * (values[k + 5] + values[k + 6]) + t1 * (values[k + 4] + values[k + 7])
        near += t2 * (values[k + 3] + values[k + 8]) + t3 * (values[k + 2] + values[k + 9])
        out[2 * k] = values[k + 5]
        out[2 * k + 1] = near + t4 * (values[k + 1] + values[k + 10]) + t5 * (values[k] + values[k + 11])


@kernel
def _five_vector_power(spectra: Singles, lines: Singles, spacing: int, first: int, out: Singles) -> None:
    """Eq. 13 for one segment: out[k] is centred on point `first` + k + 2 `spacing` of the spectra.

    spectra: (detector, real or imaginary, points), with `spacing` points between sidereal lines.
    lines: (detector, 2, 5); each filter's A₀, Re A₁, Im A₁, Re A₂, Im A₂. A real filter has A₋ₖ = Aₖ*.
    Detectors add coherently.
    """
    step = np.uint64(spacing)
    if len(spectra) == 1:
        re, im, plus, cross = (spectra[0, 0, first:], spectra[0, 1, first:], _five(lines[0, 0]), _five(lines[0, 1]))
        for k in range(np.uint64(len(out))):
            (a, b), (c, d) = _filtered(re, im, k, step, plus), _filtered(re, im, k, step, cross)
            out[k] = a * a + b * b + c * c + d * d
        return
    out[:] = 0
    real, imag = np.empty_like(out), np.empty_like(out)
    for polarisation in range(2):
        real[:], imag[:] = 0, 0
        for detector in range(len(spectra)):
            re, im, line = (
                spectra[detector, 0, first:],
                spectra[detector, 1, first:],
                _five(lines[detector, polarisation]),
            )
            for k in range(np.uint64(len(out))):
                a, b = _filtered(re, im, k, step, line)
                real[k] += a
                imag[k] += b
        for k in range(len(out)):
            out[k] += real[k] * real[k] + imag[k] * imag[k]


@inline
def _five(row: Singles) -> tuple[float, ...]:
    """As plain numbers, which stay in registers."""
    return row[0], row[1], row[2], row[3], row[4]


@inline
def _filtered(re: Singles, im: Singles, k: int, step: np.uint64, line: tuple[float, ...]) -> tuple[float, float]:
    """The real and imaginary part of Σ Aₙ X(f − n/T⊕), over the five points from `k` on."""
    k1, k2, k3, k4 = k + step, k + step + step, k + step + step + step, k + step + step + step + step
    real = line[0] * re[k2] + line[1] * (re[k1] + re[k3]) + line[3] * (re[k] + re[k4])
    imag = line[0] * im[k2] + line[1] * (im[k1] + im[k3]) + line[3] * (im[k] + im[k4])
    real += line[2] * (im[k3] - im[k1]) + line[4] * (im[k4] - im[k])
    imag += line[2] * (re[k1] - re[k3]) + line[4] * (re[k] - re[k4])
    return real, imag

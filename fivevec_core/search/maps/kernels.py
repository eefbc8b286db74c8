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
        x = series[slot * length : (slot + 1) * length].view(np.int64)
        y = out[row, detector].view(np.int64)
        y[:] = 0
        _copy(x[origin:], y)
        _copy(x[:origin], y[len(y) - origin :])


@kernel
def _copy(source: Ints, target: Ints) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@kernel
def unpack_spectra(spectra: Samples, factor: np.float32, out: Singles) -> None:
    """Spectra times a factor, by rising frequency, as rows of real and imaginary parts, which vectorise far better."""
    half = spectra.shape[2] // 2
    for row in range(len(spectra)):
        for detector in range(spectra.shape[1]):
            spectrum = spectra[row, detector]
            real = out[row, detector, 0]
            imag = out[row, detector, 1]
            _separate(spectrum[half:], factor, real, imag)
            _separate(spectrum[:half], factor, real[half:], imag[half:])


@kernel
def _separate(values: Samples, factor: np.float32, real: Singles, imag: Singles) -> None:
    x = values.view(np.float32)
    for k in range(len(values)):
        real[k], imag[k] = factor * x[2 * k], factor * x[2 * k + 1]


@kernel
def segment_powers(
    spectra: Singles,
    firsts: Ints,
    taps: Samples,
    halved: bool,
    lines: Singles,
    spacing: int,
    half: int,
    reach: int,
    out: Singles,
) -> None:
    """Eq. 13 within ± `reach` steps, drawing on ± `half`, from each segment's spectra from point `firsts` on.

    They are convolved with the segment's `taps`, if any, and if they are `halved` their midpoints are interpolated.
    """
    detectors = spectra.shape[1]
    lead = half - reach - 2 * spacing
    moved = np.empty((2, half + 13), np.float32)
    fine = np.empty((detectors, 2, 2 * half + 2), np.float32)
    for row in range(len(spectra)):
        for detector in range(detectors):
            real, imag = spectra[row, detector, 0, firsts[row] :], spectra[row, detector, 1, firsts[row] :]
            if taps.shape[1]:
                target = moved if halved else fine[detector]
                _convolve(real, imag, taps[row], target[0], target[1])
                real, imag = target[0], target[1]
            if halved:
                _double(real[1:], fine[detector, 0])
                _double(imag[1:], fine[detector, 1])
        if halved or taps.shape[1]:
            source, first = fine, lead
        else:
            source, first = spectra[row], firsts[row] + lead
        _five_vector_power(source, lines[row], spacing, first, out[row, : 2 * reach + 1])


@kernel
def _convolve(real: Singles, imag: Singles, taps: Samples, out_real: Singles, out_imag: Singles) -> None:
    """out[k] = Σ taps[n] values[k + n], for a multiple of four taps, in runs that stay in the nearest cache."""
    for start in range(0, len(out_real), 1024):
        x, y = out_real[start : start + 1024], out_imag[start : start + 1024]
        x[:], y[:] = 0, 0
        for n in range(0, len(taps), 4):
            re = real[start + n :]
            im = imag[start + n :]
            four = (taps[n], taps[n + 1], taps[n + 2], taps[n + 3])
            for k in range(len(x)):
                a, b = x[k], y[k]
                for m in range(4):
                    a += four[m].real * re[k + m] - four[m].imag * im[k + m]
                    b += four[m].real * im[k + m] + four[m].imag * re[k + m]
                x[k], y[k] = a, b


@kernel
def _double(values: Singles, out: Singles) -> None:
    """out[2k] = values[k + 5], with the midpoints between. This halves the length of the padded FFT."""
    t0, t1, t2, t3, t4, t5 = MIDPOINT_TAPS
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
        re = spectra[0, 0, first:]
        im = spectra[0, 1, first:]
        plus = _five(lines[0, 0])
        cross = _five(lines[0, 1])
        for k in range(np.uint64(len(out))):
            a, b = _filtered(re, im, k, step, plus)
            c, d = _filtered(re, im, k, step, cross)
            out[k] = a * a + b * b + c * c + d * d
        return
    out[:] = 0
    real, imag = np.empty_like(out), np.empty_like(out)
    for polarisation in range(2):
        real[:], imag[:] = 0, 0
        for detector in range(len(spectra)):
            re = spectra[detector, 0, first:]
            im = spectra[detector, 1, first:]
            line = _five(lines[detector, polarisation])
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

"""Removing a phase model from a band, and cutting the band down around it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from fivevec_core.arrays import Floats, Interval, Ints, Samples, Singles
from fivevec_core.data import kernels
from fivevec_core.data.band import Band, check_size, day_chunks, whole_days
from fivevec_core.errors import InputError
from fivevec_core.fourier import fast_size, fft, ifft
from fivevec_core.physics.earth import Frame
from fivevec_core.physics.knots import Phase
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.time import SIDEREAL_DAY_S, SIDEREAL_HZ
from fivevec_core.workers import Workers

# Cutting a day's spectrum m bins from a signal loses about 1/(π² m) of its power. Keep this many
# bins beyond the frequencies in use, and no fewer than `FEWEST_BINS` in all.
MARGIN_BINS = 24
FEWEST_BINS = 256


@dataclass(frozen=True, eq=False)
class DaySpectra:
    """Part of each sidereal day's Fourier series, from which narrower bands are cut cheaply.

    Keeping a run of Fourier bins is an orthogonal projection: white noise stays exactly white.

    bins: (days, width); entry i of day d is at `firsts[d]` + i cycles per day from the band's `model`.
    """

    frame: Frame
    model: PhaseModel
    firsts: Ints
    bins: Samples

    @classmethod
    def of(
        cls,
        band: Band,
        low_hz: Floats,
        high_hz: Floats,
        gain: float = 1.0,
        weigh: bool = False,
        workers: Workers | None = None,
        overwrite: bool = False,
    ) -> "DaySpectra":
        """Each day's bins between two offsets, of the samples times `gain`, and over the noise if `weigh`.

        With `overwrite`, the bins are stored in the band's sample array.
        """
        n = band.per_day
        firsts = np.clip(np.floor(low_hz * SIDEREAL_DAY_S), -n // 2, n // 2).astype(np.int64)
        width = int(np.clip((np.ceil(high_hz * SIDEREAL_DAY_S) - firsts).max() + 1, 1, n))
        bins = band.samples if overwrite else np.empty((band.days, width), np.complex64)
        signed = (_alternating(n) * gain).astype(np.float32)
        ramp = _centring_ramp(n).conj()
        kept = (np.arange(bins.shape[1]) < width).astype(np.complex64)

        def transform(days: slice) -> None:
            factors = signed / band.known_noise()[days] if weigh else np.tile(signed, (days.stop - days.start, 1))
            spectra = fft(kernels.scaled(band.samples[days], factors))
            spectra *= ramp
            kernels.take_bins(spectra, firsts[days] + n // 2, kept, bins[days])

        (workers or Workers(1)).each(transform, day_chunks(band.days, n))
        return cls(band.frame, band.model, firsts, bins)

    @staticmethod
    def window(phase: Phase, per_day: int) -> tuple[Ints, Samples]:
        """Each day's lowest bin of the `per_day` around a phase, and the factors on those for an inverse FFT."""
        return phase.whole_cycles - per_day // 2, per_day * _centring_ramp(per_day, from_lowest=True)

    def demodulate(self, phase: Phase, per_day: int) -> Samples:
        """Samples at `per_day` a day, with a further phase taken out."""
        lowest, ramp = self.window(phase, per_day)
        spectra = np.empty((self.frame.days, per_day), np.complex64)
        kernels.take_bins(self.bins, lowest - self.firsts, ramp, spectra)
        samples = ifft(spectra)
        kernels.rotate(samples, phase.cycles, lowest)
        return samples

    def subtract(self, samples: Samples, phase: Phase) -> None:
        """Take away samples such as `demodulate` gives. They are overwritten."""
        per_day = samples.shape[1]
        lowest = phase.whole_cycles - per_day // 2
        kernels.rotate(samples, -phase.cycles, -lowest)
        spectra = fft(samples) * _centring_ramp(per_day, from_lowest=True).conj()
        columns = (lowest - self.firsts)[:, None] + np.arange(per_day)
        is_held = (columns >= 0) & (columns < self.bins.shape[1])
        self.bins[np.nonzero(is_held)[0], columns[is_held]] -= spectra[is_held]


def narrowed(samples: Samples, per_day: int) -> Samples:
    """Each day's samples at a lower rate, from the bins nearest to zero frequency. The samples are overwritten."""
    bins, ramp = narrowing(samples.shape[1], per_day)
    return ifft(fft(samples)[:, bins] * ramp)


def narrowing(before: int, per_day: int) -> tuple[Ints, Samples]:
    """The bins that `narrowed` keeps of so many, and the factors on them."""
    bins = np.fft.fftfreq(per_day, 1 / per_day).round().astype(int)
    return bins % before, (per_day * np.exp(1j * np.pi * bins * (1 / per_day - 1 / before))).astype(np.complex64)


def _alternating(n: int) -> Floats:
    """(−1)ʲ, which puts zero frequency in the middle of an FFT."""
    return np.where(np.arange(n) % 2, -1.0, 1.0)


@lru_cache(maxsize=32)
def _centring_ramp(n: int, from_lowest: bool = False) -> Samples:
    """The phase by which rising Fourier bins advance in the half step to the first sample's centre."""
    return np.exp(1j * np.pi * (np.arange(n) - (0 if from_lowest else n // 2)) / n).astype(np.complex64)


def per_day_for(half_width_hz: float) -> int:
    """Samples a day that carry ± `half_width_hz` with next to no loss."""
    return fast_size(max(FEWEST_BINS, 2 * (half_width_hz * SIDEREAL_DAY_S + MARGIN_BINS)))


def room_hz(band: Band, model: PhaseModel) -> Interval:
    """The offsets from `model` that the band covers on every day with data. Empty if low > high."""
    offsets = band.offsets_hz(model)
    present = band.days_with_data
    offsets = offsets[present] if present.any() else offsets
    return band.usable_hz[0] - float(offsets.min()), band.usable_hz[1] - float(offsets.max())


def heterodyne(band: Band, model: PhaseModel, half_width_hz: float) -> Band:
    """The band within ± `half_width_hz` of a wave of phase `model`, with that phase removed."""
    return _heterodyne(band, model, half_width_hz, partial(DaySpectra.of, band), partial(rebin_weights, band))


def cut_to(band: Band, freq_hz: Interval) -> Band:
    """The part of a band between two frequencies. A star's phase that is removed from it stays removed."""
    low, high = freq_hz
    if np.allclose(freq_hz, band.freq_range_hz, rtol=0, atol=1e-9):
        return band
    if band.model == PhaseModel(band.model.ref_time, carrier_hz=band.model.carrier_hz):
        return heterodyne(band, replace(band.model, carrier_hz=(low + high) / 2), (high - low) / 2)
    offsets_hz = low - band.centre_hz, high - band.centre_hz
    return replace(heterodyne(band, band.model, max(map(abs, offsets_hz))), usable_hz=offsets_hz)


class Heterodyner:
    """`heterodyne` of one wide band at many models. The band is transformed once, and its samples are used up."""

    def __init__(self, band: Band) -> None:
        nyquist_hz = np.full(band.days, 0.5 / band.step_s)
        self._spectra = DaySpectra.of(band, -nyquist_hz, nyquist_hz, overwrite=True)
        self._weights = lru_cache(maxsize=8)(partial(rebin_weights, band))
        self._band = band

    def at(self, model: PhaseModel, half_width_hz: float) -> Band:
        """The narrow band. It shares its weights with the others."""
        return _heterodyne(self._band, model, half_width_hz, lambda *_: self._spectra, self._weights)


def _heterodyne(
    band: Band,
    model: PhaseModel,
    half_width_hz: float,
    spectra_between: Callable[[Floats, Floats], DaySpectra],
    weights_at: Callable[[int], tuple[Singles, Singles | None]],
) -> Band:
    low, high = room_hz(band, model)
    usable = max(low, -half_width_hz), min(high, half_width_hz)
    if usable[0] >= usable[1]:
        first, last = band.freq_range_hz
        raise InputError(
            f"The {band.detector} data cover {first:.6f} to {last:.6f} Hz, which does not hold this source's track. "
            "Check its frequency, spin-down and position, or use a wider band.",
            "freq",
        )
    phase = band.phase_of(model)
    daily = phase.daily_hz
    per_day = per_day_for(half_width_hz + phase.daily_swing_hz)
    check_size(band.days, per_day)
    reach = (per_day / 2 + 1) * SIDEREAL_HZ
    samples = spectra_between(daily - reach, daily + reach).demodulate(phase, per_day)
    weights, noise = weights_at(per_day)
    if noise is not None:
        noise = noise * band.colour_at(phase.freqs_hz).mean(axis=1, keepdims=True).astype(np.float32)
    narrow = replace(band, samples=samples, weights=weights, noise=noise, colour=(1.0,), model=model, usable_hz=usable)
    # A second pass drops the extra bandwidth that the track's daily swing needed.
    return heterodyne(narrow, model, half_width_hz) if per_day > per_day_for(half_width_hz) else narrow


def rebin_weights(band: Band, per_day: int) -> tuple[Singles, Singles | None]:
    """The band's weights and noise at another sampling rate, keeping the total variance."""
    weights = kernels.rebin(band.weights, per_day)
    if band.noise is None:
        return weights, None
    noise = kernels.rebin(band.noise, per_day)
    for days in day_chunks(band.days, band.per_day):
        variance = kernels.rebin(band.weights[days] * band.noise[days], per_day)
        np.divide(variance, weights[days], out=noise[days], where=(weights[days] > 0) & (variance > 0))
    return weights, noise


def align(bands: Sequence[Band]) -> list[Band]:
    """Cleaned bands on the same sidereal days, so that their segments can be combined coherently."""
    if len({(band.start_gps_s, band.days) for band in bands}) == 1:
        return list(bands)
    start = min(band.start_gps_s for band in bands)
    days = whole_days(max(band.span_gps_s[1] for band in bands) - start)
    return [_moved(band, start, days) for band in bands]


def _moved(band: Band, start_gps_s: float, days: int) -> Band:
    check_size(days, band.per_day)
    lag = (band.start_gps_s - start_gps_s) / band.step_s
    whole = math.floor(lag + 0.5)

    def placed(values: np.ndarray, outside: str) -> np.ndarray:
        padding = whole, max(0, days * band.per_day - whole - values.size)
        flat = np.pad(values.ravel(), padding, outside)  # type: ignore[call-overload]
        return flat[: days * band.per_day].reshape(days, -1)

    samples = placed(band.samples, "constant")
    ramp = band.per_day * np.exp(-2j * np.pi * (lag - whole) * np.fft.fftfreq(band.per_day)).astype(np.complex64)
    for chunk in day_chunks(days, band.per_day):
        samples[chunk] = ifft(fft(samples[chunk]) * ramp)
    weights = placed(band.weights, "constant")
    noise = placed(band.known_noise(), "edge")
    return replace(band, start_gps_s=start_gps_s, samples=samples, weights=weights, noise=noise)

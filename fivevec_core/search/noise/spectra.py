"""One spectrum for each sidereal day, as the detector sees it or with a star's phase removed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fivevec_core.arrays import Bools, Floats, Ints, Samples, Singles
from fivevec_core.data import kernels
from fivevec_core.data.band import Band, day_chunks
from fivevec_core.data.cleaning import power
from fivevec_core.fourier import fft, ifft
from fivevec_core.physics.knots import Phase
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.workers import Workers

# A day with a smaller share of data, about an hour, cannot tell one frequency from the next twenty.
_LEAST_DUTY = 0.05


@dataclass(frozen=True, eq=False)
class DailyPowers:
    """Each day's usable spectrum, over what the band's `noise` would give.

    Column j of day d holds what the detector saw, on average over that day, `firsts[d]` + j bins above `zero_hz`.
    duty: the share of each day that holds data, and so of its bins that are independent.
    model_columns: for each day, the column of the phase model that was removed. A star like it stays at one offset.
    """

    zero_hz: float
    firsts: Ints
    values: Singles
    duty: Floats
    model_columns: Ints

    @property
    def measured(self) -> Bools:
        """The days whose spectra resolve lines."""
        return self.duty > _LEAST_DUTY

    def freq_hz(self, bins: Floats | float) -> Floats:
        """The frequency of bins that are counted from `zero_hz`."""
        return np.asarray(self.zero_hz + bins * SIDEREAL_HZ)

    def locate(self, days: range, bins: range, moved: Ints | int = 0) -> tuple[Ints, Ints, Bools]:
        """(day, bin) arrays: the row and the nearest column in `values`, and whether the bin lies in the spectrum."""
        rows = np.broadcast_to(np.array(days)[:, None], (len(days), len(bins)))
        columns = np.array(bins) + np.reshape(moved, (-1, 1)) - self.firsts[rows]
        nearest = np.clip(columns, 0, self.values.shape[1] - 1)
        return rows, nearest, columns == nearest

    def aligned_mean(self, days: range, weights: Floats) -> tuple[Floats, Floats, Ints]:
        """Some days' weighted mean power against the offset from the model, its weight, and each bin's place in it."""
        model_columns = self.model_columns[days.start : days.stop]
        places = (model_columns.max() - model_columns)[:, None] + np.arange(self.values.shape[1])
        each = np.broadcast_to(weights[:, None], places.shape)
        totals = np.bincount(places.ravel(), each.ravel())
        sums = np.bincount(places.ravel(), (each * self.values[days.start : days.stop]).ravel())
        return sums / np.maximum(totals, 1e-300), totals.astype(float), places

    def box(self, days: range, bins: range, moved: Ints | int = 0) -> Singles:
        """The powers of some days and bins, which each day has `moved` by so many; 0 outside the spectra."""
        rows, columns, inside = self.locate(days, bins, moved)
        return self.values[rows, columns] * inside


@dataclass(frozen=True, eq=False)
class DailyTransform:
    """The Fourier transform of each day's weighted samples, with the phase `model` removed."""

    band: Band
    model: PhaseModel
    workers: Workers

    @classmethod
    def at_detector(cls, band: Band, workers: Workers) -> "DailyTransform":
        """The transform in which a line stands still."""
        return cls(band, PhaseModel(band.start_gps_s, carrier_hz=band.centre_hz), workers)

    @cached_property
    def _phase(self) -> Phase:
        return self.band.phase_of(self.model)

    @cached_property
    def _whole_cycles(self) -> Ints:
        """Each day's whole cycles are left in, so that its spectrum stays in place."""
        return self._phase.whole_cycles

    @cached_property
    def usable(self) -> range:
        """The FFT bins, counted from zero frequency, that hold only usable data."""
        swing_hz = self._phase.daily_swing_hz
        low, high = self.band.usable_hz
        half = self.band.per_day // 2
        first = math.ceil((low + swing_hz) / SIDEREAL_HZ)
        last = math.floor((high - swing_hz) / SIDEREAL_HZ)
        return range(max(first, -half), min(last + 1, half))

    @cached_property
    def firsts(self) -> Ints:
        """See `DailyPowers`."""
        daily_hz = self.model.phase(self.band.frame).daily_hz
        zero_bins = (daily_hz - self.band.centre_hz) / SIDEREAL_HZ - self._whole_cycles
        return self.usable.start + np.rint(zero_bins).astype(np.int64)

    def powers(self) -> DailyPowers:
        """The normalised spectra."""
        band = self.band
        values = np.empty((band.days, len(self.usable)), np.float32)
        duty = np.empty(band.days)

        def fill(days: slice) -> None:
            inverse_variances = band.weights[days] / band.known_noise()[days]
            totals = inverse_variances.sum(axis=1).astype(float)
            squares = np.einsum("ij,ij->i", inverse_variances, inverse_variances).astype(float)
            duty[days] = totals**2 / np.maximum(band.per_day * squares, 1e-300)
            factors = 2 * band.step_s * band.per_day**2 / np.where(totals > 0, totals, np.inf)
            powers = power(self._spectra(days)).take(self._columns, axis=1)
            np.multiply(powers, factors[:, None].astype(np.float32), out=values[days])

        self.workers.each(fill, day_chunks(band.days, band.per_day))
        return DailyPowers(band.centre_hz, self.firsts, values, duty, self._whole_cycles - self.usable.start)

    def filtered(self, gains: Callable[[slice], np.ndarray], overwrite: bool) -> Band:
        """The band with the usable bins of each run of days multiplied by `gains` of those days."""
        band = self.band
        samples = band.samples if overwrite else np.empty_like(band.samples)

        def fill(days: slice) -> None:
            spectra = self._spectra(days)
            spectra[:, self._columns] *= gains(days).astype(np.float32)
            series = ifft(spectra)
            self._rotate(series, days, sign=-1)
            samples[days] = kernels.scaled(series, band.known_noise()[days] * np.float32(band.per_day))

        self.workers.each(fill, day_chunks(band.days, band.per_day))
        return replace(band, samples=samples)

    @cached_property
    def _columns(self) -> Ints:
        return np.arange(self.usable.start, self.usable.stop) % self.band.per_day

    def _spectra(self, days: slice) -> Samples:
        series = kernels.scaled(self.band.samples[days], np.reciprocal(self.band.known_noise()[days]))
        self._rotate(series, days, sign=1)
        return fft(series)

    def _rotate(self, series: Samples, days: slice, sign: int) -> None:
        if self.model.sky or self.band.model.sky:
            kernels.rotate(series, sign * self._phase.of_days(days), sign * self._whole_cycles[days])

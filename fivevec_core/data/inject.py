"""Adding simulated signals and lines to a band, real or simulated."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fivevec_core.arrays import Floats, Samples
from fivevec_core.data import kernels
from fivevec_core.data.band import Band, day_chunks, in_single_precision
from fivevec_core.errors import check_range, note
from fivevec_core.physics.earth import harmonics
from fivevec_core.physics.epochs import check_epoch
from fivevec_core.physics.knots import Phase
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.source import FREQ_RANGE_HZ, Source
from fivevec_core.physics.terms.transient import Transient
from fivevec_core.physics.time import SIDEREAL_DAY_S
from fivevec_core.units import convert_fields

# Powers, and their sums over a run, must stay inside float32.
_LOUDEST = 1e9


@dataclass(frozen=True)
class Line:
    """An instrumental line: a strain `amplitude` cos(2π `freq_hz` t) with no Doppler shift.

    wander_hz: the rms of a slow random walk of its frequency.
    active: when it is on, as shares of the band's length.
    """

    freq_hz: float
    amplitude: float
    wander_hz: float = 0.0
    active: tuple[float, float] = (0.0, 1.0)

    def __post_init__(self) -> None:
        convert_fields(self, freq_hz="Hz", amplitude="", wander_hz="Hz")
        check_range(self.freq_hz, *FREQ_RANGE_HZ, "line frequency", "Hz")
        check_range(self.amplitude, 0, math.inf, "line amplitude")
        check_range(self.wander_hz, 0, 1, "line wander", "Hz")


def inject(band: Band, source: Source) -> Band:
    """The band with a simulated signal added wherever it holds data."""
    if not source.amplitude:
        return band
    band = in_single_precision(band)
    if any(source.spins[1:]):
        check_epoch(source.ref_time, band.span_gps_s)
    note_if_outside(band, source.true_model, "signal")
    return with_signal(band, source)


def with_signal(band: Band, source: Source) -> Band:
    """`inject` into any part of the spectrum, whether or not the signal lies in it."""
    label = f"simulated signal at {source.spins[0]:.6f} Hz"
    samples = signal_samples(band, source)
    samples += band.samples
    return replace(band, samples=samples, simulated=True, origin=(*band.origin, label))


def note_if_outside(band: Band, model: PhaseModel, kind: str) -> None:
    """Tell the user if a simulated signal or line does not stay within the band's usable frequencies."""
    offsets_hz = band.offsets_hz(model)[band.days_with_data]
    outside = (offsets_hz < band.usable_hz[0]) | (offsets_hz > band.usable_hz[1])
    if outside.any():
        low, high = band.freq_range_hz
        note(
            f"The simulated {kind} runs from {band.centre_hz + offsets_hz.min():.4f} to "
            f"{band.centre_hz + offsets_hz.max():.4f} Hz, so it lies outside the band, {low:.4f} to {high:.4f} Hz, "
            f"for {max(outside.mean(), 0.01):.0%} of the time. A band that holds this range would keep all of it."
        )


def signal_samples(band: Band, source: Source) -> Samples:
    """What a source alone puts into the band's samples (Eq. 8)."""
    check_range(source.amplitude, 0, _LOUDEST * band.scale, "amplitude")
    model = source.true_model
    daily = daily_pattern(source.polarisations() @ band.frame.antenna(source.sky) / (2 * band.scale), band.per_day)
    samples = wave_samples(band, daily, model)
    for term in model.terms:
        if isinstance(term, Transient):
            times_gps_s = band.start_gps_s + (np.arange(samples.size) + 0.5) * band.step_s
            samples *= term.is_on(times_gps_s).reshape(samples.shape)
    return samples


def daily_pattern(coefficients: np.ndarray, per_day: int) -> Samples:
    """A day's samples of the amplitude that has these five coefficients of `harmonics`, for each row."""
    basis = harmonics((np.arange(per_day) + 0.5) / per_day)
    return coefficients.astype(np.complex64) @ basis.T.astype(np.complex64)


def line_samples(band: Band, line: Line, rng: np.random.Generator) -> Samples:
    """What a line alone puts into the band's samples."""
    check_range(line.amplitude, 0, _LOUDEST * band.scale, "line amplitude")
    model = PhaseModel(band.start_gps_s, carrier_hz=line.freq_hz)
    steady = band.phase_of(model)
    frame = steady.frame
    walk = np.cumsum(rng.standard_normal(band.days + 2))
    wander = np.interp(frame.knots_s / SIDEREAL_DAY_S, np.arange(len(walk)), (walk - walk.mean()) / walk.std())
    cycles = steady.cycles + rng.random() + np.cumsum(line.wander_hz * wander) * frame.knot_s
    daily = np.full(band.per_day, line.amplitude / (2 * band.scale), np.complex64)
    samples = _held(band, daily, Phase(frame, cycles), band.response(model))
    first, last = (round(share * samples.size) for share in line.active)
    samples.ravel()[:first] = samples.ravel()[last:] = 0
    return samples


def wave_samples(band: Band, daily: Samples, model: PhaseModel) -> Samples:
    """weights × a daily amplitude pattern × exp(iΦ), as the band holds it."""
    return _held(band, daily, band.phase_of(model), band.response(model))


def _held(band: Band, daily: Samples, phase: Phase, response: Floats) -> Samples:
    samples = band.weights * daily
    kernels.rotate(samples, -phase.cycles, np.zeros(band.days, np.int64))
    # Beyond the band a real wave is filtered out; sampling alone would fold it back in.
    below_nyquist = np.abs(phase.freqs_hz) < 0.5 / band.step_s
    for kept in (response, below_nyquist):
        if (kept != 1).any():
            for days in day_chunks(band.days, band.per_day):
                samples[days] *= kernels.rebin(kept[days].astype(np.float32), band.per_day)
    return samples

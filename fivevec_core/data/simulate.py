"""Simulated bands: Gaussian noise with a run's real gaps, signals, lines and glitches."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from fivevec_core import defaults
from fivevec_core.arrays import Floats, Interval, Samples, Singles
from fivevec_core.data import scenarios, tables
from fivevec_core.data.band import Band, check_size, day_chunks, whole_days
from fivevec_core.data.heterodyne import DaySpectra
from fivevec_core.data.inject import line_samples, note_if_outside, signal_samples
from fivevec_core.data.join import join
from fivevec_core.data.scenarios import Scenario
from fivevec_core.errors import InputError, check_range, named
from fivevec_core.fourier import fast_size, fft, ifft
from fivevec_core.physics.detectors import DETECTORS
from fivevec_core.physics.earth import MAX_DOPPLER
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.source import FREQ_RANGE_HZ
from fivevec_core.physics.time import SIDEREAL_DAY_S
from fivevec_core.units import interval_in
from fivevec_core.workers import Workers

# Room around a scenario's track for the searches and follow-ups that users try on it.
_DEFAULT_ROOM_HZ = 0.005
# Noise is simulated as white where the detector's curve stays this near to one level.
_FLAT_WITHIN = 0.02
_COLOUR_PARTS = 256
# Samples a day beyond those that the usable range needs; a chosen margin.
_SPARE_SAMPLES_PER_DAY = 8
_MOST_KEPT_SHARES = 1_000_000
# The two periods of a drifting noise level, chosen to give changes over days and over months.
_FAST_DRIFT_DAYS = 2.7
_SLOW_DRIFT_DAYS = 53


def simulate(scenario: Scenario | str, seed: int = defaults.SEED, freq_hz: Interval | None = None) -> Band:
    """A simulated band, as raw as a detector's. By default it holds the source's track with 5 mHz to spare."""
    if isinstance(scenario, str):
        scenario = scenarios.scenario(scenario)
    scenario.check_days()
    band = simulated_band(scenario, seed, freq_hz)
    if scenario.source.amplitude:
        note_if_outside(band, scenario.source.true_model, "signal")
    for line in scenario.lines:
        note_if_outside(band, PhaseModel(band.start_gps_s, carrier_hz=line.freq_hz), "line")
    return band


def simulated_band(scenario: Scenario, seed: int, freq_hz: Interval | None) -> Band:
    """`simulate` for any part of the spectrum, whether or not the scenario's signal lies in it."""
    low, high = default_range_hz(scenario) if freq_hz is None else interval_in(freq_hz, "Hz", "band")
    for edge in (low, high):
        check_range(edge, *FREQ_RANGE_HZ, "band edge", "Hz")
    if low >= high:
        raise InputError(f"The band {low:g} to {high:g} Hz is empty. Give the lower frequency first.", "freq")
    model = PhaseModel(scenario.span_gps_s[0], carrier_hz=(low + high) / 2)
    if scenario.asd is not None:
        return fill(blank_band(scenario, model, (high - low) / 2), scenario, seed)
    asd, colour = _noise_across(scenario, (low, high))
    blank = blank_band(replace(scenario, asd=asd), model, (high - low) / 2)
    return fill(replace(blank, colour=colour), scenario, seed)


def _noise_across(scenario: Scenario, freq_hz: Interval) -> tuple[float, tuple[float, ...]]:
    """The detector's noise level in a band, and the band's `colour`, which is flat unless the curve is steep."""
    low, high = freq_hz
    curve = tables.noise_curve(scenario.detector)
    first, last = curve[[0, -1], 0]
    level_hz = scenario.freq_hz
    if not low <= level_hz <= high:
        level_hz = float(np.clip((low + high) / 2, first, last))
        if high < first or low > last:
            raise InputError(
                f"The noise curves run from {first:g} to {last:g} Hz. Give a level for {low:g} to {high:g} Hz with "
                f"{named('asd')}.",
                "asd",
            )
    asd = scenario.noise_asd(level_hz)
    centres_hz = low + (high - low) * (np.arange(_COLOUR_PARTS) + 0.5) / _COLOUR_PARTS
    shape = tables.curve_at(curve, np.clip(centres_hz, first, last)) / tables.curve_at(curve, level_hz)
    if np.abs(shape - 1).max() < _FLAT_WITHIN:
        return asd, (1.0,)
    return asd, tuple((shape**2).tolist())


@dataclass(frozen=True)
class Simulation:
    """A scenario that is read as files are, seen by one detector or several.

    One seed gives different noise in different bands. Either of these fixes the band, and so reproduces its noise:

    band_hz: this band is simulated, and other noise is put beside it if more is asked for.
    around_source_hz: only this much to either side of the source is simulated, with the source's phase removed.
    """

    scenario: Scenario
    seed: int
    detectors: list[str]
    band_hz: Interval | None = None
    around_source_hz: float | None = None

    @property
    def span_gps_s(self) -> Interval:
        """The run's span."""
        return self.scenario.span_gps_s

    def band(self, detector: str, freq_hz: Interval | None = None, workers: Workers | None = None) -> Band:
        """Simulate one detector's raw band."""
        scenario = replace(self.scenario, detector=detector)
        if self.around_source_hz:
            return fill(blank_band(scenario, scenario.source.model, self.around_source_hz), scenario, self.seed)
        band = simulated_band(scenario, self.seed, self.band_hz or freq_hz)
        if self.band_hz and freq_hz and (freq_hz[0] < self.band_hz[0] or freq_hz[1] > self.band_hz[1]):
            return _widened(band, scenario, self.seed, freq_hz)
        return band


def _widened(narrow: Band, scenario: Scenario, seed: int, freq_hz: Interval) -> Band:
    """A simulated band, with more of the scenario on either side of it."""
    centre_hz = narrow.model.carrier_hz
    half_width_hz = max(centre_hz - freq_hz[0], freq_hz[1] - centre_hz)
    wide = simulated_band(scenario, seed, (centre_hz - half_width_hz, centre_hz + half_width_hz))
    if not scenario.noise:
        return wide
    reach_hz = np.full(narrow.days, half_width_hz)
    samples = DaySpectra.of(narrow, -reach_hz, reach_hz).demodulate(narrow.phase_of(wide.model), wide.per_day)
    return join([wide, replace(wide, samples=samples, scale=narrow.scale), wide], narrow.freq_range_hz)


def default_range_hz(scenario: Scenario) -> Interval:
    """The frequencies that the scenario's source can take at the detector, and some room."""
    ends = [scenario.source.at(time).spins[0] for time in scenario.span_gps_s]
    room = _DEFAULT_ROOM_HZ + scenario.source.true_model.swing_hz(scenario.span_gps_s)
    return min(ends) * (1 - MAX_DOPPLER) - room, max(ends) * (1 + MAX_DOPPLER) + room


def blank_band(scenario: Scenario, model: PhaseModel, half_width_hz: float) -> Band:
    """The scenario's gaps and nominal noise level around a phase model, with all samples zero."""
    start, end = scenario.span_gps_s
    days = whole_days(end - start)
    per_day = fast_size(2 * half_width_hz * SIDEREAL_DAY_S + _SPARE_SAMPLES_PER_DAY)
    check_size(days, per_day)
    segments_s = np.asarray(scenario.segments() - start, float)
    if days * per_day <= _MOST_KEPT_SHARES:
        weights = _kept_shares(segments_s.tobytes(), days, per_day).copy()
    else:
        weights = science_shares(segments_s, days, per_day)
    return Band(
        scenario.detector,
        start,
        np.zeros(weights.shape, np.complex64),
        weights,
        scenario.noise_asd(),
        model,
        (-half_width_hz, half_width_hz),
        noise=np.ones_like(weights),
        simulated=True,
        origin=(f"simulated: scenario {scenario.name}",),
    )


@lru_cache(maxsize=4)
def _kept_shares(segments_s: bytes, days: int, per_day: int) -> Singles:
    """The dashboard simulates the same gaps at each move of a slider, and they would be a quarter of that work."""
    return science_shares(np.frombuffer(segments_s).reshape(-1, 2), days, per_day)


def science_shares(segments_s: Floats, days: int, per_day: int) -> Singles:
    """The share of each sample inside sorted, disjoint (start, end) segments, timed from the first sample."""
    lengths = segments_s[:, 1] - segments_s[:, 0]
    elapsed = np.stack([np.cumsum(lengths) - lengths, np.cumsum(lengths)], axis=1).ravel()
    shares = np.empty((days, per_day), np.float32)
    step_s = SIDEREAL_DAY_S / per_day
    for chunk in day_chunks(days, per_day):
        edges = np.arange(chunk.start * per_day, chunk.stop * per_day + 1) * step_s
        science_s = np.diff(np.interp(edges, segments_s.ravel(), elapsed))
        # Rounding makes the share of a whole sample exactly 1.
        shares[chunk] = np.round(science_s / step_s, 5).reshape(-1, per_day)
    return shares


def fill(blank: Band, scenario: Scenario, seed: int) -> Band:
    """A blank band with the scenario's noise, glitches, lines and signal put in."""
    check_range(seed, 0, 2**63, "seed")
    # Separate streams, so that turning one ingredient on leaves the others as they were.
    # Other detectors and other bands get other noise.
    key = [seed, list(DETECTORS).index(scenario.detector), round(blank.model.carrier_hz * 1e3)]
    drift_rng, noise_rng, glitch_rng, line_rng = np.random.default_rng(key).spawn(4)
    band = blank
    if scenario.drift > 1:
        band = replace(band, noise=_drifting_level(band, scenario.drift, drift_rng))
    samples = gaussian_noise(band, noise_rng) if scenario.noise else np.zeros_like(band.samples)
    if len(band.colour) > 1:
        _apply_colour(samples, band)
    if scenario.glitches_per_day:
        _add_glitches(samples, band, scenario.glitches_per_day, glitch_rng)
    for line in scenario.lines:
        samples += line_samples(band, line, line_rng)
    if scenario.source.amplitude:
        samples += signal_samples(band, scenario.source)
    origin = (f"simulated: scenario {scenario.name}, seed {seed}",)
    band = replace(band, samples=samples, origin=origin)
    return replace(band, noise=None, colour=(1.0,)) if scenario.noise else band


def gaussian_noise(band: Band, rng: np.random.Generator) -> Samples:
    """White Gaussian samples with the band's weights and noise level."""
    samples = rng.standard_normal((band.days, 2 * band.per_day), np.float32).view(np.complex64)
    for days in day_chunks(band.days, band.per_day):
        samples[days] *= np.sqrt(band.weights[days] * band.known_noise()[days] / np.float32(4 * band.step_s))
    return samples


def _apply_colour(samples: Samples, band: Band) -> None:
    """Give white noise the band's `colour`, in place."""
    offsets_hz = np.fft.fftfreq(band.per_day, band.step_s).astype(np.float64)
    gains = band.per_day * np.sqrt(band.colour_at(offsets_hz)).astype(np.float32)
    for days in day_chunks(band.days, band.per_day):
        samples[days] = ifft(fft(samples[days]) * gains) * (band.weights[days] > 0)


def _drifting_level(band: Band, drift: float, rng: np.random.Generator) -> Singles:
    """A PSD whose square root wanders between 1 and `drift`, over days and over months."""
    phases = rng.uniform(0, 2 * math.pi, 2)
    level = np.empty_like(band.weights)
    for days in day_chunks(band.days, band.per_day):
        time = np.arange(days.start, days.stop)[:, None] + np.arange(band.per_day) / band.per_day
        fast = np.sin(2 * np.pi * time / _FAST_DRIFT_DAYS + phases[0])
        slow = np.sin(2 * np.pi * time / _SLOW_DRIFT_DAYS + phases[1])
        level[days] = drift ** ((2 + fast + slow) / 2)
    return level


def _add_glitches(samples: Samples, band: Band, per_day: float, rng: np.random.Generator) -> None:
    """Bursts shorter than a sample, with 10 to 10,000 times the power of the noise in one."""
    where = rng.integers(samples.size, size=rng.poisson(per_day * band.days))
    sizes = np.sqrt(10 ** rng.uniform(1, 4, len(where)) / (2 * band.step_s))
    samples.ravel()[where] += band.weights.ravel()[where] * sizes * np.exp(2j * np.pi * rng.random(len(where)))

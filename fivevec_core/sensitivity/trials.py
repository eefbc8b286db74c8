"""One injection at a time, through the search's own stages, in the few bins around it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fivevec_core.arrays import Floats, Interval, Ints
from fivevec_core.data import tables
from fivevec_core.data.band import Band, mean_response
from fivevec_core.data.heterodyne import rebin_weights
from fivevec_core.data.inject import signal_samples
from fivevec_core.data.scenarios import Scenario
from fivevec_core.data.simulate import blank_band, gaussian_noise
from fivevec_core.errors import InputError, named
from fivevec_core.fourier import fast_size
from fivevec_core.physics.braking import braking_spin
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.source import Source, h0_per_amplitude
from fivevec_core.search.coverage import check_coverage, format_inside, searchable_hz
from fivevec_core.search.grid.axis import Axis
from fivevec_core.search.grid.cell import Cell
from fivevec_core.search.grid.plan import plan_grid
from fivevec_core.search.grid.steps import coarse_freq_step_hz, orbit_freq_step_hz
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.maps.coarse import CoarseBand, span_gps_s
from fivevec_core.search.maps.cpu import CPU
from fivevec_core.search.maps.device import Device
from fivevec_core.search.maps.filters import Filters, Segmentation
from fivevec_core.search.maps.time_frequency import TimeFrequencyMap
from fivevec_core.search.polarisation.look import OnePolarisation
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.region import ECLIPTIC_POLE, Region
from fivevec_core.search.tracks.refine import COMB, Tracks
from fivevec_core.sensitivity.depth import depth, network_asd
from fivevec_core.sensitivity.detection import Detection
from fivevec_core.sensitivity.theory import Theory, paper_h0_factor

# Beyond this, the side lobes that gaps give a loud hardware injection are far below the noise.
_CLEAR_OF_INJECTION_HZ = 3e-4
# That zone is widened for the difference in spin-down, by at most this much.
_WIDEST_DRIFT_HZ = 1e-3
# More than this many of these evenly spread frequencies, a tenth of the band, must lie outside such zones.
_FEWEST_CLEAR = 10
_TESTED_FREQS = 101
# A nominal band holds no samples that matter, so it can be narrow.
_NOMINAL_HALF_WIDTH_HZ = 5e-4
# Frequencies at which the data's response is taken, and spin-downs at which their threshold is measured.
_RESPONSE_FREQS = 16
_THRESHOLD_TRACKS = 24
# Sidereal lines of fresh noise beyond the tracks' reach; a chosen margin.
_MARGIN_LINES = 10


def nominal_bands(scenario: Scenario, detectors: Sequence[str] = ()) -> list[Band]:
    """Empty bands that hold only a scenario's gaps and noise level."""
    model = PhaseModel(scenario.span_gps_s[0], carrier_hz=scenario.source.spins[0])
    names = detectors or [scenario.detector]
    return [blank_band(replace(scenario, detector=name), model, _NOMINAL_HALF_WIDTH_HZ) for name in names]


@dataclass(frozen=True, eq=False)
class Experiment:
    """Injections of one source, or of an isotropic population, at random frequencies in `freq_hz`.

    bands: cleaned and aligned. With `fresh_noise` only their gaps and noise level count, and each
        trial draws Gaussian noise anew; otherwise signals go into their samples.
    f1dot: a range to draw the spin-downs from, in place of the source's.
    braking: a range to draw the braking indices from. Without one, f̈ is the source's, and the search knows it.
    """

    bands: Sequence[Band]
    fresh_noise: bool
    source: Source
    freq_hz: Interval
    t_fft_days: int
    recipe: Recipe
    detection: Detection
    population: bool = False
    # The population has random orientations, but only the source's position, since the data are too narrow for more.
    one_position: bool = False
    f1dot: Interval | None = None
    braking: Interval | None = None
    device: Device = CPU

    @property
    def whole_sky(self) -> bool:
        """Whether positions are random."""
        return self.population and not self.one_position

    @cached_property
    def region(self) -> Region:
        """Where the injections lie."""
        region = Region.around(self.source, sum(span_gps_s(self.bands)) / 2, 0, 0)
        region = replace(region, freq=self.freq_hz, f1dot=self.f1dot or region.f1dot)
        return region.as_wedge(self.braking) if self.braking else region

    @property
    def holds_for(self) -> Region:
        """The stars that the curve is of: `region`, with any positions that are drawn."""
        return replace(self.region, sky=ECLIPTIC_POLE, sky_radius_deg=180) if self.whole_sky else self.region

    @cached_property
    def grid(self) -> Grid:
        """The grid for the injections' region, with only one coarse spin-down in its middle."""
        span = span_gps_s(self.bands)
        grid = plan_grid(self.bands[0].detector, span, self.region, self.t_fft_days, self.recipe)
        low, high = grid.region.f1dot
        f1dot = Axis(
            (low + high) / 2 - grid.tracks_per_coarse // 2 * grid.f1dot.step, grid.f1dot.step, grid.tracks_per_coarse
        )
        ends = low - grid.coarse_f1dot_step, high + grid.coarse_f1dot_step
        sky_radius_deg = 180 if self.whole_sky else 0
        return replace(grid, f1dot=f1dot, region=replace(grid.region, f1dot=ends, sky_radius_deg=sky_radius_deg))

    @cached_property
    def segmentation(self) -> Segmentation:
        """The segments and their weights."""
        return Segmentation.of(self.bands, self.t_fft_days, self.recipe)

    @cached_property
    def theory(self) -> Theory:
        """What Gaussian noise at the data's level would give, over the frequencies that are injected at."""
        if self.population:
            sky = self.source.sky if self.one_position else None
            theory = Theory.of_population(self.segmentation, self.grid, self.detection, sky)
        else:
            theory = Theory.of_source(self.segmentation, self.grid, self.detection, self.source)
        step_hz = np.ptp(self.freq_hz) / _RESPONSE_FREQS
        freqs_hz = Axis(self.freq_hz[0], step_hz, _RESPONSE_FREQS).values() + step_hz / 2
        models = [self.region.centre.with_spins(freq) for freq in freqs_hz]
        return theory.with_responses(np.array([mean_response(self.bands, model) for model in models]))

    @property
    def h0_factor(self) -> float:
        """From its amplitudes to the h₀ that it quotes: in the paper's convention for one source."""
        return 1.0 if self.population else paper_h0_factor(self.segmentation, self.source)

    @property
    def theory_depth(self) -> float:
        """The depth at 95% that Gaussian noise would give, in 1/√Hz."""
        return depth(network_asd(self.bands), self.theory.amplitude() * self.h0_factor)

    @cached_property
    def avoided(self) -> list[tuple[str, Interval]]:
        """Hardware injections in the band, and the frequencies that are left out for each."""
        if self.fresh_noise:
            return []
        start, end = self.grid.span_gps_s
        epoch = self.grid.region.epoch
        zones = []
        for injection in tables.injections_during(self.grid.span_gps_s):
            freq, f1dot = injection.at(epoch).spins
            drift_hz = abs(f1dot - self.region.centre.spin(1)) * (end - start) / 2
            half = _CLEAR_OF_INJECTION_HZ + min(drift_hz, _WIDEST_DRIFT_HZ)
            if freq - half < self.freq_hz[1] and freq + half > self.freq_hz[0]:
                zones.append((injection.name, (freq - half, freq + half)))
        return zones

    def prepare(self) -> None:
        """Check the experiment, and fill the caches that its trials share before any threads start."""
        if not self.fresh_noise:
            check_coverage(self.bands, self.grid.region, self._remedy)
            if self._clear(np.linspace(*self.freq_hz, _TESTED_FREQS)).sum() <= _FEWEST_CLEAR:
                raise InputError(
                    f"Hardware injection {self.avoided[0][0]} fills this band. Widen or move {named('freq')}.", "freq"
                )
            _ = self._coarse_band, self._measured_threshold
        _ = self.theory, self._filters

    def _remedy(self, bands: Sequence[Band], region: Region) -> str:
        """What to change where the data do not hold the injections."""
        low, high = searchable_hz(bands, region)
        if low < high:
            return f"Keep {named('freq')} within {format_inside(low, high)} Hz, or use wider data."
        return "Use wider data."

    def found(self, amplitude: float, rng: np.random.Generator) -> bool:
        """Inject one signal, of amplitude H₀ or for a population h₀, and say whether it is detected."""
        source, tracks = self._place(amplitude, rng)
        grid = tracks.grid
        cell = tracks.cell
        if self.fresh_noise:
            per_day = fast_size(2 * (tracks.reach / grid.columns_per_line + _MARGIN_LINES))
            blanks = self._weighted_blanks(per_day)
            samples = [gaussian_noise(blank, rng) for blank in blanks]
            filters = Filters.of(self.segmentation, source.sky) if self.whole_sky else self._filters
        else:
            samples, filters = self._coarse_band.heterodyne(tracks)
            blanks = self._weighted_blanks(samples[0].shape[1])
        for series, blank in zip(samples, blanks, strict=True):
            series += signal_samples(replace(blank, model=tracks.model), source)
        (tf_map,) = TimeFrequencyMap.batches(tracks, filters, samples, self.device)
        p_value = self.detection.p_value(grid.freq.step)
        if self.detection.false_alarm:
            template = _matching_template(tf_map, source)
            plain_sum = tf_map.along(*template).sum()
            if look := self._look if filters is self._filters else self.detection.one_polarisation(filters, self.grid):
                deviate = look(tf_map, *template).deviate
                return bool(plain_sum > look.least_sum and look.tail.log10_p(deviate) < math.log10(p_value))
            return bool(plain_sum > filters.noise.threshold(p_value))
        column = grid.freq.position(source.spins[0])
        track = grid.f1dot.position(source.spins[1])
        reach = math.ceil(self.detection.distance)
        near = np.arange(max(0, round(track) - reach), min(len(cell.tracks), round(track) + reach + 1))
        unit = int(COMB[-1]) * grid.columns_per_line
        distances = np.hypot((np.array(cell.columns) - column) / unit, near[:, None] - track)
        inside = distances <= self.detection.distance
        crs = filters.noise.critical_ratio(tf_map.plane(near)[inside])
        return bool(crs.max(initial=-np.inf) > (self._measured_threshold or filters.noise.cr_threshold(p_value)))

    def _place(self, amplitude: float, rng: np.random.Generator) -> tuple[Source, Tracks]:
        """A source at a random frequency, and a cell of grid that lies at random around it."""
        grid = self.grid
        source = self.source.at(self.grid.region.epoch)
        coarse_step = grid.coarse_freq.step
        if self.population:
            sky = Sky(rng.uniform(0, 360), math.degrees(math.asin(rng.uniform(-1, 1))))
            sky = source.sky if self.one_position else sky
            cos_iota = rng.uniform(-1, 1)
            source = replace(source, sky=sky, cos_iota=cos_iota, psi_deg=rng.uniform(-45, 45))
            amplitude /= h0_per_amplitude(cos_iota)
            for_sky_hz = coarse_freq_step_hz(self.bands[0].frame, sky, self.t_fft_days)
            for_orbit_hz = orbit_freq_step_hz(source.model.orbit, grid.t_fft_s)
            coarse_step = min(for_sky_hz, for_orbit_hz) * self.recipe.coarse_freq_scale
        freq = rng.uniform(*self.freq_hz)
        while not self._clear(np.array([freq]))[0]:
            freq = rng.uniform(*self.freq_hz)
        coarse_f1dot = rng.uniform(*self.f1dot) if self.f1dot else source.model.spin(1)
        f1dot = coarse_f1dot + rng.uniform(-0.5, 0.5) * grid.coarse_f1dot_step
        source = replace(source.with_spins(freq, f1dot), amplitude=amplitude, phase_deg=rng.uniform(0, 360))
        if self.braking:
            f2dot = braking_spin(2, freq, f1dot, rng.uniform(*self.braking))
            higher = grid.region.higher_spins_at(freq, f1dot, f2dot, grid.span_gps_s)
            source = replace(source, spins=(freq, f1dot, f2dot, *higher))
        f2dots = grid.f2dots((f1dot, f1dot))
        f2dot = f2dots.value(f2dots.nearest(source.model.spin(2)))
        if self.detection.false_alarm:
            half = 2
        else:
            half = math.ceil(self.detection.distance * int(COMB[-1]) * grid.columns_per_line) + 1
        # The random offset spans two steps, since interbinning makes odd and even columns differ.
        columns = Axis(freq + (rng.uniform(-1, 1) - half) * grid.freq.step, grid.freq.step, 2 * half + 1)
        # The window of the paper's protocol may reach past the coarse cell, where it would go on in the next.
        spare = 1 if self.detection.false_alarm else math.ceil(self.detection.distance)
        first_f1dot = coarse_f1dot - (grid.f1dot.count // 2 + spare) * grid.f1dot.step
        f1dots = Axis(first_f1dot, grid.f1dot.step, grid.f1dot.count + 2 * spare)
        coarse = Axis(freq + rng.uniform(-0.5, 0.5) * coarse_step, coarse_step, 1)
        # The heterodyne removes the last of these. The first is the signal's, and so has the plain track numbers.
        each = grid.f2dots_per_coarse
        tried = (f2dot, f2dot + (rng.integers(each) - each // 2) * grid.f2dot_step) if each > 1 else (f2dot,)
        further = tuple((one, *grid.region.higher_spins_at(freq, f1dot, one, grid.span_gps_s)) for one in tried)
        cell = Cell(source.sky, range(columns.count), range(f1dots.count), f1dots.count, further, source.terms)
        return source, Tracks(replace(grid, freq=columns, f1dot=f1dots, coarse_freq=coarse), cell, self.segmentation)

    def _clear(self, freqs_hz: Floats) -> np.ndarray:
        zones = np.array([zone for _, zone in self.avoided]).reshape(-1, 2, 1)
        return np.all((freqs_hz < zones[:, 0]) | (freqs_hz > zones[:, 1]), axis=0)

    @cached_property
    def _filters(self) -> Filters:
        return Filters.of(self.segmentation, self.source.sky)

    @cached_property
    def _look(self) -> OnePolarisation | None:
        return self.detection.one_polarisation(self._filters, self.grid)

    @cached_property
    def _coarse_band(self) -> CoarseBand:
        return CoarseBand.of(self.bands, self.grid)

    @cached_property
    def _measured_threshold(self) -> float | None:
        """The CR of the paper's last outlier in these very data. In fresh noise its p-value stands in for it."""
        if self.fresh_noise or self.detection.false_alarm:
            return None
        tracks = np.unique(np.linspace(0, self.grid.f1dot.count - 1, _THRESHOLD_TRACKS).astype(int))
        crs = []
        for cell in map(self.grid.cell, range(0, self.grid.cell_count, self.grid.spin_plane.cell_count)):
            tf_map = self._coarse_band.map(cell)
            clear = self._clear(self.grid.freq.values(cell.columns))
            crs.append(tf_map.filters.noise.critical_ratio(tf_map.plane(tracks)[:, clear]).ravel())
        return float(np.quantile(np.concatenate(crs), 1 - self.detection.p_value(self.grid.freq.step)))

    @cached_property
    def _blanks(self) -> dict[int, list[Band]]:
        return {}

    def _weighted_blanks(self, per_day: int) -> list[Band]:
        """Bands whose weights and noise are those of the search's weighted samples, at this rate."""
        if per_day not in self._blanks:
            blanks = []
            unit = self.segmentation.unit
            for band in self.bands:
                level = band.known_noise() * np.float32((band.scale / unit) ** 2)
                if self.recipe.weighted:
                    weighted = replace(band, weights=band.weights / level, noise=np.ones_like(level))
                else:
                    weighted = replace(band, noise=level)
                weights, noise = rebin_weights(weighted, per_day)
                empty = np.empty(weights.shape, np.complex64)
                blanks.append(replace(band, samples=empty, weights=weights, noise=noise, scale=unit))
            self._blanks[per_day] = blanks
        return self._blanks[per_day]


def _matching_template(tf_map: TimeFrequencyMap, source: Source) -> tuple[Ints, Ints]:
    """The column and the track, one each, that keep closest to a signal when rounded, regardless of the noise."""
    tracks = tf_map.tracks
    column = tracks.grid.freq.position(source.spins[0])
    track = tracks.grid.f1dot.position(source.spins[1])
    near = np.clip(round(track) + np.arange(-1, 2), 0, len(tracks.cell.tracks) - 1)
    true = column + tracks.doppler_shifts(column) + (track - tracks.cell.coarse_track) * tracks.slopes
    true += (source.model.spin(2) - tracks.cell.coarse_spins[0]) * tracks.elapsed_s**2 / 2 / tracks.grid.freq.step
    shifts = tracks.rounded_shifts(round(column), near)
    weights = np.trace(tf_map.filters.covariance, axis1=1, axis2=2)
    columns = np.rint((true - shifts) @ weights / weights.sum()).astype(int)
    best = np.argmin((true - shifts - columns[:, None]) ** 2 @ weights)
    return columns[[best]], near[[best]]

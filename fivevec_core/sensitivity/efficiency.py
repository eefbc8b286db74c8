"""Efficiency curves by injection: the paper's Section 7."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fivevec_core import defaults
from fivevec_core.arrays import Interval
from fivevec_core.data.cleaning import Cleaning
from fivevec_core.data.scenarios import Scenario
from fivevec_core.data.simulate import default_range_hz, simulated_band
from fivevec_core.errors import InputError, check_range, named, note
from fivevec_core.notebook import html_table
from fivevec_core.physics.detectors import detector_names
from fivevec_core.physics.source import Source
from fivevec_core.search.coverage import holds, searchable_hz
from fivevec_core.search.grid.plan import check_t_fft
from fivevec_core.search.maps.coarse import Bands, aligned_bands, span_gps_s
from fivevec_core.search.noise.whiten import whiten
from fivevec_core.search.recipe import Recipe
from fivevec_core.sensitivity.depth import depth, network_asd
from fivevec_core.sensitivity.detection import Detection
from fivevec_core.sensitivity.fit import Point, amplitude_95
from fivevec_core.sensitivity.trials import Experiment, nominal_bands
from fivevec_core.units import interval_in
from fivevec_core.workers import Workers

MAX_TRIALS = 100_000
# Amplitudes go where theory expects these efficiencies: enough to draw the curve, and most near 95%.
_AIMS = (0.2, 0.45, 0.7, 0.85, 0.93, 0.97, 0.992)
_TRIALS_AT_ONCE = 5
# Real noise can fall short of theory. Amplitudes are then added, each this much higher, until one is clearly past 95%.
_EXTRA_AMPLITUDE_FACTOR = 1.15
_HIGH_ENOUGH_EFFICIENCY = 0.965
_MOST_EXTRA_AMPLITUDES = 10
# Injections into a simulated band with artefacts lie within this of the source's frequency by default.
_INJECTION_RADIUS_HZ = 0.003
# A population's tracks are spread over the whole sky, so its band gets this many times one source's Doppler wings.
_POPULATION_WINGS = 3
# This share of the searchable range is left out at each end, since the edges of a narrow band roll off.
_EDGE_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Curve:
    """An efficiency curve, whole or under way. Amplitudes are H₀ for one source and h₀ for a population."""

    experiment: Experiment
    points: tuple[Point, ...]

    @cached_property
    def _fit(self) -> tuple[float, float] | None:
        return amplitude_95(self.points, self.experiment.population)

    @property
    def amplitude_95(self) -> float | None:
        """The amplitude at 95% efficiency; None if the points do not fix it."""
        return self._fit[0] if self._fit else None

    @property
    def amplitude_95_error(self) -> float | None:
        """Its standard error."""
        return self._fit[1] if self._fit else None

    @property
    def theory_95(self) -> float:
        """What Gaussian noise at the same level would give."""
        return self.experiment.theory.amplitude()

    @property
    def h0_95(self) -> float | None:
        """The strain at 95%: in the paper's convention for one source, as it is for a population."""
        return self.amplitude_95 and self.amplitude_95 * self.experiment.h0_factor

    @property
    def depth(self) -> float | None:
        """√Sₙ/`h0_95`, in 1/√Hz."""
        return self.h0_95 and depth(network_asd(self.experiment.bands), self.h0_95)

    def record(self) -> dict[str, Any]:
        """The curve as a JSON object."""
        return {
            "t_fft_days": self.experiment.t_fft_days,
            "amplitude_95": self.amplitude_95,
            "amplitude_95_error": self.amplitude_95_error,
            "theory_amplitude_95": self.theory_95,
            "h0_95": self.h0_95,
            "depth": self.depth,
            "points": [
                {
                    "amplitude": point.amplitude,
                    "detected": point.detected,
                    "trials": point.trials,
                    "interval": point.interval(),
                }
                for point in self.points
            ],
        }

    def _repr_html_(self) -> str:
        name = "h₀" if self.experiment.population else "H₀"
        measured = f"{self.amplitude_95:.3g} ± {self.amplitude_95_error:.1g}" if self.amplitude_95 else "not fixed"
        rows = [{name: f"{one.amplitude:.3e}", "Found": one.detected, "Injected": one.trials} for one in self.points]
        return html_table(f"{name} at 95%: {measured}; in theory {self.theory_95:.3g}", rows)


def default_detection(recipe: Recipe) -> Detection:
    """The paper's protocol for the paper's selection, and else the usual false-alarm probability."""
    return Detection(None) if recipe.selection == "top-300" else Detection()


def plan_experiment(
    data: Scenario | Bands,
    source: Source | None = None,
    t_fft_days: int = defaults.T_FFT_DAYS,
    recipe: Recipe | None = None,
    detection: Detection | None = None,
    freq_hz: Interval | None = None,
    population: bool = False,
    seed: int = defaults.SEED,
    detectors: Sequence[str] = (),
    cleaning: Cleaning | None = None,
    f1dot: Interval | None = None,
    braking: Interval | None = None,
) -> Experiment:
    """The experiment that `efficiency` runs, with its defaults filled in."""
    freq_hz = None if freq_hz is None else interval_in(freq_hz, "Hz", "freq_hz")
    recipe = recipe or Recipe()
    detection = detection or default_detection(recipe)
    planned = partial(
        Experiment, recipe=recipe, detection=detection, population=population, f1dot=f1dot, braking=braking
    )
    if isinstance(data, Scenario):
        t_fft_days = check_t_fft(t_fft_days, data.span_gps_s)
        source = source or data.source
        low = math.floor(source.spins[0])
        middle = sum(freq_hz) / 2 if freq_hz else source.spins[0]
        silent = replace(data, source=replace(source.with_spins(middle), amplitude=0.0), noise=True)
        if data.ideal:
            if cleaning not in (None, Cleaning()):
                note(
                    "This scenario's noise is Gaussian and of a known level, and is not cleaned. So "
                    f"{named('glitch_sigma')} and {named('smoothing_hours')} have no effect."
                )
            bands = nominal_bands(silent, detectors)
            return planned(bands, True, source, freq_hz or (low, low + 1), t_fft_days)
        # Lines, glitches and drift need a simulated band, which is then cleaned like any other.
        freq_hz = freq_hz or (middle - _INJECTION_RADIUS_HZ, middle + _INJECTION_RADIUS_HZ)
        wings = np.array(default_range_hz(silent)) - middle
        if population:
            wings *= _POPULATION_WINGS
        wings += np.array([-1, 1]) * max(map(abs, f1dot or (0,))) * np.ptp(silent.span_gps_s)
        wanted = freq_hz[0] + wings[0], freq_hz[1] + wings[1]
        data = [simulated_band(replace(silent, detector=name), seed, wanted) for name in detectors or [silent.detector]]
    if source is None:
        raise InputError("Injections into data need a source, for its position and spin-down. Give one.", "source")
    bands = aligned_bands(data, cleaning=cleaning)
    t_fft_days = check_t_fft(t_fft_days, span_gps_s(bands))
    injected_hz = freq_hz or (bands[0].centre_hz, bands[0].centre_hz)
    experiment = planned(bands, False, source, injected_hz, t_fft_days)
    if population and not holds(bands, experiment.grid.region):
        experiment = replace(experiment, one_position=True)
        if holds(bands, experiment.grid.region):
            note(
                "These data are too narrow for positions all over the sky. The population has random orientations, "
                f"at RA {source.sky.ra_deg:.4f}°, Dec {source.sky.dec_deg:.4f}° alone."
            )
    whitened = whiten(bands, experiment.grid.region, Workers(1), only_look=not recipe.whitens)
    experiment = replace(experiment, bands=whitened)
    if freq_hz:
        return experiment
    lowest, highest = searchable_hz(bands, experiment.grid.region)
    edge_hz = _EDGE_SHARE * (highest - lowest)
    return replace(experiment, freq_hz=(lowest + edge_hz, highest - edge_hz)) if edge_hz > 0 else experiment


def fill_curve(
    experiment: Experiment, trials: int, seed: int, workers: Workers, begun: Sequence[Point] = ()
) -> Iterator[Curve]:
    """The curve as it fills in, all its amplitudes in turn. Each trial has a random stream of its own.

    begun: the points of a curve that this gave before it was stopped, to go on from.
    """
    check_range(trials, 1, MAX_TRIALS, "trials")
    check_range(seed, 0, 2**63, "seed")
    experiment.prepare()
    aimed = sorted({0.0, *(experiment.theory.amplitude(aim) for aim in _AIMS)})
    points = list(begun) or [Point(amplitude, 0, 0) for amplitude in aimed]

    def run(task: tuple[int, int]) -> tuple[int, int, int]:
        number, first = task
        last = min(first + _TRIALS_AT_ONCE, trials)
        streams = [np.random.default_rng([seed, number, trial]) for trial in range(first, last)]
        return number, sum(experiment.found(points[number].amplitude, rng) for rng in streams), len(streams)

    if begun:
        yield Curve(experiment, tuple(points))
    while True:
        rounds = range(0, trials, _TRIALS_AT_ONCE)
        tasks = [(number, first) for first in rounds for number, one in enumerate(points) if first >= one.trials]
        for number, detected, count in workers.map(run, tasks, len(tasks)):
            point = points[number]
            points[number] = Point(point.amplitude, point.detected + detected, point.trials + count)
            if number == len(points) - 1:
                yield Curve(experiment, tuple(points))
        if points[-1].share >= _HIGH_ENOUGH_EFFICIENCY or len(points) == len(aimed) + _MOST_EXTRA_AMPLITUDES:
            return
        points.append(Point(points[-1].amplitude * _EXTRA_AMPLITUDE_FACTOR, 0, 0))


def efficiency(
    data: Scenario | Bands,
    source: Source | None = None,
    t_fft_days: int = defaults.T_FFT_DAYS,
    recipe: Recipe | None = None,
    *,
    detection: Detection | None = None,
    freq_hz: Interval | None = None,
    population: bool = False,
    trials: int = defaults.TRIALS,
    seed: int = defaults.SEED,
    workers: Workers | None = None,
    cleaning: Cleaning | None = None,
    detectors: Sequence[str] = (),
) -> Curve:
    """Measure an efficiency curve, in a scenario's simulated noise or in bands of data.

    `trials` injections are made at each amplitude, at random frequencies in `freq_hz`. Detection is
    by the paper's protocol for its recipe, and else at a false-alarm probability of 1e-5. A scenario is
    simulated for each of `detectors`, by default for its own.
    """
    if detectors and not isinstance(data, Scenario):
        raise InputError(f"Bands are of their own detectors. Leave {named('detectors')} out.", "detectors")
    detectors = detector_names(detectors)
    experiment = plan_experiment(
        data, source, t_fft_days, recipe, detection, freq_hz, population, seed, detectors, cleaning
    )
    return deque(fill_curve(experiment, trials, seed, workers or Workers()), maxlen=1)[0]

"""Measuring efficiency curves by injection."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any, Self

from fivevec_core import defaults
from fivevec_core.arrays import Interval
from fivevec_core.data import tables
from fivevec_core.data.scenarios import Scenario
from fivevec_core.data.targets import f1dot_range
from fivevec_core.errors import InputError, named, note
from fivevec_core.formats.lists import read_noise_curve
from fivevec_core.inputs.data import Data
from fivevec_core.inputs.spec import DataSpec
from fivevec_core.notebook import html_table
from fivevec_core.physics.earth import MAX_DOPPLER
from fivevec_core.physics.source import Source
from fivevec_core.search.devices import device_for, opened
from fivevec_core.search.grid.plan import as_searched, check_t_fft
from fivevec_core.search.maps.coarse import Bands
from fivevec_core.search.pipeline import describe_inputs
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.region import Region
from fivevec_core.sensitivity.detection import Detection
from fivevec_core.sensitivity.efficiency import MAX_TRIALS, Curve, default_detection, fill_curve, plan_experiment
from fivevec_core.sensitivity.trials import Experiment
from fivevec_core.settings import Options, Setting, built, flags_of, options_of, setting, with_options
from fivevec_core.tasks.options import (
    ORBIT,
    PAPER,
    POSITION,
    age,
    device_choice,
    given,
    orbit_options,
    recipe_options,
    sky_options,
    typed_recipe,
    typed_sky,
    typed_terms,
)
from fivevec_core.tasks.runs import Run, Settings
from fivevec_core.workers import Workers

# Without a band to inject into, wide data are read this far around the source, in Hz and Hz/s.
_FREQ_RADIUS_HZ = 0.05
_F1DOT_RADIUS = 2e-10
# Positions all over the sky need the Doppler shift twice more, and a little to spare.
_ALL_SKY_WINGS = 2.04 * MAX_DOPPLER
_of_injections = partial(setting, section="Injections")


@dataclass(frozen=True)
class EfficiencySettings(Settings):
    """`source` is what is injected, by default the data's star. `detection` is by default the recipe's usual one."""

    command = "efficiency"
    function = "efficiency"

    source: Source | None = None
    t_fft_days: tuple[int, ...] = setting(
        (defaults.T_FFT_DAYS,),
        f"Segment lengths in sidereal days, with a curve for each. By default {defaults.T_FFT_DAYS}.",
        "Search",
        name="t_fft",
        with_commas=True,
        metavar="5,10",
    )
    recipe: Recipe = field(default_factory=Recipe)
    detection: Detection | None = None
    freq_hz: Interval | None = _of_injections(
        None, "The band to inject into, in Hz.", name="freq", unit="Hz", is_input=True
    )
    trials: int = _of_injections(
        defaults.TRIALS,
        "So many for each amplitude. The error on H₀ is about 1% at 200, and falls as the square root.",
        label="Injections per amplitude",
        bounds=(1, MAX_TRIALS),
    )
    population: bool = _of_injections(False, "Random positions and orientations.", label="Isotropic population")
    noise_curve: str | None = _of_injections(None, "An ASD or PSD, whose level replaces a scenario's.", is_path=True)
    curve_kind: str | None = _of_injections(
        None,
        "What that curve must be. Its size tells.",
        label="Your curve is",
        choices={"asd": "an amplitude density (ASD)", "psd": "a power density (PSD)"},
        needs="noise_curve",
    )
    f1dot: Interval | None = _of_injections(None, "The spin-downs to draw from. By default the source's.", unit="Hz/s")
    age_years: float | None = age("Draw them from those of a star's age, as a search of it covers.", "Injections")
    braking: Interval | None = _of_injections(
        None, "The braking indices to draw from. By default a search's, if the spin-down is drawn too."
    )
    device: str = device_choice("Running")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.f1dot and self.age_years is not None:
            raise InputError(f"{named('age')} and {named('f1dot')} both set the spin-down range. Give one.")
        if not self.t_fft_days:
            raise InputError(f"{named('t_fft')} is empty. Give one or more lengths, such as 5,10.", "t_fft")

    @classmethod
    def flags(cls) -> list[Setting]:
        of_source = flags_of(Source, "cos_iota", "psi", default=None)
        return [*super().flags(), PAPER, *flags_of(Detection), *of_source, *POSITION, *ORBIT]

    @classmethod
    def from_options(cls, data: Data, options: Options) -> Self:
        protocol = given(options, "outliers", "distance")
        if protocol and "false_alarm" in options:
            ways = f"{named('false_alarm')} and {named('outliers')} or {named('distance')}"
            raise InputError(f"{ways} are two ways to count a detection. Give one.")
        detection = Detection(options.get("false_alarm"), **protocol) if protocol or "false_alarm" in options else None
        others = {"source": _typed_source(data, options), "recipe": typed_recipe(options), "detection": detection}
        return built(cls, options, **others).completed(data)

    def options(self, data: Data) -> dict[str, Any]:
        settings = self.completed(data)
        source, detection = settings.source, settings.detection
        assert source is not None and detection is not None
        options = sky_options(source.sky, data) | options_of(replace(self, recipe=Recipe()))
        options |= orbit_options(source.terms, data.terms)
        usual = data.star or replace(source, cos_iota=0.0, psi_deg=0.0)
        if (source.cos_iota, source.psi_deg) != (usual.cos_iota, usual.psi_deg):
            options |= {"cos_iota": source.cos_iota, "psi": source.psi_deg}
        if detection != default_detection(self.recipe):
            protocol = {"outliers": detection.outliers, "distance": detection.distance}
            options |= {"false_alarm": detection.false_alarm} if detection.false_alarm else protocol
        return options | recipe_options(self.recipe)

    def completed(self, data: Data) -> Self:
        """The settings with the source and the detection filled in, as they are for some data."""
        source = self.source or _typed_source(data, {"freq": self.freq_hz} if self.freq_hz else {})
        detection = self.detection or default_detection(self.recipe)
        return replace(self, source=source.at(data.middle_gps_s), detection=detection).absolute()

    def region(self, data: Data) -> Region:
        """What the data have to hold for the injections of `completed` settings."""
        assert self.source is not None
        region = Region.around(self.source, data.middle_gps_s, _FREQ_RADIUS_HZ, _F1DOT_RADIUS)
        region = replace(region, freq=self.freq_hz or region.freq)
        f1dot = self.f1dot if self.age_years is None else f1dot_range(region.freq, self.age_years)
        if self.braking or f1dot:
            return as_searched(replace(region.as_wedge(self.braking), f1dot=f1dot or region.f1dot), self.recipe)
        return region

    def experiments(self, data: Data, workers: Workers) -> list[Experiment]:
        """For each T_FFT that of the one source, and then that of a population if it is asked for."""
        settings = self.completed(data)
        for length in self.t_fft_days:
            check_t_fft(length, data.span_gps_s)
        # A trial is a few bins wide, and never repays a card.
        device = opened(device_for(self.device, 0))
        region = settings.region(data)
        is_drawn = self.f1dot or self.age_years
        noise = _noise(data, settings, region, workers)
        plan = partial(
            plan_experiment,
            noise,
            settings.source,
            recipe=self.recipe,
            detection=settings.detection,
            freq_hz=self.freq_hz,
            f1dot=region.f1dot if is_drawn else None,
            braking=region.braking_range if is_drawn or self.braking else None,
            seed=data.spec.seed,
            detectors=data.detectors,
            # Files are cleaned as they are read.
            cleaning=data.spec.cleaning if isinstance(noise, Scenario) else None,
        )
        kinds = (False, True) if self.population else (False,)
        return [replace(plan(length, population=kind), device=device) for length in self.t_fft_days for kind in kinds]


# The four curves of the paper's Figure 8, by their labels.
FIGURE_8 = {
    f"T_FFT {length}, {label}": EfficiencySettings(t_fft_days=(length,), recipe=Recipe.paper(half_bins=way), trials=80)
    for length in (5, 10)
    for way, label in (("none", "no half bins"), ("interbinning", "interbinning"))
}


def _typed_source(data: Data, options: Options) -> Source:
    freq_hz = 0.0 if data.star else sum(options.get("freq") or data.spec.band_hz or data.held_hz[0]) / 2
    star = data.star_at(typed_sky(options), freq_hz, data.middle_gps_s)
    return replace(with_options(star, options), terms=typed_terms(star.terms, options))


def _noise(data: Data, settings: EfficiencySettings, region: Region, workers: Workers) -> Scenario | Bands:
    """What the injections go into."""
    if settings.curve_kind and not settings.noise_curve:
        note(f"{named('curve_kind')} has no effect without {named('noise_curve')}.")
    scenario = data.spec.scenario
    if scenario is None:
        if settings.noise_curve:
            raise InputError(
                f"{named('noise_curve')} sets the level of simulated noise, and data bring their own. Drop one."
            )
        low, high = region.detector_range_hz(data.span_gps_s)
        # The grid reaches a coarse step beyond the spin-downs that are drawn.
        wings_hz = (
            _F1DOT_RADIUS * (data.span_gps_s[1] - data.middle_gps_s) if settings.f1dot or settings.age_years else 0
        )
        wings_hz += _ALL_SKY_WINGS * high if settings.population else 0
        workers.begin("Reading")
        return data.bands((low - wings_hz, high + wings_hz), workers)
    if data.spec.injections or data.spec.band_hz or data.spec.around_source_hz:
        note("Efficiency curves simulate noise of their own, so the spec's band and injections have no effect.")
    if not settings.noise_curve:
        return scenario
    middle_hz = sum(region.freq) / 2
    asd = float(tables.curve_at(read_noise_curve(settings.noise_curve, settings.curve_kind), middle_hz))
    if math.isnan(asd):
        raise InputError(f"{settings.noise_curve} does not reach {middle_hz:g} Hz. Change {named('freq')}.", "freq")
    return replace(scenario, asd=asd)


@dataclass(frozen=True, eq=False, repr=False)
class EfficiencyRun(Run[EfficiencySettings]):
    """For each T_FFT, the curve of the one source, and if it was asked for, that of a population."""

    curves: list[Curve]
    population_curves: list[Curve]

    def _findings(self) -> dict[str, Any]:
        experiment = (self.population_curves or self.curves)[-1].experiment
        settings = {
            "source": asdict(experiment.source),
            "recipe": asdict(experiment.recipe),
            "detection": asdict(experiment.detection),
            "freq": experiment.freq_hz,
            "avoided": dict(experiment.avoided),
            "trials": self.settings.trials,
            "seed": self.spec.seed,
        }
        curves = [curve.record() for curve in self.curves]
        for record, curve in zip(curves, self.population_curves, strict=False):
            record |= _population_record(curve)
        region = self.curves[-1].experiment.holds_for.record()
        return {"settings": settings, "region": region, "inputs": describe_inputs(experiment.bands), "curves": curves}

    def _repr_html_(self) -> str:
        keys = ("t_fft_days", "amplitude_95", "amplitude_95_error", "theory_amplitude_95", "h0_95", "depth")
        rows = [{key: f"{record[key] or math.nan:.3g}" for key in keys} for record in self._findings()["curves"]]
        return html_table(self.data.label, rows)


def _population_record(curve: Curve) -> dict[str, Any]:
    return {
        "h0_95_isotropic": curve.h0_95,
        "h0_95_isotropic_error": curve.amplitude_95_error,
        "theory_h0_95_isotropic": curve.theory_95,
        "depth_isotropic": curve.depth,
        "region_isotropic": curve.experiment.holds_for.record(),
        "population_positions": "the source's" if curve.experiment.one_position else "all",
        "points_isotropic": [
            {"h0": one.amplitude, "detected": one.detected, "trials": one.trials} for one in curve.points
        ],
    }


def efficiency(
    data: DataSpec | Data,
    settings: EfficiencySettings | None = None,
    workers: Workers | None = None,
    *,
    on_curve: Callable[[Curve], None] | None = None,
) -> EfficiencyRun:
    """Measure the curves. `on_curve` is shown each as it fills in."""
    data = Data.of(data)
    settings = (settings or EfficiencySettings()).completed(data)
    workers = workers or Workers()
    run = EfficiencyRun(data, settings, [], [])
    for experiment in settings.experiments(data, workers):
        workers.begin(f"T_FFT = {experiment.t_fft_days}")
        for curve in fill_curve(experiment, settings.trials, data.spec.seed, workers):
            if on_curve:
                on_curve(curve)
        (run.population_curves if experiment.population else run.curves).append(curve)
    return run

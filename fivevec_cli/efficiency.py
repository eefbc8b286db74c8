"""`fivevec efficiency`: measure efficiency curves by injection."""

import math
from argparse import Namespace
from collections import deque
from dataclasses import asdict, replace
from typing import Any

from fivevec_cli import inputs
from fivevec_cli.report import print_json, print_table, working
from fivevec_core.arrays import Interval
from fivevec_core.data import tables
from fivevec_core.data.scenarios import Scenario
from fivevec_core.data.simulate import Simulation
from fivevec_core.data.supply import cleaned_bands
from fivevec_core.errors import InputError, check_range, note
from fivevec_core.formats.dataset import Dataset
from fivevec_core.formats.lists import read_noise_curve
from fivevec_core.physics.source import Source
from fivevec_core.search.coarse import Data
from fivevec_core.search.grid import check_t_fft
from fivevec_core.search.pipeline import describe_inputs
from fivevec_core.search.region import Region
from fivevec_core.sensitivity.detection import Detection
from fivevec_core.sensitivity.efficiency import MAX_TRIALS, Curve, fill_curve, plan_campaign
from fivevec_core.version import VERSION

# Without --freq, wide data are read only this far around the source, or around their middle.
_DEFAULT_HALF_WIDTH_HZ = 0.05


def run(args: Namespace) -> None:
    """One curve for each T_FFT, and with --population a second one."""
    check_range(args.trials, 1, MAX_TRIALS, "trials")
    supply, recipe, detection = inputs.supply(args), inputs.recipe(args), _detection(args)
    for t_fft_days in args.t_fft:
        check_t_fft(t_fft_days, supply.span_gps_s)
    source, freq_hz = _source(args, supply), tuple(args.freq) if args.freq else None
    data, records = _data(args, supply, source, freq_hz), []
    # Files are cleaned as they are read.
    cleaning = inputs.cleaning(args) if isinstance(data, Scenario) else None
    for t_fft_days in args.t_fft:
        curves = []
        for population in (False, True)[: 1 + args.population]:
            campaign = plan_campaign(
                data, source, t_fft_days, recipe, detection, freq_hz, population, args.seed, supply.detectors, cleaning
            )
            with working(f"T_FFT = {t_fft_days}", args.workers) as workers:
                curves.append(deque(fill_curve(campaign, args.trials, args.seed, workers), maxlen=1)[0])
        records.append(_record(*curves))
        if not args.json:
            for curve in curves:
                _show(curve)
    if args.json:
        settings: dict[str, Any] = {"source": asdict(source), "recipe": asdict(recipe), "detection": asdict(detection)}
        settings |= {
            "freq": campaign.freq_hz,
            "avoided": dict(campaign.avoided),
            "trials": args.trials,
            "seed": args.seed,
        }
        print_json(
            {"version": VERSION, "settings": settings, "inputs": describe_inputs(campaign.bands), "curves": records}
        )


def _detection(args: Namespace) -> Detection:
    protocol = {name: value for name in ("outliers", "distance") if (value := getattr(args, name)) is not None}
    if args.false_alarm is None:
        return Detection(None, **protocol) if protocol or args.paper else Detection()
    if protocol:
        raise InputError("--false-alarm and --outliers or --distance are two ways to count a detection. Give one.")
    return Detection(args.false_alarm)


def _source(args: Namespace, supply: Dataset | Simulation) -> Source:
    source = inputs.source(args, supply)
    if source is None:
        assert isinstance(supply, Dataset)
        freq_hz = sum(args.freq or supply.held_hz(supply.detectors[0])[0]) / 2
        source = Source(inputs.sky(args, None), (freq_hz, 0.0), sum(supply.span_gps_s) / 2)
    given = {name: value for name, value in (("cos_iota", args.cos_iota), ("psi_deg", args.psi)) if value is not None}
    return replace(source.at(sum(supply.span_gps_s) / 2), **given)


def _data(args: Namespace, supply: Dataset | Simulation, source: Source, freq_hz: Interval | None) -> Scenario | Data:
    region = Region.around(source, source.ref_time, _DEFAULT_HALF_WIDTH_HZ, 2e-10)
    region = replace(region, freq=freq_hz or region.freq)
    if args.curve_kind and not args.noise_curve:
        note("--curve-kind has no effect without --noise-curve.")
    if isinstance(supply, Dataset):
        if args.noise_curve:
            raise InputError("--noise-curve sets the level of simulated noise, and data bring their own. Drop one.")
        with working("Reading", args.workers) as workers:
            low, high = region.detector_range_hz(supply.span_gps_s)
            wings = 2.1e-4 * high * args.population
            return cleaned_bands(supply, (low - wings, high + wings), inputs.cleaning(args), workers)
    if not args.noise_curve:
        return supply.scenario
    asd = float(tables.curve_at(read_noise_curve(args.noise_curve, args.curve_kind), sum(region.freq) / 2))
    if math.isnan(asd):
        raise InputError(f"{args.noise_curve} does not reach {sum(region.freq) / 2:g} Hz. Change --freq.")
    return replace(supply.scenario, asd=asd)


def _record(curve: Curve, population: Curve | None = None) -> dict[str, Any]:
    if population is None:
        return curve.record()
    return {
        **curve.record(),
        "h0_95_isotropic": population.h0_95,
        "h0_95_isotropic_error": population.amplitude_95_error,
        "theory_h0_95_isotropic": population.theory_95,
        "depth_isotropic": population.depth,
        "points_isotropic": [
            {"h0": point.amplitude, "detected": point.detected, "trials": point.trials} for point in population.points
        ],
    }


def _show(curve: Curve) -> None:
    campaign = curve.campaign
    name, who = ("h0", "an isotropic population") if campaign.population else ("H0", "one source")
    noise = "simulated noise" if all(band.simulated for band in campaign.bands) else "the data"
    print(f"T_FFT = {campaign.t_fft_days}: {who} in {noise}, {campaign.freq_hz[0]:.4f} to {campaign.freq_hz[1]:.4f} Hz")
    print(f"Detection: {campaign.detection.describe()}")
    for injection, (low, high) in campaign.avoided:
        print(f"Left out: {low:.5f} to {high:.5f} Hz, around hardware injection {injection}")
    expected = campaign.theory.efficiency([point.amplitude for point in curve.points])
    print_table(
        [name, "found", "efficiency", "68% interval", "theory"],
        [
            [
                f"{point.amplitude:.3e}",
                f"{point.detected}/{point.trials}",
                f"{point.share:.3f}",
                "{:.3f}-{:.3f}".format(*point.interval()),
                f"{theory:.3f}",
            ]
            for point, theory in zip(curve.points, expected, strict=True)
        ],
    )
    if curve.amplitude_95 is None:
        print("These points do not fix the amplitude at 95%. Use more --trials.\n")
        return
    print(f"{name} at 95%: {curve.amplitude_95:.3e} ± {curve.amplitude_95_error:.1e}")
    print(
        f"Theory for Gaussian noise: {curve.theory_95:.3e}; the injections need "
        f"{curve.amplitude_95 / curve.theory_95 - 1:+.1%}"
    )
    convention = "isotropic" if campaign.population else "the paper's convention"
    print(f"h0 {curve.h0_95:.3e}, depth {curve.depth:.1f} /√Hz ({convention})\n")

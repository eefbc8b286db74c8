"""Efficiency by injection, against the paper, reference values and theory."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

import fivevec_core as fv
from fivevec_core.sensitivity import planner
from fivevec_core.sensitivity.efficiency import plan_experiment
from fivevec_core.sensitivity.fit import Point, amplitude_95
from fivevec_core.tasks.planning import measure_curve

S1 = fv.scenario("paper-s1")
ONE = fv.Workers(1)


@pytest.mark.parametrize(
    ("name", "published"), [("paper-s1", (3.13e-26, 2.93e-26)), ("paper-s2", (3.37e-26, 3.00e-26))]
)
def test_the_papers_sensitivities(fivevec, name, published):
    curves = fivevec.json(f"efficiency --scenario {name} --t-fft 5,10 --paper --trials 80 --workers 1")["curves"]
    for curve, theirs in zip(curves, published, strict=True):
        assert curve["amplitude_95"] / theirs == pytest.approx(1, abs=0.15)
        assert curve["amplitude_95"] / curve["theory_amplitude_95"] == pytest.approx(
            1, abs=0.05 + 2 * curve["amplitude_95_error"] / theirs
        )
        assert curve["depth"] * curve["h0_95"] / 4.97e-24 == pytest.approx(1)


def test_the_default_recipe_beats_the_papers_and_agrees_with_theory():
    default, paper = (
        fv.efficiency(S1, None, 10, recipe, detection=fv.Detection(1e-5), trials=200, workers=ONE)
        for recipe in (fv.Recipe(), fv.Recipe.paper())
    )
    assert default.amplitude_95 < 0.93 * paper.amplitude_95
    for curve in (default, paper):
        assert curve.amplitude_95 / curve.theory_95 == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    ("name", "t_fft", "reference"),
    [("paper-s1", 5, 3.15e-26), ("paper-s1", 10, 2.75e-26), ("paper-s2", 5, 3.29e-26), ("paper-s2", 10, 2.87e-26)],
)
def test_theory_with_a_fine_grid_against_an_independent_implementation(name, t_fft, reference):
    experiment = plan_experiment(fv.scenario(name), None, t_fft, fv.Recipe(mismatch=0.01), fv.Detection(3e-5))
    assert experiment.theory.amplitude() / reference == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("t_fft", "paper", "isotropic"), [(3, 108, 82), (10, 138, 106), (24, 160, 124)])
def test_depths_of_an_ideal_f_statistic(t_fft, paper, isotropic):
    one = plan_experiment(S1, None, t_fft, fv.Recipe(statistic="f", mismatch=0.005))
    assert one.theory_depth == pytest.approx(paper, rel=0.03)
    assert replace(one, population=True).theory_depth == pytest.approx(isotropic, rel=0.03)


def test_a_population_agrees_with_theory():
    curve = fv.efficiency(S1, None, 10, population=True, trials=200, workers=ONE)
    assert abs(curve.h0_95 - curve.theory_95) < 3 * curve.amplitude_95_error < 0.1 * curve.h0_95


@pytest.mark.parametrize("recipe", [fv.Recipe(), fv.Recipe.paper()])
def test_with_no_signal_the_false_alarm_probability_is_found(recipe):
    experiment = plan_experiment(replace(S1, days=120), None, 10, recipe, fv.Detection(0.1))
    found = sum(experiment.found(0.0, np.random.default_rng(trial)) for trial in range(1200))
    assert found == pytest.approx(120, abs=3 * np.sqrt(108))


def test_a_narrow_band_stands_in_for_the_papers_full_hertz():
    short = replace(S1, days=60, source=replace(S1.source, amplitude=0))
    narrow = fv.efficiency(short, None, 5, fv.Recipe.paper(), trials=120, workers=ONE)
    # Here the threshold is the 300th loudest template of a real 1 Hz search.
    full = fv.efficiency(
        fv.simulate(short, 1, (106.97, 108.03)),
        S1.source,
        5,
        fv.Recipe.paper(),
        freq_hz=(107, 108),
        trials=120,
        workers=ONE,
    )
    assert full.experiment._measured_threshold == pytest.approx(
        narrow.experiment._filters.noise.cr_threshold(300 * narrow.experiment.grid.freq.step), abs=0.1
    )
    assert abs(full.amplitude_95 - narrow.amplitude_95) < 3 * np.hypot(
        full.amplitude_95_error, narrow.amplitude_95_error
    )


def test_real_o1_noise_with_p3_kept_out_of_the_way(p3_bands, o1):
    curve = fv.efficiency(p3_bands[1], fv.read_par(o1 / "PULSAR03.par"), trials=100, workers=ONE)
    assert [name for name, _ in curve.experiment.avoided] == ["P3"]
    assert curve.points[0].detected == 0
    assert 0.95 < curve.amplitude_95 / curve.theory_95 < 1.15


def test_a_seed_gives_the_same_curve_with_any_workers():
    one, three, other = (
        fv.efficiency(replace(S1, days=60), trials=12, seed=seed, workers=fv.Workers(count)).points
        for seed, count in ((4, 1), (4, 3), (5, 1))
    )
    assert one == three != other


def test_the_fits_error_covers_the_truth():
    rng, amplitudes = np.random.default_rng(0), np.array([0.87, 0.98, 1.08, 1.16, 1.22, 1.28, 1.36])
    counts = rng.binomial(200, ndtr((amplitudes - 1) / 0.15), (300, 7))
    fits = np.array(
        [amplitude_95([Point(a, k, 200) for a, k in zip(amplitudes, row, strict=True)], False) for row in counts]
    )
    assert np.mean(np.abs(fits[:, 0] - 1.24673) < fits[:, 1]) == pytest.approx(0.68, abs=0.08)
    assert amplitude_95([Point(1, 3, 10), Point(2, 5, 10)], False) is None


def test_the_planner_trades_time_for_sensitivity():
    options = fv.tasks.compare_lengths(
        fv.DataSpec(scenario=S1), fv.tasks.EfficiencySettings(), fv.Region(S1.source.sky, (100, 101), (-1e-9, 0)), ONE
    )
    assert np.all(np.diff([option.cpu_seconds for option in options]) > 0) and np.all(
        np.diff([option.h0_95 for option in options]) < 0
    )
    assert fv.tasks.best_within(options, options[4].cpu_seconds + 1) == options[4]
    assert fv.tasks.best_within(options, 0.001) is None
    assert planner.largest_f1dot_without_f2dot(100.0, 6, 3.156e7) ** 2 * 5 / 100 == pytest.approx(
        1 / (3.156e7**2 * 6 * 86164), rel=1e-4, abs=0
    )


def test_the_planner_takes_the_noise_of_a_file_in_the_planned_band(fivevec, tmp_path):
    band = fv.simulate(replace(S1, days=30.0, asd=3e-23), 1, (107.3, 107.6))
    fv.write_band(band, tmp_path / "band.h5")
    region = fv.Region(fv.Sky(10, 20), (107.4, 107.5), (-1e-10, 0))
    (option,) = fv.tasks.compare_lengths(
        fv.DataSpec([tmp_path / "band.h5"]), fv.tasks.EfficiencySettings(), region, ONE, [3]
    )
    limits = fivevec.json("search --ra 10 --dec 20 --freq 107.4 107.5 --f1dot -1e-10 0 --dry-run", tmp_path / "band.h5")
    assert option.h0_95 / limits["forecast"]["h0_95"] == pytest.approx(1, abs=0.03)
    assert option.h0_95 * option.depth / 3e-23 == pytest.approx(1, abs=0.03)


def test_a_curve_that_is_resumed_equals_one_that_never_stopped():
    data, settings = fv.DataSpec(scenario=replace(S1, days=30.0)), fv.tasks.EfficiencySettings(trials=15)
    first, *_, whole = measure_curve(data, settings, ONE)
    *_, resumed = measure_curve(data, settings, ONE, first.points)
    assert resumed.points == whole.points != first.points

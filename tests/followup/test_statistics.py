"""The posterior and the measured background, against cwinpy, LALSuite and distromax."""

import math
from dataclasses import replace

import distromax
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import nested

import fivevec_core as fv

HELD = fv.Radii(0, 0, 0)
KNOWN_PULSAR = "follow-up --freq-radius 0 --f1dot-radius 0 --sky-radius 0"
NOISE = replace(fv.scenario("noise"), days=30)


def test_p3s_posterior_agrees_with_cwinpys(fivevec, o1, tmp_path):
    more = "--par", o1 / "PULSAR03.par", "--h0-max", 1e-21, "-o", tmp_path / "out"
    (found,) = fivevec.json(KNOWN_PULSAR, o1 / "heterodyne_*.hdf5", *more)["candidates"]
    posterior = found["posterior"]
    published = {
        "h0": (8.83e-25, 8.63e-25, 9.04e-25),
        "cos_iota": np.cos([1.664, 1.677, 1.651]),
        "psi": np.degrees([0.445, 0.433, 0.458]),
    }
    for name, (median, low, high) in published.items():
        assert abs(posterior[name]["median"] - median) < 0.5 * (high - low) / 3.29
        assert (posterior[name]["high"] - posterior[name]["low"]) / (high - low) == pytest.approx(1, abs=0.2)
    assert posterior["log_bayes_factor"] == pytest.approx(2613, rel=0.1)
    samples = pd.read_csv(tmp_path / "out" / "candidate-0001-samples.csv")
    assert samples.h0.quantile(0.95) / posterior["h0_upper_95"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("h0", "seed", "limit", "log_bayes_factor"),
    [
        (0, 1, 5.388e-25, -1.412),
        (4e-25, 1, 7.336e-25, -0.324),
        (0, 2, 5.125e-25, -2.031),
        (3e-25, 3, 3.464e-25, -2.418),
    ],
)
def test_the_limit_and_the_bayes_factor_agree_with_lalsuites(fivevec, tmp_path, h0, seed, limit, log_bayes_factor):
    nested.write_data(tmp_path, h0, seed)
    reading = "--detector", "H1", "--heterodyned-with", tmp_path / "star.par", "--h0-max", nested.H0_MAX
    (found,) = fivevec.json(KNOWN_PULSAR, tmp_path / "data.txt", *reading)["candidates"]
    assert found["posterior"]["h0_upper_95"] / limit == pytest.approx(1, abs=0.1)
    assert found["posterior"]["log_bayes_factor"] == pytest.approx(log_bayes_factor, abs=0.5)


def test_a_distance_gives_the_crabs_ellipticity_and_spin_down_limit():
    # Abbott et al. 2019, ApJ 879, 10, at 2 kpc: a limit of 1.4e-24, and h₀ = 1.9e-26 is an ellipticity of 1.0e-5.
    crab = fv.Source(fv.Sky(83.633, 22.014), (59.31, -7.38e-10), NOISE.span_gps_s[0])
    result = fv.follow_up(fv.simulate(replace(NOISE, source=crab)), crab, radii=HELD, distance_kpc=2)
    record = result.posterior.record()
    assert record["spin_down_limit"] / 1.4e-24 == pytest.approx(1, abs=0.04)
    assert record["ellipticity_upper_95"] / record["h0_upper_95"] == pytest.approx(1.0e-5 / 1.9e-26, rel=0.05)
    assert record["spin_down_ratio"] == pytest.approx(record["h0_upper_95"] / 1.4e-24, rel=0.05)


def test_a_prior_that_cuts_the_posterior_off_is_named():
    loud = replace(NOISE, source=replace(NOISE.source, amplitude=1e-24))
    with pytest.warns(fv.InputWarning, match="h0_max"):
        result = fv.follow_up(fv.simulate(loud), loud.source, radii=HELD, h0_max=5e-25)
    assert result.posterior.samples["h0"].max() <= 5e-25


def test_a_free_phase_model_costs_the_bayes_factor_its_trials():
    star = replace(NOISE, source=replace(NOISE.source, amplitude=3e-25, ref_time=sum(NOISE.span_gps_s) / 2))
    band = fv.simulate(star)
    held, free = (fv.follow_up(band, star.source, radii=one, off_source=0) for one in (HELD, fv.Radii(1e-4, 0, 0)))
    gain = free.stages[-1].best.statistic - held.stages[-1].best.statistic
    low, high = free.region["freq"]
    share = math.sqrt(2 * math.pi) * free.estimate.freq_error / (high - low)
    assert free.posterior.log_bayes_factor - held.posterior.log_bayes_factor == pytest.approx(
        gain + math.log(share), abs=0.3
    )
    assert free.posterior.samples["freq"].std() / free.estimate.freq_error == pytest.approx(1, abs=0.15)


def test_empirical_p_values_in_real_noise_are_uniform(p3_bands):
    rng = np.random.default_rng(0)
    p_values = []
    for offset_hz in rng.uniform(1e-3, 6e-3, 24):
        start = fv.Source(fv.Sky(178.37257, -33.4366), (108.857 + offset_hz, 0.0), 1.1317e9)
        p_values.append(fv.follow_up(p3_bands[0], start, radii=HELD, off_source=19).background.p_value)
    assert stats.kstest(np.array(p_values) - rng.uniform(0, 0.05, 24), "uniform").pvalue > 0.01


def test_the_fitted_tail_agrees_with_distromax():
    band = fv.simulate(NOISE, 0, (107.4, 107.5))
    background = fv.follow_up(band, NOISE.source, radii=fv.Radii(f1dot=0, sky_deg=0), off_source=100).background
    assert background.trials == 100
    theirs = distromax.BatchMaxGumbel(background.repeats, batch_size=1).gumbel
    far = replace(background, statistic=30.0)
    assert far.log10_fitted_p == pytest.approx(theirs.logsf(30.0) / math.log(10), rel=0.01)


def test_a_loud_star_is_not_its_own_background_and_narrow_data_say_what_fits(p3_bands, o1):
    p3 = fv.read_par(o1 / "PULSAR03.par").at(1.1317e9)
    background = fv.follow_up(p3_bands, p3, radii=fv.Radii(sky_deg=0)).background
    assert (background.trials, background.louder) == (10, 0) and background.repeats.max() < 25
    with pytest.warns(fv.InputWarning, match="room for only"):
        assert fv.follow_up(p3_bands, p3, radii=fv.Radii(2e-3, 0, 0), off_source=50).background.trials < 5

"""A star is not thrown away for a start that is far off, or for a search whose size is unknown."""

from dataclasses import replace

import numpy as np
import pytest

import fivevec_core as fv
import fivevec_plots as plots
from fivevec_core.physics.source import h0_per_amplitude
from fivevec_core.sensitivity.simulated_cases import SimulatedCase

QUIET = replace(fv.scenario("noise"), days=60, asd=5e-24)
MIDDLE = round(sum(QUIET.span_gps_s) / 2)
STAR = fv.Source(fv.Sky(60, 10), (150.0, -2e-11), MIDDLE, 5e-24 / 20 / h0_per_amplitude(0.4), 0.4, 20.0)
HYPOTHESES = {"noise", "line", "steady", "transient", "glitch", "wandering", "orbit", "unknown"}


def followed(star, start, **options):
    band = fv.simulate(replace(QUIET, source=star), 1, (star.spins[0] - 0.2, star.spins[0] + 0.2))
    return fv.follow_up(band, start, lines=[], off_source=0, **options)


def is_found(result, star):
    miss = abs(result.estimate.freq - star.spins[0])
    return (result.verdict, result.signal.name) == ("signal-like", "steady") and miss < 4 * result.estimate.freq_error


@pytest.mark.parametrize("offset_hz", [-5e-4, -3e-4, 1.5e-4, 4e-4])
def test_a_start_with_no_radii_is_tried_near_and_then_wide(offset_hz):
    assert is_found(followed(STAR, STAR.with_spins(150 + offset_hz)), STAR)


def test_a_held_position_leaves_the_frequency_its_wide_region():
    assert is_found(followed(STAR, STAR.with_spins(150.0004), radii=fv.Radii(sky_deg=0)), STAR)


def test_a_very_loud_star_from_a_far_start_is_steady():
    loud = replace(STAR, amplitude=40 * STAR.amplitude)
    result = followed(loud, loud.with_spins(150.0002))
    assert result.stages[0].best.cr > 1e5 and is_found(result, loud)


def test_a_start_that_is_off_in_everything_at_a_high_frequency():
    star = STAR.with_spins(1203.0)
    result = followed(star, replace(star, spins=(1203.0004, 5e-11), sky=fv.Sky(60, 10.4)))
    first_sentence = result.reason.split(". ")[0]
    assert is_found(result, star) or result.region["text"] in first_sentence


def test_noise_like_opens_with_its_region():
    result = followed(replace(STAR, amplitude=0.0), STAR)
    assert result.verdict == "noise-like" and result.region["text"] in result.reason.split(". ")[0]
    assert next(iter(result.evidence)) == "noise"


@pytest.mark.parametrize("seed", range(4))
def test_a_weak_star_from_a_search_of_unknown_size_is_not_noise_like(seed):
    case = SimulatedCase.noise(np.random.default_rng(seed), ("H1",)).with_star(6.5)
    result = fv.follow_up(fv.simulate(case.scenarios[0], seed), case.source, lines=[], off_source=0)
    assert result.verdict == "signal-like" or (
        (result.verdict == "inconclusive" and "settle" in result.reason) or "search_templates" in result.reason
    )


def test_a_weak_injection_in_real_data_is_not_noise_like(p3_bands, o1):
    """P3 in one detector, with noise added until its CR is about 10."""
    band = p3_bands[0]
    noise = np.random.default_rng(0).standard_normal((*band.samples.shape, 2)) @ [1, 1j]
    louder = 2.7 * np.std(band.samples[band.weights > 0.9]) * np.sqrt(band.weights) * noise
    noisy = fv.clean(replace(band, samples=(band.samples + louder).astype(np.complex64), noise=None))
    result = fv.follow_up(noisy, fv.read_par(o1 / "PULSAR03.par").at(sum(band.span_gps_s) / 2), off_source=0)
    assert result.stages[0].best.cr < 16
    assert (result.verdict, result.hardware_injection) == ("signal-like", "P3")


def test_a_short_window_in_a_gap_is_no_transient():
    for seed in range(6):
        band = fv.simulate(replace(QUIET, days=30), seed)
        result = fv.follow_up(band, QUIET.source, radii=fv.Radii(0, 0, 0), off_source=0)
        assert result.evidence["transient"] < 0


def test_the_table_of_evidence_is_shown_everywhere(fivevec):
    command = "follow-up --scenario P3 --freq-radius 0 --f1dot-radius 0 --sky-radius 0 --off-source 0"
    (record,) = fivevec.json(command)["candidates"]
    assert set(record["evidence"]) == HYPOTHESES and record["evidence"]["noise"] == 0
    assert list(record["evidence"].values()) == sorted(record["evidence"].values(), reverse=True)
    assert f"{record['evidence']['steady']:,.1f}" in fivevec.run(command)[1]
    result = followed(STAR, STAR)
    assert f"{result.evidence['glitch']:,.1f}" in plots.report(result)
    assert f"{result.evidence['glitch']:.1f}" in result._repr_html_()


def test_of_two_stars_in_a_region_each_start_gets_its_own():
    weak = replace(STAR, amplitude=0.6 * STAR.amplitude)
    loud = STAR.with_spins(150.00007)
    band = fv.inject(fv.simulate(replace(QUIET, source=weak), 1, (149.95, 150.05)), loud)
    at_weak, at_loud = (fv.follow_up(band, start, lines=[], off_source=0) for start in (weak, loud))
    assert is_found(at_weak, weak) and is_found(at_loud, loud) and "another star" in at_loud.reason


@pytest.mark.parametrize("seed", range(3))
def test_a_line_of_two_days_is_no_transient(seed):
    start = fv.Source(fv.Sky(270, 66), (25.3, 0.0), QUIET.span_gps_s[0] + 864000)
    scenario = fv.Scenario(start, "H1", days=20, asd=1e-23, lines=(fv.Line(25.3, 1e-24, 0, (0.4, 0.5)),))
    band = fv.simulate(scenario, 10 * seed, (25.27, 25.33))
    assert fv.follow_up(band, start, off_source=0).verdict == "instrumental"

"""The ladder, the estimates, the checks and the verdicts."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fivevec_core as fv
from fivevec_core.data.lines import KnownLine
from fivevec_core.followup.hypotheses import steady
from fivevec_core.followup.hypotheses.fit import STARS
from fivevec_core.followup.ladder.stages import stage_lengths
from fivevec_core.followup.statistic.kernels import stack_power
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.sensitivity.simulated_cases import ARTEFACTS, SimulatedCase

BIN_HZ, P3_HZ, ONE = SIDEREAL_HZ / 3, 108.8571594, fv.Workers(1)
NEAR = fv.Radii(sky_deg=0.03)


def outcomes(result):
    return {check.name: check.outcome for check in result.checks}


def test_stack_power_against_its_twin():
    rng, edges = np.random.default_rng(0), np.array([0, 1, 40, 77])
    offsets, basis, z = (
        rng.normal(0, 30, (6, 5)),
        rng.normal(0, 3, (5, 77)),
        rng.standard_normal((77, 4)).astype(np.float32),
    )
    rotated = np.exp(-2j * np.pi * offsets @ basis)[:, :, None] * z.view(np.complex64)
    twin = (np.abs(np.add.reduceat(rotated, edges[:-1], axis=1)) ** 2).sum(axis=(1, 2))
    assert_allclose(stack_power(offsets, basis, np.ascontiguousarray(z.T), edges), twin, rtol=1e-4)


def test_stages_end_coherent_and_never_jump_far():
    assert stage_lengths(None, 363) == [3, 10, 30, 100, 363]
    assert stage_lengths([3, 10], 363) == [3, 10, 33, 110, 363]
    assert stage_lengths(None, 2) == [1, 2] and stage_lengths([5], 5) == [5]


def test_p3_in_real_data_from_three_bins_and_a_tenth_of_a_degree_off(fivevec, o1_p3):
    (found,) = fivevec.json(
        f"follow-up --ra 178.45 --dec -33.36 --freq {P3_HZ + 3 * BIN_HZ} --f1dot 0", o1_p3 / "heterodyne_*.hdf5"
    )["candidates"]
    assert (found["verdict"], found["hardware_injection"]) == ("signal-like", "P3")
    assert abs(found["freq"] - P3_HZ) < 1e-7
    assert found["h0"] / 8.226e-25 == pytest.approx(1, abs=0.15)
    assert found["cos_iota"] == pytest.approx(-0.081, abs=0.1) and found["psi"] == pytest.approx(25.4, abs=5)
    assert {check["outcome"] for check in found["checks"]} == {"pass", "not-applicable"}


@pytest.mark.parametrize("lines", [-4, 2, 9, -17])
def test_p3s_side_peaks_do_not_pass_as_other_signals(p3_bands, o1, lines):
    start = replace(fv.read_par(o1 / "PULSAR03.par").at(1.1317e9), spins=(P3_HZ + lines * SIDEREAL_HZ, 0))
    result = fv.follow_up(p3_bands, start, radii=NEAR, workers=ONE)
    assert result.verdict != "signal-like" or (
        result.hardware_injection == "P3" and abs(result.estimate.freq - P3_HZ) < 1e-7
    )
    assert abs(lines) > 4 or result.verdict == "signal-like"


def test_p8_in_a_few_days_of_real_data(o1):
    truth = fv.read_par(o1 / "PULSAR08.par").at(1.1344e9)
    result = fv.follow_up(fv.read_network(o1 / "fine-*"), truth, radii=fv.Radii(sky_deg=0))
    assert (result.verdict, result.hardware_injection) == ("signal-like", "P8")
    assert result.estimate.h0 / truth.h0 == pytest.approx(1, abs=0.1)


def test_the_papers_follow_up_of_p5():
    chosen = fv.scenario("P5")
    truth, (longitude, latitude) = chosen.source, chosen.source.sky.ecliptic_deg()
    start = replace(
        truth, spins=(truth.spins[0] + 1e-5, 8e-12), sky=fv.Sky.from_ecliptic(longitude + 0.2, latitude + 0.01)
    )
    result = fv.follow_up(
        fv.simulate(chosen), start, radii=fv.Radii(f1dot=2.2449e-11, sky_deg=0.2), t_fft_days=(3, 10), workers=ONE
    )
    first, second = result.stages[:2]
    for stage in (first, second):
        t_fft_s, model = stage.t_fft_days / SIDEREAL_HZ, stage.best.model
        assert abs(model.spin(0) - truth.spins[0]) < 1 / t_fft_s and abs(model.spin(1)) < 1 / (2 * t_fft_s * 3.12e7)
        assert np.radians(model.sky.separation_deg(truth.sky)) < 1 / (2.12e-4 * truth.spins[0] * t_fft_s)
    assert second.best.cr / first.best.cr == pytest.approx(np.sqrt(10 / 3), rel=0.08)
    assert result.verdict == "signal-like"


@pytest.mark.parametrize(("longitude", "latitude"), [(0.0, 0.02), (120.0, 89.99), (359.99, -40.0)])
def test_weak_stars_on_the_ecliptic_at_its_pole_and_beyond_the_regions_edge(longitude, latitude):
    base = SimulatedCase.noise(np.random.default_rng(3), ("H1", "L1"))
    source = replace(base.source, sky=fv.Sky.from_ecliptic(longitude, latitude), spins=(60.7, -2e-12))
    case = SimulatedCase(tuple(replace(one, source=source) for one in base.scenarios)).with_star(14)
    start = replace(source, spins=(60.7, -2e-12 + 1.1e-12))
    result = fv.follow_up(
        [fv.simulate(one, 1) for one in case.scenarios], start, radii=fv.Radii(f1dot=1e-12, sky_deg=0.05), workers=ONE
    )
    found = result.estimate
    assert result.verdict == "signal-like" and outcomes(result)["detectors"] == "pass"
    assert abs(found.freq - 60.7) < 4 * found.freq_error and abs(found.h0 - case.source.h0) < 4 * found.h0_error


@pytest.mark.parametrize("seed", [11, 26])
def test_a_weak_star_that_noise_outshines_in_the_first_stage(seed):
    """From the first stage's peaks alone, the ladder ends in noise with one seed and on a side peak with the other."""
    case = SimulatedCase.noise(np.random.default_rng(seed), ("H1", "L1")).with_star(6)
    bands = [fv.simulate(one, seed) for one in case.scenarios]
    result = fv.follow_up(bands, case.source, radii=fv.Radii(5e-5, 2e-12, 0.1), workers=ONE, off_source=0)
    assert result.verdict == "signal-like"
    assert abs(result.estimate.freq - case.source.spins[0]) < 1e-7


def test_a_star_in_an_orbit_whose_side_peak_comes_first():
    """That peak has a CR of 12, and the ladder does not get from it to the star."""
    epoch = 1240758018
    orbit = (fv.Orbit(0.05, 400000, epoch),)
    spins = 107.4373501099, -1.06290577e-10
    star = fv.Source(fv.Sky(220.04273, -19.87631), spins, epoch + 3.33, 7.43703e-26, 0.21534, 42.44, terms=orbit)
    band = fv.simulate(replace(fv.scenario("paper-demo"), source=star, days=60), 3, (107.4, 107.5))
    start = fv.Source(fv.Sky(220, -20), (107.4373064126, -1e-10), epoch, terms=orbit)
    result = fv.follow_up(band, start, search_templates=np.inf, workers=ONE, off_source=0)
    assert result.verdict == "signal-like"
    assert abs(result.estimate.freq - spins[0]) < 3 * result.estimate.freq_error


@pytest.mark.parametrize("kind", ARTEFACTS)
def test_artefacts_are_instrumental_in_one_detector_near_the_ecliptics_pole(kind):
    rng = np.random.default_rng(7)
    case = SimulatedCase.noise(rng, polar=True).with_artefact(kind, 30, rng)
    result = fv.follow_up(fv.simulate(case.scenarios[0]), case.source, radii=NEAR, workers=ONE)
    assert result.verdict == "instrumental"
    assert (outcomes(result)["doppler-off"], outcomes(result)["detectors"]) == ("fail", "not-applicable")


def test_noise_fades():
    chosen = fv.scenario("noise")
    assert fv.follow_up(fv.simulate(chosen, 9), chosen.source, radii=NEAR, workers=ONE).verdict == "noise-like"


def test_a_wave_in_one_detector_only_is_instrumental():
    chosen = replace(fv.scenario("paper-demo"), days=60)
    silent = replace(chosen, detector="H1", source=replace(chosen.source, amplitude=0))
    result = fv.follow_up([fv.simulate(chosen), fv.simulate(silent)], chosen.source, radii=NEAR, workers=ONE)
    assert (result.verdict, outcomes(result)["detectors"]) == ("instrumental", "fail")


def test_a_star_on_a_listed_line_is_inconclusive():
    chosen = replace(fv.scenario("paper-demo"), days=60)
    result = fv.follow_up(
        fv.simulate(chosen), chosen.source, radii=NEAR, lines=[KnownLine(107.4, 107.5, "a fan")], workers=ONE
    )
    assert (result.verdict, outcomes(result)["known-lines"]) == ("inconclusive", "fail")


def test_doppler_off_does_not_vote_where_there_is_no_swing():
    # Towards the pole of the ecliptic the orbit drops out, and at 10 Hz the Earth's rotation hardly shows.
    source = fv.Source(fv.Sky.from_ecliptic(0, 90), (10.5, 0.0), 1.24e9, 3e-25, 0.9)
    result = fv.follow_up(
        fv.simulate(fv.Scenario(source, days=60, asd=5e-24)), source, radii=fv.Radii(sky_deg=0), workers=ONE
    )
    assert (result.verdict, outcomes(result)["doppler-off"]) == ("inconclusive", "not-applicable")
    assert "the sky cannot tell" in result.reason


def test_coincidences_and_the_coherent_combination(fivevec, o1_p3):
    line = "search --freq 108.855 108.859 --f1dot -5e-12 5e-12"
    joint, paired = (
        fivevec.json(line + flag, o1_p3 / "heterodyne_*.hdf5")["candidates"][0] for flag in ("", " --coincidences")
    )
    assert [member["detector"] for member in paired["members"]] in (["H1", "L1"], ["L1", "H1"])
    assert abs(paired["freq"] - P3_HZ) < BIN_HZ and paired["distance"] <= 2
    assert joint["detector"] == "H1L1" and joint["cr"] > 1.6 * paired["cr"]


STEADY = replace(fv.scenario("paper-demo"), days=60, source=replace(fv.scenario("paper-demo").source, amplitude=4e-25))
HELD = fv.Radii(0, 0, 0)


def with_signal_changed(change):
    """The steady star in noise, after `change` has worked on its (day, sample) array."""
    noise = fv.simulate(replace(STEADY, source=replace(STEADY.source, amplitude=0)))
    signal = fv.inject(noise, STEADY.source).samples - noise.samples
    changed = change(signal, np.arange(noise.days)[:, None], np.arange(noise.per_day) / noise.per_day)
    return replace(noise, samples=(noise.samples + changed).astype(np.complex64))


def as_steady(name):
    return SimpleNamespace(fit=lambda site, fits: fits["steady"].with_freedom(name, 10))


@pytest.mark.parametrize(
    ("check", "change"),
    [
        ("growth", lambda signal, day, turns: signal * np.exp(2j * (day // 6) ** 2)),
        ("build-up", lambda signal, day, turns: signal * (day < 15)),
        ("coherence", lambda signal, day, turns: signal * (1 + 1.5 * np.exp(2j * np.pi * turns))),
    ],
)
def test_each_check_passes_a_star_and_fails_what_it_is_made_for(check, change, monkeypatch):
    monkeypatch.setattr(
        "fivevec_core.followup.hypotheses.comparison.OF_STARS", (steady, *[as_steady(name) for name in STARS[1:]])
    )
    monkeypatch.setattr("fivevec_core.followup.hypotheses.elsewhere.beyond", lambda *_: None)
    for band, outcome in ((fv.simulate(STEADY), "pass"), (with_signal_changed(change), "fail")):
        result = fv.follow_up(band, STEADY.source, radii=HELD, workers=ONE)
        assert outcomes(result)[check] == outcome


@pytest.mark.parametrize(
    ("offset_hz", "outcome", "name"), [(0, "pass", "P3"), (2e-4, "fail", None), (0.1, "pass", None)]
)
def test_the_hardware_injection_check(offset_hz, outcome, name):
    p3 = replace(fv.scenario("P3"), days=30)
    source = replace(p3.source, spins=(p3.source.spins[0] + offset_hz, p3.source.spins[1]), amplitude=4e-25)
    result = fv.follow_up(fv.simulate(replace(p3, source=source)), source, radii=HELD, workers=ONE)
    assert (outcomes(result)["hardware-injection"], result.hardware_injection) == (outcome, name)

"""One polarisation: its statistic, its p-values, and what it gains."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import gammaincc
from support.twins import check_outputs

import fivevec_core as fv
from fivevec_core.data.inject import Line, with_signal
from fivevec_core.data.lines import KnownLine
from fivevec_core.data.tables import injections_during
from fivevec_core.physics.source import orientation, polarisations
from fivevec_core.search.grid.plan import plan_grid
from fivevec_core.search.maps.coarse import CoarseBand, aligned_bands, span_gps_s
from fivevec_core.search.maps.cpu import CPU
from fivevec_core.search.polarisation import kernels
from fivevec_core.search.polarisation.look import OnePolarisation
from fivevec_core.search.polarisation.tail import Picking, PolarisedTail, statistics_at
from fivevec_core.sensitivity.efficiency import plan_experiment

PLAIN = fv.Recipe(ranking="sum")
NOISE = replace(fv.scenario("noise"), days=120, drift=3)
STAR = replace(NOISE.source.at(sum(NOISE.span_gps_s) / 2), amplitude=1.5e-25, cos_iota=0.3, psi_deg=-20)
NEAR = fv.Region.around(STAR, STAR.ref_time, 3e-4, 5e-11)


def data(region, *stars, seed=0, detectors=("L1",), chosen=NOISE):
    band_hz = region.detector_range_hz(chosen.span_gps_s)
    bands = aligned_bands([fv.simulate(replace(chosen, detector=name), seed, band_hz) for name in detectors])
    for star in stars:
        bands = [with_signal(band, star) for band in bands]
    return bands


def look_at_loudest(bands, region, recipe):
    """The best template of a search, and what one polarisation makes of it."""
    grid = plan_grid(bands[0].detector, span_gps_s(bands), region, 3, recipe)
    coarse_band = CoarseBand.of(bands, grid)
    found = []
    for tf_map in (one for cell in grid.cells() for one in coarse_band.maps(cell)):
        peaks = tf_map.peaks(grid.freq.count)
        total, *template = peaks.at(np.array([peaks.sums.argmax()]))
        found.append((total[0], OnePolarisation.at(tf_map)(tf_map, *template)))
    return max(found, key=lambda pair: pair[0])[1]


@given(st.floats(-0.99, 0.99), st.floats(-44, 44), st.floats(0, 7))
def test_a_wave_gives_its_orientation_back(cos_iota, psi_deg, phase):
    found = orientation(3e-25 * np.exp(1j * phase) * polarisations(cos_iota, psi_deg)[None])
    assert np.ravel(found) == pytest.approx([cos_iota, psi_deg], abs=1e-6)


@pytest.mark.parametrize("per_bin", [2, 3, 4])
def test_the_near_outputs_match_their_twin(per_bin):
    check_outputs(CPU, per_bin)


def test_the_climb_matches_its_twin():
    rng, segments = np.random.default_rng(0), 40
    basis, root = np.array([np.ones(segments), np.linspace(-1, 1, segments)]), np.array([[0.2, 0.03], [0.03, 0.1]])
    # Each segment's outputs peak at the same move, with a little noise.
    heights = rng.normal(size=(1, 4, segments)) + 2
    offsets = rng.uniform(-0.5, 0.5, (1, segments))
    tops = (offsets + [0.4, -0.3] @ basis + rng.normal(0, 0.1, segments)) / 2.5
    polynomials = heights * np.array([1 - tops**2, 2 * tops, -np.ones_like(tops)])[:, :, None]

    def twin(move):
        x = np.polynomial.polynomial.polyval((offsets + move @ basis) / 2.5, polynomials, tensor=False)[0]
        z = root @ (x[::2] + 1j * x[1::2])
        return np.linalg.eigvalsh(z @ z.conj().T)[1]

    rates = 2.5**2 / 4 / (basis**2).mean(axis=1)
    # The first three columns hold the polynomials' own terms.
    outputs = np.pad(np.moveaxis(polynomials, 0, -1), [(0, 0)] * 3 + [(0, 9)])
    singles = (np.float32(outputs), np.eye(12, 8, dtype=np.float32), np.float32(offsets), 2.5, np.float32(basis))
    (highest,), (move,), _ = kernels.climb(*singles, rates, root)
    tried = np.stack(np.meshgrid(*2 * [np.linspace(-1, 1, 41)]), axis=-1).reshape(-1, 2)
    assert highest == pytest.approx(twin(move), rel=1e-5) == pytest.approx(max(map(twin, tried)), rel=1e-3)


def test_the_tail_is_the_exact_one_for_equal_segments():
    count = 121
    whitened = np.tile(np.eye(2) / count, (count, 1, 1))

    def exact(statistic):
        a, b, c = (gammaincc(count + more, count * statistic) for more in (-1, 0, 1))
        return count * (a + c - a * c) - (count - 1) * (2 * b - b**2)

    # Every template is picked.
    tail = PolarisedTail.of(whitened, np.eye(2), [], Picking(exact(1.0), -50, 0.3, np.ones(1), 1))
    statistics = np.array([1.4, 1.6, 1.8, 2.2, 3.0])
    deviates = kernels.deviates_of(statistics, np.tile([0.6, 0.8j], (5, 1)), whitened)
    assert_allclose(tail.log10_p(deviates), np.log10(exact(statistics)), atol=0.05, rtol=0.005)
    assert tail.threshold(float(tail.log10_p(7.0))) == pytest.approx(7)


@given(st.integers(1, 200), st.floats(0.5, 300))
def test_deviates_and_statistics_are_each_others_reverse(count, deviate):
    rng = np.random.default_rng(count)
    roots = rng.normal(size=(count, 2, 2)) * rng.uniform(0, 1, (count, 1, 1))
    values, vectors = np.linalg.eigh((roots @ roots.mT).sum(axis=0))
    roots = vectors / np.sqrt(values) @ vectors.T @ roots
    both = roots @ roots.mT, np.array([polarisations(0.3, 10), polarisations(0, -35)])
    assert kernels.deviates_of(statistics_at(deviate, *both), *both[::-1]) == pytest.approx(deviate, rel=0.02, abs=0.02)


def test_the_tail_counts_unequal_segments_and_the_picking():
    rng, count = np.random.default_rng(0), 24
    roots = rng.normal(size=(count, 2, 2)) * 0.3 + np.diag([1, 0.7])
    roots *= rng.uniform(0.5, 1.3, (count, 1, 1))
    covariance = roots @ roots.mT
    values, vectors = np.linalg.eigh(covariance.sum(axis=0))
    root = vectors / np.sqrt(values) @ vectors.T
    x = roots @ (rng.standard_normal((count, 2, 800_000), np.float32).view(np.complex64) / np.sqrt(2))
    spread = np.sqrt((covariance**2).sum())
    crs = ((np.abs(x) ** 2).sum(axis=(0, 1)) - values.sum()) / spread
    z = root @ x[:, :, crs > 2.5]
    statistics, best = np.linalg.eigh(np.einsum("spn,sqn->npq", z, z.conj()))
    deviates = kernels.deviates_of(statistics[:, 1].copy(), best[:, :, 1].copy(), root @ covariance @ root)
    picking = Picking(np.mean(crs > 2.5), 2.5, 0.01, np.ones(1), 1)
    tail = PolarisedTail.of(root @ covariance @ root, covariance.sum(axis=0) / spread, [], picking)
    for p_value in (3e-3, 1e-3, 2e-4):
        assert (tail.log10_p(deviates) < np.log10(p_value)).sum() == pytest.approx(p_value * len(crs), rel=0.35)


@pytest.mark.parametrize(("detectors", "mismatch"), [(["L1"], 0.11), (["H1", "L1"], 0.11), (["L1"], 0.45)])
def test_noise_gives_as_many_candidates_as_is_claimed(detectors, mismatch):
    region = fv.Region(fv.Sky(20, 3), (107.4, 107.45), (-1e-9, 0), (0, 0))
    bands = data(region, detectors=detectors, chosen=replace(NOISE, days=None))
    result = fv.run_search(bands, region, recipe=fv.Recipe(mismatch=mismatch), top=600)
    p_values = np.array([one.p_value for one in result.candidates])
    for count in (80, 240):
        assert 1 / 1.5 < (p_values < count / result.grid.templates).sum() / count < 1.5


@pytest.mark.parametrize("mismatch", [0.05, 0.11, 0.3])
def test_the_move_regains_what_lies_between_the_templates(mismatch):
    bands = data(NEAR, STAR, detectors=("H1", "L1"))
    recipe = fv.Recipe(mismatch=mismatch, coarse_f1dot_scale=0.1)
    exact = look_at_loudest(bands, fv.Region.around(STAR, STAR.ref_time, 0, 0), recipe)
    assert (exact.freq_move, exact.f1dot_move) == (0, 0)
    assert look_at_loudest(bands, NEAR, recipe).statistic == pytest.approx(exact.statistic, rel=0.01)


@pytest.mark.parametrize("years_away", [0, -3])
def test_a_star_keeps_its_cr_and_gains_its_orientation(years_away):
    star = STAR.at(STAR.ref_time + 3.15e7 * years_away)
    region = replace(fv.Region.around(star, star.ref_time, 1e-3, 5e-12), f2dot=(0, 0))
    bands = data(region, STAR)
    plain, new = (fv.run_search(bands, region, recipe=recipe).candidates[0] for recipe in (PLAIN, fv.Recipe()))
    assert (new.cr, plain.psi) == (plain.cr, None) and new.log10_p_value < 1.1 * plain.log10_p_value
    assert (new.cos_iota, new.psi) == (pytest.approx(0.3, abs=0.1), pytest.approx(-20, abs=10))
    assert new.source().at(STAR.ref_time).spins[0] == pytest.approx(STAR.spins[0], abs=3e-7)


@pytest.mark.parametrize("days", [1, 3, 4, 9])
def test_few_segments_give_no_false_alarm(days):
    chosen = replace(NOISE, days=days, gaps=False)
    region = fv.Region(STAR.sky, (107.4, 107.5), (-1e-9, 0), (0, 0))
    result = fv.run_search(data(region, chosen=chosen), region, min(days, 3), top=100)
    assert not result.stands_out and result.candidates[-1].p_value * result.grid.templates > 100 / 1.5


def test_an_outlier_of_a_line_keeps_the_p_value_of_the_plain_sum():
    bands = data(NEAR, chosen=replace(NOISE, lines=(Line(STAR.spins[0] + 1e-3, 3e-24),)))
    plain, new = (
        fv.run_search(bands, NEAR, recipe=replace(recipe, spectrum="flat")).candidates[0]
        for recipe in (PLAIN, fv.Recipe())
    )
    assert new.line_hz and new.log10_p_value == plain.log10_p_value < -20


def test_a_listed_range_without_a_line_costs_a_star_nothing():
    bands = data(NEAR, STAR)
    (usual,), (listed,) = (
        fv.run_search(bands, NEAR, top=1, lines=lines).candidates for lines in ([], [KnownLine(107, 108, "none")])
    )
    assert listed.line_hz and listed.log10_p_value == usual.log10_p_value


def test_the_f_statistic_has_one_polarisation_too():
    star = replace(STAR, sky=fv.Sky(50, 69), amplitude=5e-25)
    region = replace(NEAR, sky=star.sky)
    (best,) = fv.run_search(data(region, star), region, recipe=fv.Recipe(statistic="f"), top=1).candidates
    assert (best.cos_iota, best.psi) == (pytest.approx(0.3, abs=0.05), pytest.approx(-20, abs=4))


def test_a_star_that_only_one_polarisation_shows_is_kept_beside_a_loud_one():
    region = fv.Region(STAR.sky, (107.43, 107.46), (-3e-10, 0), (0, 0), ref_time=STAR.ref_time)
    weak = replace(STAR.with_spins(107.435, -2.5e-10), amplitude=7e-26, cos_iota=0, psi_deg=40)
    bands = data(region, replace(STAR.with_spins(107.458, -1e-11), amplitude=4e-25), weak)
    plain, new = (fv.run_search(bands, region, recipe=recipe) for recipe in (PLAIN, fv.Recipe()))
    threshold = 0.01 / new.grid.templates
    assert new.candidates[1].freq == pytest.approx(weak.spins[0], abs=3e-5)
    assert new.candidates[1].p_value < threshold < plain.candidates[1].p_value


def test_the_real_injections_get_smaller_p_values(o1):
    for (name, start), detector in itertools.product((("P3", "heterodyne"), ("P8", "fine")), ("H1", "L1", "?1")):
        bands = aligned_bands(fv.read_network(o1 / f"{start}*{detector}*"))
        span = span_gps_s(bands)
        (star,) = (one for one in injections_during(span) if one.name == name)
        region = fv.Region.around(star, sum(span) / 2, 3e-5, 1e-12)
        plain, new = (fv.run_search(bands, region, recipe=one, top=1).candidates[0] for one in (PLAIN, fv.Recipe()))
        assert new.log10_p_value < plain.log10_p_value
        assert new.cos_iota == pytest.approx(star.cos_iota, abs=0.15)


def test_a_population_is_found_a_tenth_weaker_as_theory_says():
    year, detection = fv.scenario("noise"), fv.Detection(1e-10)
    curve = fv.efficiency(year, detection=detection, population=True, trials=120)
    assert curve.amplitude_95 == pytest.approx(curve.theory_95, abs=3 * curve.amplitude_95_error)
    plain = plan_experiment(year, recipe=PLAIN, detection=detection, population=True)
    assert 0.84 < curve.theory_95 / plain.theory.amplitude() < 0.9

"""Clustering and its kernels, against plain NumPy."""

from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import fivevec_core as fv
from fivevec_core.physics.earth import Frame
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.candidates.candidate import Candidate
from fivevec_core.search.candidates.clustering import Geometry, cluster, cluster_rows
from fivevec_core.search.candidates.kernels import leaks
from fivevec_core.search.candidates.outliers import OUTLIER
from fivevec_core.search.tracks.significance import NoiseModel

START = 1238166018.0


def twin_leaks(geometry, source, rows):
    def track_hz(one):
        ra, dec = np.radians([one["ra"], one["dec"]])
        u = geometry.elapsed_s
        doppler = geometry.velocity @ [np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)]
        return one["freq"] + one["f1dot"] * u + one["f2dot"] * u**2 / 2, doppler

    def circling(one):
        asini, rate, t_asc = one["orbit"]
        return asini * np.exp(1j * rate * (geometry.ref_time + geometry.elapsed_s[[0, -1]] - t_asc))

    found = []
    middle_s = geometry.elapsed_s[[0, -1]].mean()
    for row in rows:
        (own_hz, own_doppler), (its_hz, its_doppler) = track_hz(source), track_hz(row)
        gaps = (own_hz - its_hz + its_hz.mean() * (own_doppler - its_doppler)) / SIDEREAL_HZ
        f1dot = source["f1dot"] - row["f1dot"] + (source["f2dot"] - row["f2dot"]) * middle_s
        sweep = abs(f1dot) * geometry.t_fft_days / SIDEREAL_HZ**2
        outside = np.maximum(np.abs(gaps) - 4 - sweep / 2, 1e-9)
        within = (outside == 1e-9) @ geometry.shares
        share = np.minimum(1, 1 / (geometry.t_fft_days * outside**2)) @ geometry.shares - 0.4 * within * (1 - within)
        share /= max(1, sweep / 9)
        depth = 2 * np.pi * its_hz.mean() * np.abs(circling(source) - circling(row)).max()
        offset_hz = abs(np.interp(middle_s, geometry.elapsed_s, own_hz - its_hz))
        if depth and offset_hz < (depth + 2 * np.cbrt(depth) + 1) * row["orbit"][1] / (2 * np.pi) + 4 * SIDEREAL_HZ:
            share = max(share, min(depth, max(depth, 1) ** (-2 / 3)))
        found.append(share)
    return np.array(found)


def random_pool(rng, count, free):
    rows = np.zeros(count, OUTLIER)
    rows["higher_spins"].fill(())
    rows["freq"] = 100 + 10 ** rng.uniform(-3.5, -1.5) * rng.random(count)
    rows["f1dot"] = -(10 ** rng.uniform(-12, -9)) * rng.random(count)
    rows["cr"] = 4 + rng.pareto(0.8, count)
    rows["log10_p_value"] = -rows["cr"]
    rows["line_hz"] = rng.choice([0, 100.001, 100.002], count, p=[0.9, 0.05, 0.05])
    if free == "sky":
        rows["ra"], rows["dec"] = 40 + 10 ** rng.uniform(-2, 1) * rng.random((2, count))
    elif free == "f2dot":
        rows["f2dot"] = 1e-18 * rng.random(count)
    elif free == "orbit":
        rows["orbit"] = [1, 1e-4, START] + rng.random((count, 3)) * [0.01, 1e-10, 50]
    return rows


@given(st.integers(0, 10**6), st.sampled_from(["", "sky", "f2dot", "orbit"]), st.sampled_from([1, 3, 12]))
def test_clustering_keeps_what_a_plain_loop_keeps(seed, free, t_fft_days):
    rng = np.random.default_rng(seed)
    geometry = Geometry.without_gaps(Frame("H1", START, 240), t_fft_days, START + rng.uniform(0, 2e7))
    geometry = replace(geometry, found_lines_hz=(100.001, 100.002))
    rows = random_pool(rng, 50, free)
    points = geometry.points(rows)
    shares = leaks(points[0], points, geometry.segments, t_fft_days)
    np.testing.assert_allclose(shares, twin_leaks(geometry, rows[0], rows), rtol=0.02)
    explained = (
        np.array([leaks(point, points, geometry.segments, t_fft_days) for point in points]) * rows["cr"][:, None]
    )
    kept = []
    for place in np.argsort(-rows["cr"]):
        cr, line = rows["cr"][place], rows["line_hz"][place]
        by_star = any(explained[one, place] >= max(cr - 6, cr / 4) for one in kept if not rows["line_hz"][one])
        if not by_star and not (line and line in rows["line_hz"][kept]):
            kept.append(place)
    assert cluster_rows(rows, geometry, 40).tolist() == kept[:40]


@given(st.floats(0.01, 5))
def test_the_statistic_at_a_p_value_is_never_too_high(log_depth):
    noise, log10_p = NoiseModel(np.linspace(0.2, 1, 200), 1.0, 120.0, 9.1), -(10**log_depth)
    assert 1.0 > noise.log10_p(noise.statistic_at(log10_p)) / log10_p > 0.99


def test_templates_whose_higher_spins_bring_them_together_in_the_data_are_one():
    start = 1_240_000_000.0
    geometry = Geometry.without_gaps(Frame("L1", start, 120), 3, start - 1e8)
    in_data = PhaseModel(start + 5e6, (100.0, -6e-9, 2e-18, -1e-26), fv.Sky(10, 20))
    models = [one.at(start - 1e8) for one in (in_data, in_data.with_spins(100.0, -6e-9, 2e-18, -1.2e-26))]
    both = [
        Candidate(*one.spins[:3], 10, 20, one.ref_time, "L1", cr, 1, 0, -cr, higher_spins=one.spins[3:])
        for one, cr in zip(models, (14, 12), strict=True)
    ]
    assert abs(both[0].freq - both[1].freq) > 3e-4 and cluster(both, geometry, 2) == both[:1]

"""A weaker star beside a loud one, and one star in two detectors of unequal spans."""

from dataclasses import replace

import numpy as np
import pytest

import fivevec_core as fv
from fivevec_core.search.candidates.loud_stars import take_out
from fivevec_core.search.grid.plan import plan_grid
from fivevec_core.search.maps.coarse import CoarseBand, span_gps_s

DEMO = replace(fv.scenario("paper-demo"), days=90)
MIDDLE = sum(DEMO.span_gps_s) / 2
LOUD = replace(DEMO.source.at(MIDDLE), amplitude=1.1e-24)
FREQ, F1DOT = LOUD.spins
PLACE = f"--ra 178.37255 --dec -33.43657 --ref-time {MIDDLE}"


def pair(offset_hz, f1dot_offset):
    weak = replace(LOUD, spins=(FREQ + offset_hz, F1DOT + f1dot_offset), amplitude=1.3e-25, psi_deg=-10)
    return fv.inject(fv.simulate(replace(DEMO, source=LOUD), 1, (107.42, 107.47)), weak), weak


@pytest.mark.parametrize("offsets", [(2e-4, 0), (-1.5e-4, 1e-11), (3e-5, -6e-11)])
def test_a_weak_star_beside_a_loud_one_comes_second_and_nothing_else_stands_out(offsets):
    band, weak = pair(*offsets)
    first, second, third = fv.run_search(band, fv.Region.around(LOUD, MIDDLE, 1e-3, 1e-10), top=3).candidates
    assert first.cr > 50 * second.cr and third.cr < 9
    assert min(abs(freq - weak.spins[0]) for freq in (second.freq, *second.rival_freqs)) < 3e-6


def test_a_loud_star_just_beyond_the_spin_downs_stands_once_and_hides_nothing():
    band, weak = pair(2e-4, 7e-11)
    region = fv.Region(LOUD.sky, (FREQ - 1e-3, FREQ + 1e-3), (F1DOT + 3e-11, F1DOT + 2e-10), ref_time=MIDDLE)
    _, second, third = fv.run_search(band, region).candidates[:3]
    assert (second.freq, second.f1dot) == pytest.approx(weak.spins, rel=1e-7, abs=2e-12) and third.cr < 9


def test_so_too_in_jobs_and_across_a_border(fivevec, tmp_path):
    band = fv.simulate(replace(DEMO, source=LOUD, days=40), 1, (107.3, 107.6))
    weak = replace(LOUD, spins=(FREQ + 2e-4, F1DOT), amplitude=2e-25)
    fv.write_band(fv.inject(band, weak), tmp_path / "band.h5")
    line = f"search {PLACE} --freq {FREQ - 0.0599} {FREQ + 0.0601} --f1dot -2e-10 0 --top 3 -o {tmp_path / 'out'}"
    found = fivevec.json(line, tmp_path / "band.h5")
    stars = [(one["sub_band"], one["freq"]) for one in found["candidates"] if one["cr"] > 10]
    assert stars == [(0, pytest.approx(FREQ, abs=3e-5)), (1, pytest.approx(weak.spins[0], abs=3e-5))]
    assert fivevec.json(line, tmp_path / "band.h5")["candidates"] == found["candidates"]
    # A later release may count the same search's templates otherwise.
    for job in tmp_path.glob("out/jobs/*-beside.json"):
        job.write_text(job.read_text().replace('"search_templates": ', '"search_templates": 1'))
    assert fivevec.json(line, tmp_path / "band.h5")["candidates"] == found["candidates"]


def test_taking_a_star_out_leaves_a_thousandth_of_it():
    band = fv.clean(fv.simulate(replace(DEMO, source=replace(LOUD, amplitude=1e-23))))
    region = fv.Region.around(LOUD, MIDDLE, 5e-4, 1e-11)
    (star,) = fv.run_search(band, region, top=1).candidates
    grid = plan_grid(band.detector, span_gps_s([band]), region, 3, fv.Recipe())
    coarse_band = CoarseBand.of([band], grid)
    take_out([star], coarse_band, [band])
    tf_map = coarse_band.map(grid.cell(0))
    assert tf_map.filters.noise.critical_ratio(tf_map.peaks(1).sums.max()) < 1e-3 * star.cr


@pytest.mark.parametrize("kept_days", [slice(20, None), slice(None, 3)])
def test_coincidences_between_unequal_spans(fivevec, tmp_path, kept_days):
    month = replace(DEMO, days=30, gaps=False)
    middle, rng = sum(month.span_gps_s) / 2, np.random.default_rng(0)
    stars = [
        replace(LOUD, spins=(107.44 + 2e-3 * k, -1e-10 * rng.random()), ref_time=middle, amplitude=6e-25)
        for k in range(6)
    ]
    for seed, detector in enumerate(("H1", "L1")):
        band = fv.simulate(replace(month, detector=detector, source=replace(LOUD, amplitude=0)), seed, (107.41, 107.48))
        # The last star lies elsewhere in each detector, and must not match.
        for star in [*stars[:5], stars[5].with_spins(stars[5].spins[0] + 4e-4 * seed)]:
            band = fv.inject(band, star)
        if seed:
            weights = np.zeros_like(band.weights)
            weights[kept_days] = band.weights[kept_days]
            band = replace(band, weights=weights, samples=band.samples * (weights > 0))
        fv.write_band(band, tmp_path / f"{detector}.h5")
    line = "search --ra 178.37255 --dec -33.43657 --freq 107.439 107.451 --f1dot -2e-10 0 --coincidences"
    matches = fivevec.json(line, tmp_path)["candidates"]
    found = [one for one in matches if min(member["cr"] for member in one["members"]) > 15]
    assert sorted(one["freq"] for one in found) == pytest.approx([star.spins[0] for star in stars[:5]], abs=3e-5)

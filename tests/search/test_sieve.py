"""The sieve against the sums of every template. `benchmarks/sieve.py` has the long trials."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fivevec_core as fv
from fivevec_core.search.grid.plan import plan_grid
from fivevec_core.search.maps.filters import Segmentation
from fivevec_core.search.tracks import sieve
from fivevec_core.search.tracks.refine import Tracks
from fivevec_core.sensitivity.trials import nominal_bands

NOISE = replace(fv.scenario("noise"), days=180)
SKY, MIDDLE = NOISE.source.sky, sum(NOISE.span_gps_s) / 2
FREQ = 107.440, 107.444
REGIONS = {
    "position": fv.Region(SKY, FREQ, (-2e-10, 0), (0, 0), ref_time=MIDDLE),
    "young": fv.Region(SKY, FREQ, (-5e-11, 0), (0, 4e-18), ref_time=MIDDLE),
    "young, from an earlier epoch": fv.Region(SKY, FREQ, (-5e-11, 0), (0, 2e-18), ref_time=MIDDLE - 3e7),
    "patch": fv.Region(SKY, FREQ, (-1e-11, 1e-11), (0, 0), 0.15, MIDDLE),
}


@pytest.fixture(scope="module")
def noise():
    return fv.simulate(NOISE, 0, (107.42, 107.465))


def star_in(region, freq, amplitude, rng):
    spins = freq, rng.uniform(*region.f1dot), rng.uniform(*region.f2dot)
    sky = SKY.moved_east(rng.uniform(-1, 1) * region.sky_radius_deg)
    return fv.Source(sky, spins, region.epoch, amplitude, rng.uniform(-1, 1), rng.uniform(-45, 45))


def both_ways(monkeypatch, band, region, **options):
    results = []
    for is_sieved in (lambda _, columns, tracks: columns > 100, lambda *_: False):
        monkeypatch.setattr(sieve, "is_sieved", is_sieved)
        results.append(fv.run_search(band, region, **options))
    return results


@pytest.mark.filterwarnings("ignore:The p-values are too small")
@pytest.mark.parametrize("region", REGIONS.values(), ids=REGIONS)
def test_weak_stars_keep_their_cr_also_at_the_ends_of_the_band(monkeypatch, noise, region):
    rng, band = np.random.default_rng(0), noise
    for freq in np.linspace(*FREQ, 8):
        band = fv.inject(band, star_in(region, freq, 6e-26, rng))
    sieved, every = both_ways(monkeypatch, band, region, top=40)
    stars = [one for one in every.candidates if one.log10_p_value < -12]
    found = [max(one.cr for one in sieved.candidates if abs(one.freq - star.freq) < 1e-4) / star.cr for star in stars]
    assert len(stars) >= 5 and np.mean(found) > 0.99 and min(found) > 0.95
    assert sieved.candidates != every.candidates or region is REGIONS["position"]


def test_a_very_loud_star_is_placed_as_well_and_takes_no_looks_from_a_weak_one(monkeypatch, noise):
    rng, region = np.random.default_rng(1), REGIONS["young"]
    loud, weak = star_in(region, 107.4405, 1e-23, rng), star_in(region, 107.4435, 8e-26, rng)
    sieved, every = both_ways(monkeypatch, fv.inject(fv.inject(noise, loud), weak), region)
    assert sieved.candidates[0].cr == pytest.approx(every.candidates[0].cr, rel=0.005)
    assert any(abs(one.freq - weak.spins[0]) < 3e-5 and one.cr > 10 for one in sieved.candidates[1:3])


@given(st.sampled_from(list(REGIONS.values())), st.integers(1, 9), st.floats(0.03, 0.4))
def test_each_track_is_in_its_two_boxes_and_near_a_scout(region, t_fft, mismatch):
    bands = nominal_bands(NOISE)
    grid = plan_grid("L1", NOISE.span_gps_s, region, t_fft, fv.Recipe(mismatch=mismatch))
    tracks = Tracks(grid, grid.cell(0).parts(1)[0], Segmentation.of(bands, t_fft, grid.recipe))
    found = sieve.Sieve.of(tracks)
    for track in np.linspace(0, tracks.numbers.size - 1, 5).astype(int):
        assert all(track in found.members[found.starts[box] : found.starts[box + 1]] for box in found.boxes[:, track])
    shifts = tracks.shifts(tracks.numbers[0]).projected(np.eye(len(found.shares))) / grid.steps.points_per_bin
    shifts -= (shifts @ found.shares)[:, None]
    distances = np.sqrt((shifts - shifts[found.scouts[found.boxes]]) ** 2 @ found.shares).min(axis=0)
    assert distances.mean() < 0.45 and distances.max() < 1.1


@pytest.mark.filterwarnings("ignore:The p-values are too small")
def test_a_loud_star_that_is_not_taken_out_leaves_a_look_for_its_neighbour(monkeypatch, noise):
    region = replace(REGIONS["position"], f1dot=(-1e-11, 0))
    monkeypatch.setattr("fivevec_core.search.pipeline.looks_beside", lambda *_: False)
    rng, band, freqs = np.random.default_rng(2), noise, np.linspace(107.4402, 107.4434, 4)
    for freq in freqs:
        for offset_hz, amplitude in ((0, 5e-25), (3e-4, 1e-25)):
            band = fv.inject(band, star_in(region, freq + offset_hz, amplitude, rng))
    crs = [
        [max((one.cr for one in result.candidates if abs(one.freq - freq - 3e-4) < 5e-5), default=0) for freq in freqs]
        for result in both_ways(monkeypatch, band, region)
    ]
    assert min(crs[1]) > 10 and crs[0] == pytest.approx(crs[1], rel=0.01)

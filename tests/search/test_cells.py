"""The templates that share a heterodyne, against those that each have their own."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fivevec_core as fv
from fivevec_core.search.grid.plan import plan_grid
from fivevec_core.search.maps.coarse import CoarseBand, aligned_bands, span_gps_s

DEMO = replace(fv.scenario("paper-demo"), days=100)
MIDDLE = sum(DEMO.span_gps_s) / 2


@given(st.integers(1, 12), st.floats(0, 2e-9), st.sampled_from([fv.Recipe(), fv.Recipe.paper()]))
def test_the_batches_of_the_cells_hold_each_spin_down_once(most_layers, spin_down, recipe):
    region = fv.Region(DEMO.source.sky, (100, 100.001), (-spin_down, 0), (0, 0))
    grid = plan_grid("L1", DEMO.span_gps_s, region, 3, recipe)
    parts = [part for cell in grid.cells() for part in cell.parts(most_layers)]
    assert [track for part in parts for track in part.tracks] == list(range(grid.f1dot.count))
    assert all(len(part.layers) <= most_layers and len(set(map(len, part.layers))) == 1 for part in parts)
    assert sum(len(part.layers) for part in parts) == grid.spin_plane.layer_count


def planes(coarse_band, cells):
    maps = (tf_map for cell in cells for tf_map in coarse_band.maps(cell))
    return np.vstack([tf_map.plane(layer) for tf_map in maps for layer in tf_map.tracks.numbers])


@pytest.mark.parametrize(
    ("t_fft", "mismatch", "detectors", "years_before"),
    [(1, 0.11, "L1", 0), (3, 0.11, "H1 L1", 0), (3, 0.02, "L1", 0), (7, 0.2, "L1", 0), (12, 0.11, "L1", 15)],
)
def test_every_layer_finds_a_signal_as_its_own_heterodyne_does(t_fft, mismatch, detectors, years_before):
    source, recipe = replace(DEMO.source.at(MIDDLE), amplitude=3e-25), fv.Recipe(mismatch=mismatch)
    chosen = replace(DEMO, source=source, noise=False)
    bands = aligned_bands(
        [fv.simulate(replace(chosen, detector=name), 0, (107.40, 107.49)) for name in detectors.split()]
    )
    span, source = span_gps_s(bands), source.at(MIDDLE - years_before * 3.156e7)
    region = fv.Region.around(source, source.ref_time, 2e-4, 0)
    step = plan_grid("L1", span, region, t_fft, recipe).coarse_f1dot_step
    for lead in (0.3, 1.4, 2.9):
        f1dot = source.spins[1] - lead * step, source.spins[1] + (2.99 - lead) * step
        grid = plan_grid("L1", span, replace(region, f1dot=f1dot), t_fft, recipe)
        (cell,), coarse_band = grid.cells(), CoarseBand.of(bands, grid)
        shared, own = planes(coarse_band, [cell]), planes(coarse_band, cell.parts(1))
        assert len(cell.layers) == 3
        assert np.abs(shared - own).max() < 3e-3 * own.max()


@pytest.mark.parametrize("epoch", [MIDDLE, DEMO.span_gps_s[0], MIDDLE - 6e7])
def test_a_grid_whose_values_of_f2dot_share_their_maps_loses_what_it_is_asked_to(epoch):
    rng, kept = np.random.default_rng(0), []
    centre = replace(DEMO.source.at(epoch), amplitude=3e-25)
    region = replace(fv.Region.around(centre, epoch, 3e-5, 3e-11), f2dot=(-1e-17, 1e-17))
    for offsets in rng.uniform(-1, 1, (12, 3)):
        star = centre.with_spins(*(np.array([*centre.spins[:2], 0]) + offsets * (2e-5, 2.5e-11, 1e-17)))
        band = fv.simulate(replace(DEMO, source=star, noise=False), 0, (107.41, 107.48))
        found, exact = (fv.run_search(band, one, top=1) for one in (region, fv.Region.around(star, epoch, 0, 0)))
        kept.append(found.candidates[0].statistic / exact.candidates[0].statistic)
    assert found.grid.f2dots_per_coarse > 1 or epoch < DEMO.span_gps_s[0]
    assert 0.87 < np.mean(kept) < 0.96 and min(kept) > 0.78

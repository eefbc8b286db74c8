"""Cells that share one heterodyne, against cells that each have their own."""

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


@given(st.integers(0, 300), st.integers(0, 300), st.floats(0, 2e-9), st.sampled_from([fv.Recipe(), fv.Recipe.paper()]))
def test_families_hold_each_cell_once_and_differ_only_in_spin_down(first, count, spin_down, recipe):
    grid = plan_grid("L1", DEMO.span_gps_s, fv.Region(DEMO.source.sky, (100, 100.1), (-spin_down, 0)), 3, recipe)
    numbers = range(grid.cell_count)[first : first + count]
    families = list(grid.in_families(numbers))
    assert [cell for family in families for cell in family] == [grid.cell(number) for number in numbers]
    assert all(len({replace(cell, tracks=None) for cell in family}) == 1 for family in families)
    assert len(list(grid.in_families())) == grid.family_count


@pytest.mark.parametrize(
    ("t_fft", "mismatch", "detectors", "years_before"),
    [(1, 0.11, "L1", 0), (3, 0.11, "H1 L1", 0), (3, 0.02, "L1", 0), (7, 0.2, "L1", 0), (12, 0.11, "L1", 15)],
)
def test_every_member_finds_a_signal_as_its_own_heterodyne_does(t_fft, mismatch, detectors, years_before):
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
        (family,), coarse_band = grid.in_families(), CoarseBand.of(bands, grid)
        shared = np.vstack([tf_map.plane() for tf_map in coarse_band.maps(family)])
        own = np.vstack([coarse_band.map(cell).plane() for cell in family])
        assert len(family) == 3
        assert np.abs(shared - own).max() < 3e-3 * own.max()

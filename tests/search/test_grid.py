"""The grid: the paper's steps, the stated loss, and the sky."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fivevec_core as fv
from fivevec_core.data.simulate import blank_band
from fivevec_core.physics.sky import TO_ECLIPTIC
from fivevec_core.search.grid.plan import plan_grid
from fivevec_core.search.grid.sky_rings import doppler_bins, sky_grid

SPAN = fv.scenario("noise").span_gps_s
TABLE_5 = {"P3": (0.330, 0.025, 0.007), "P5": (0.500, 0.047, 0.012), "P11": (0.380, 0.027, 0.007)}


@pytest.mark.parametrize("name", TABLE_5)
def test_coarse_steps_of_the_papers_table_5(name):
    region = fv.Region.around(fv.scenario(name).source, sum(SPAN) / 2)
    grids = [plan_grid("L1", SPAN, region, t_fft, fv.Recipe.paper()) for t_fft in (3, 12, 24)]
    assert [grid.coarse_freq.step for grid in grids] == pytest.approx(TABLE_5[name], rel=0.07)
    assert grids[0].coarse_f1dot_step * grids[0].t_fft_s ** 2 == pytest.approx(0.5)


@given(st.floats(0, 0.9), st.floats(0, 3e-10), st.integers(1, 40), st.booleans())
def test_cells_hold_every_template_once_and_stay_in_range(width, spread, t_fft, paper):
    region = fv.Region(fv.Sky(10, 20), (100, 100 + width / t_fft), (-spread / t_fft, 0))
    grid = plan_grid("H1", SPAN, region, t_fft, fv.Recipe.paper() if paper else fv.Recipe())
    assert sum(len(cell.columns) * len(cell.tracks) for cell in set(grid.cells())) == grid.templates
    for axis, (low, high) in ((grid.freq, region.freq), (grid.f1dot, region.f1dot)):
        assert (
            0 <= (axis.first - low) / axis.step < 0.501
            and 0 <= (high - axis.value(axis.count - 1)) / axis.step + 1e-6 < 0.501
        )


@pytest.mark.parametrize(("mismatch", "t_fft"), [(0.03, 3), (0.11, 3), (0.11, 20), (0.25, 5)])
def test_the_mean_loss_is_what_was_asked_for(mismatch, t_fft):
    base, rng, losses = replace(fv.scenario("paper-s1"), gaps=False), np.random.default_rng(0), []
    blank, recipe = blank_band(base, base.source.model, 2.9e-3), fv.Recipe(mismatch=mismatch)
    grid = plan_grid("L1", SPAN, fv.Region.around(base.source, base.source.ref_time, 2e-5, 0), t_fft, recipe)
    half = 0.5 * grid.coarse_f1dot_step
    for _ in range(60):
        source = replace(base.source, spins=(base.source.spins[0] + rng.uniform(-1e-5, 1e-5), rng.uniform(-half, half)))
        band = fv.inject(blank, source)
        regions = replace(grid.region, f1dot=(-half, half)), fv.Region.around(source, source.ref_time, 0, 0)
        found, exact = (
            fv.run_search(band, region, t_fft, recipe, top=1, workers=fv.Workers(1)).candidates[0].statistic
            for region in regions
        )
        losses.append(1 - found / exact)
    print(np.mean(losses))
    assert 0.75 * mismatch < np.mean(losses) < 1.1 * mismatch


@pytest.mark.parametrize(
    ("longitude", "latitude"), [(193, -31), (10, 90), (10, -89.98), (90, 0), (0, 0.3), (359.99, 45)]
)
def test_the_sky_grid_covers_its_disc(longitude, latitude):
    centre, radius, freq, t_fft_s = fv.Sky.from_ecliptic(longitude, latitude), 0.15, 100.0, 258492.0
    skies = sky_grid(centre, radius, freq, t_fft_s)
    shadows = np.array([TO_ECLIPTIC @ sky.vector() for sky in skies])[:, :2] * doppler_bins(freq, t_fft_s)
    rng = np.random.default_rng(0)
    points = [fv.Sky.from_vector(centre.vector() + rng.uniform(-1, 1, 3) * math.radians(radius)) for _ in range(600)]
    inside = np.array([TO_ECLIPTIC @ sky.vector() for sky in points if sky.separation_deg(centre) < radius])[:, :2]
    nearest = np.linalg.norm(inside[:, None] * doppler_bins(freq, t_fft_s) - shadows, axis=2).min(axis=1)
    assert skies[0] == centre and len(set(skies)) == len(skies)
    assert nearest.max() < 0.8
    assert len(skies) < 1.5 * math.pi * (math.radians(radius) * doppler_bins(freq, t_fft_s)) ** 2

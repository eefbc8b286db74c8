"""p-values are honest."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import fivevec_core as fv
from fivevec_core.search.grid.plan import plan_grid
from fivevec_core.search.maps.coarse import CoarseBand, span_gps_s
from fivevec_core.search.tracks.significance import NoiseModel, format_p


@pytest.mark.parametrize("count", [1, 2, 20, 700])
def test_the_saddlepoint_tail_against_the_gamma_distribution(count):
    noise = NoiseModel(np.full(count, 0.3), 1.0, 0.3 * count, 0.3 * count**0.5)
    for p_value in (0.3, 1e-2, 1e-5, 1e-20, 1e-200):
        statistic = stats.gamma.isf(p_value, count, scale=0.3)
        assert noise.log10_p(statistic) == pytest.approx(np.log10(p_value), abs=0.03, rel=2e-3)
        assert noise.threshold(p_value) == pytest.approx(statistic, rel=0.02)


def test_tiny_p_values_are_written_out():
    assert [format_p(x) for x in (-0.30103, -4.5229, -859.01)] == ["0.5", "3e-5", "1e-859"]


@pytest.fixture(scope="module")
def drifting():
    return fv.clean(fv.simulate(replace(fv.scenario("noise"), drift=3), 5, (107.39, 107.5)))


@pytest.mark.parametrize(
    ("recipe", "t_fft"),
    [
        (fv.Recipe(), 3),
        (fv.Recipe.paper(), 3),
        (fv.Recipe(), 12),
        (fv.Recipe.paper(), 10),
        (fv.Recipe(statistic="f"), 1),
    ],
)
def test_the_share_of_templates_below_p_with_gaps_and_drifting_noise(drifting, recipe, t_fft):
    region = fv.Region(fv.Sky(178.37, -33.44), (107.41, 107.48), (-4e-11 / t_fft**2, 4e-11 / t_fft**2))
    grid = plan_grid("L1", span_gps_s([drifting]), region, t_fft, recipe)
    coarse_band = CoarseBand.of([drifting], grid)
    p_values, counts = np.array([1e-2, 1e-3, 1e-4]), np.zeros(3)
    for tf_map in (one for cell in grid.cells() for one in coarse_band.maps(cell)):
        plane = np.vstack([*map(tf_map.plane, tf_map.tracks.numbers)])
        counts += [np.count_nonzero(plane > tf_map.filters.noise.threshold(p_value)) for p_value in p_values]
    assert counts / grid.templates == pytest.approx(p_values, rel=0.25)


def test_random_bins_overstate_cr_on_gapped_data():
    band, region = fv.simulate("paper-s1"), fv.Region(fv.Sky(178.37, -33.44), (107.444, 107.444))
    paper, exact = (
        fv.run_search(band, region, 3, fv.Recipe.paper(moments=how)).candidates[0] for how in ("random-bins", "gram")
    )
    assert paper.p_value == exact.p_value
    assert 0.3 < paper.cr - exact.cr < 1.2

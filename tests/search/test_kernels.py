"""The search's kernels against plain NumPy twins."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support.twins import check_sums, statistic_twin

import fivevec_core as fv
from fivevec_core.data.simulate import gaussian_noise
from fivevec_core.search.grid.steps import oversampling
from fivevec_core.search.maps.chirps import WIDEST_SWEEP_POINTS, Chirp
from fivevec_core.search.maps.filters import Filters, Segmentation
from fivevec_core.search.maps.statistic import Spectra
from fivevec_core.search.tracks import kernels as sum_kernels
from fivevec_core.search.tracks.rows import Rows
from fivevec_core.sensitivity.trials import nominal_bands


@given(st.integers(1, 23), st.integers(1, 1700), st.sampled_from([1, 17, 130, 700, 2100]), st.sampled_from([None, 1.0]))
def test_sums_of_floats_and_of_integers_that_reach_their_limit(segments, tracks, columns, unit):
    def rows_of(values):
        rows = Rows.empty(*values.shape, unit)
        rows.values[:] = values
        return rows

    check_sums(rows_of, segments, min(tracks, 200_000 // columns), columns)


@given(st.integers(1, 400), st.floats(-20, 20))
def test_quantise_rounds_and_cannot_overflow(segments, exponent):
    power = (np.random.default_rng(segments).exponential(size=(segments, 50)) * 10**exponent).astype(np.float32)
    unit = 10**exponent / 20_000
    assert np.abs(sum_kernels.quantise(power, unit) - np.minimum(power / unit, 65535)).max() < 0.52


@given(st.sampled_from([2, 3, 4, 5, 8, 16]), st.floats(-1, 1), st.sampled_from([("L1",), ("H1", "L1")]))
def test_a_convolution_removes_a_chirp_as_a_heterodyne_does(per_bin, share, detectors):
    bands, rng = nominal_bands(replace(fv.scenario("noise"), days=12), detectors), np.random.default_rng(per_bin)
    filters = Filters.of(Segmentation.of(bands, 3, fv.Recipe()), fv.Sky(40, -20))
    samples, slots = [gaussian_noise(band, rng) for band in bands], filters.segmentation.slots
    chirp = Chirp(rng.uniform(-40, 40, len(slots)), share * WIDEST_SWEEP_POINTS / oversampling(per_bin, fv.Recipe()))
    x = (np.arange(3 * bands[0].per_day) + 0.5) / (3 * bands[0].per_day) - 0.5
    removed = [series.copy() for series in samples]
    for series in removed:
        for slot, shift in zip(slots, chirp.shifts, strict=True):
            segment = series[3 * slot : 3 * slot + 3].ravel()
            segment *= np.exp(-2j * np.pi * (shift * x + chirp.sweep * x**2 / 2))[: len(segment)]
    twin = Spectra.of(removed, filters, per_bin).power(50 * per_bin, [None]).values
    found = Spectra.of(samples, filters, per_bin).power(50 * per_bin, [chirp]).values
    assert_allclose(found, twin, atol=5e-3 * twin.max())


def test_a_chirp_that_leaves_the_spectrum_is_refused():
    (band,) = nominal_bands(replace(fv.scenario("noise"), days=3))
    spectra = Spectra.of([band.samples], Filters.of(Segmentation.of([band], 3, fv.Recipe()), fv.Sky(40, -20)), 3)
    for sign in (-1, 1):
        with pytest.raises(ValueError, match="cannot reach"):
            spectra.power(30, [Chirp(np.array([sign * 1.5 * band.per_day]), 0)])


@pytest.mark.parametrize("detectors", [("L1",), ("H1", "L1", "V1")])
@pytest.mark.parametrize(
    ("half_bins", "per_bin", "t_fft"),
    [
        ("none", 1, 2),
        ("interbinning", 2, 3),
        ("padding", 2, 1),
        ("padding", 3, 3),
        ("padding", 3, 2),
        ("padding", 8, 5),
    ],
)
def test_statistic_rows_against_direct_fourier_sums(half_bins, per_bin, t_fft, detectors):
    bands = nominal_bands(replace(fv.scenario("noise"), days=12), detectors)
    filters = Filters.of(Segmentation.of(bands, t_fft, fv.Recipe(half_bins=half_bins)), fv.Sky(40, -20))
    samples = [gaussian_noise(band, np.random.default_rng(k)) for k, band in enumerate(bands)]
    twin = statistic_twin(samples, filters, per_bin, 37)
    (rows,) = Spectra.of(samples, filters, per_bin).power(37, [None]).values
    assert (abs(rows - twin) <= (5e-3 if per_bin > 2 else 5e-5) * twin.max(axis=1, keepdims=True)).all()

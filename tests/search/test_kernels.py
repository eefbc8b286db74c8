"""The search's kernels against plain NumPy twins."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fivevec_core as fv
from fivevec_core.data.simulate import gaussian_noise
from fivevec_core.physics.earth import harmonics
from fivevec_core.search.grid.steps import oversampling
from fivevec_core.search.maps.chirps import WIDEST_SWEEP_POINTS, Chirp
from fivevec_core.search.maps.filters import Filters, Segmentation
from fivevec_core.search.maps.statistic import Spectra
from fivevec_core.search.tracks import kernels as sum_kernels
from fivevec_core.sensitivity.trials import nominal_bands


@given(
    st.integers(1, 23),
    st.integers(1, 210),
    st.integers(1, 700),
    st.floats(0, 3),
    st.sampled_from([np.float32, np.uint16]),
)
def test_sum_tracks(segments, tracks, columns, steepness, dtype):
    rng = np.random.default_rng(segments + tracks)
    offsets, slopes, steps = (
        rng.normal(0, 3, segments),
        steepness * np.sort(rng.uniform(-1, 1, segments)),
        np.arange(tracks) - tracks // 2,
    )
    of_sky, positions = rng.normal(0, 2, (3, segments)), np.arange(tracks) * 3 // tracks
    shifts = sum_kernels.round_shifts(offsets[None], 0 * steps, of_sky, positions, slopes, steps)
    assert_array_equal(shifts, np.floor(offsets + of_sky[positions] + steps[:, None] * slopes + 0.5))
    # The tracks touch the map's first and last column.
    first, power = (
        -shifts.min(),
        np.zeros((-(-segments // 4) * 4, columns + np.ptp(shifts) + sum_kernels.STRIDE), dtype),
    )
    power[:segments, : -sum_kernels.STRIDE] = rng.integers(1, 8000, (segments, columns + np.ptp(shifts)))
    best, best_track, plane = np.empty(columns, dtype), np.zeros(columns, np.uint16), np.empty((tracks, columns), dtype)
    sum_kernels.sum_tracks(power, shifts, first, best, best_track, plane)
    twin = power[np.arange(segments)[:, None], first + shifts[:, :, None] + np.arange(columns)].sum(axis=1)
    twin = np.minimum(twin, 65535) if dtype is np.uint16 else twin
    assert_array_equal(plane, twin)
    assert_array_equal([best, best_track], [twin.max(axis=0), twin.argmax(axis=0)])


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
    twin = Spectra.of(removed, filters, per_bin).statistic(50 * per_bin)
    assert_allclose(Spectra.of(samples, filters, per_bin).statistic(50 * per_bin, chirp), twin, atol=5e-3 * twin.max())


def test_a_chirp_that_leaves_the_spectrum_is_refused():
    (band,) = nominal_bands(replace(fv.scenario("noise"), days=3))
    spectra = Spectra.of([band.samples], Filters.of(Segmentation.of([band], 3, fv.Recipe()), fv.Sky(40, -20)), 3)
    for sign in (-1, 1):
        with pytest.raises(ValueError, match="cannot reach"):
            spectra.statistic(30, Chirp(np.array([sign * 1.5 * band.per_day]), 0))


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
    samples, per_day, reach = (
        [gaussian_noise(band, np.random.default_rng(k)) for k, band in enumerate(bands)],
        bands[0].per_day,
        37,
    )
    rows = Spectra.of(samples, filters, per_bin).statistic(reach)
    for row, slot in enumerate(filters.segmentation.slots):
        series = np.array([one[slot * t_fft : (slot + 1) * t_fft].ravel() for one in samples])
        days = np.arange(series.shape[1]) / per_day
        filtered = (
            np.einsum("dt,dpk,tk->pt", series, filters.coefficients[:, row], harmonics(days + 0.5 / per_day)) / per_day
        )

        def outputs(columns, days=days, filtered=filtered):
            return filtered @ np.exp(-2j * np.pi * np.outer(days, columns) / (per_bin * t_fft))

        columns = np.arange(-reach, reach + 1)
        z = outputs(columns)
        if half_bins == "interbinning":
            z = np.where(
                columns % 2,
                np.sqrt(filters.half_bin_gain[row]) * np.pi / 4 * (outputs(columns - 1) - outputs(columns + 1)),
                z,
            )
        twin = (np.abs(z) ** 2).sum(axis=0)
        assert_allclose(rows[row, : 2 * reach + 1], twin, atol=(5e-3 if per_bin > 2 else 5e-5) * twin.max())

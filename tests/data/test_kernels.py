"""The sample kernels against plain NumPy twins."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fivevec_core.data import cleaning_kernels, kernels
from fivevec_core.data.assemble import _interpolation_taps
from fivevec_core.data.cleaning import power


def noise(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)).astype(np.complex64)


@given(st.sampled_from([32, 96, 160, 1024]), st.integers(0, 99))
def test_rotate(per_day, seed):
    rng = np.random.default_rng(seed)
    samples, shifts, cubic = noise(rng, 3, per_day), rng.integers(-500, 500, 3), rng.normal(0, [2, 30, 1e4, 1e7])
    days = np.arange(3)[:, None] + (np.arange(per_day) + 0.5) / per_day
    twin = samples * np.exp(-2j * np.pi * (np.polyval(cubic, days) - shifts[:, None] * (days % 1)))
    kernels.rotate(samples, np.polyval(cubic, np.arange(-1, 3 * 32 + 2) / 32), shifts)
    assert_allclose(samples, twin, atol=3e-5)


def test_take_bins_fills_with_zeros_beyond_both_ends():
    rng = np.random.default_rng(0)
    source, ramp, firsts, out = noise(rng, 5, 20), noise(rng, 8), np.array([0, -3, 15, 25, -9]), noise(rng, 5, 8)
    kernels.take_bins(source, firsts, ramp, out)
    twin = np.take_along_axis(np.pad(source, ((0, 0), (30, 30))), 30 + firsts[:, None] + np.arange(8), axis=1) * ramp
    assert_allclose(out, twin, rtol=1e-6)


@given(st.integers(1, 70), st.integers(1, 70))
def test_rebin(width, n):
    values = np.random.default_rng(width).random((2, width)).astype(np.float32)
    assert_allclose(kernels.rebin(values, n), np.repeat(values, n, axis=1).reshape(2, n, width).mean(axis=2), rtol=1e-5)


@given(st.floats(-30, 80), st.floats(0.7, 2.5))
def test_deposit_interpolates_a_tone_and_counts_partial_samples(start, ratio):
    length, lead, window = 40.3, 12.0, np.full(1, 0.5, np.float32)
    values = np.exp(2j * np.pi * 0.17 * (np.arange(130) - lead))[None].astype(np.complex64)
    sums, cover, present = np.zeros(100, np.complex64), np.zeros(100, np.float32), np.zeros(100, np.float32)
    kernels.deposit(
        values, window, np.array([start]), ratio, lead, length, _interpolation_taps(4, 6.5), sums, cover, present
    )
    shares = np.diff(np.clip(np.arange(101.0), start, start + length))
    assert_allclose([present, 2 * cover], [shares, shares], atol=1e-5)
    assert_allclose(sums, shares * np.exp(2j * np.pi * 0.17 * ratio * (np.arange(100) + 0.5 - start)), atol=3e-3)


@given(st.integers(1, 9), st.integers(1, 40))
def test_scaled_power_and_windowed_blocks(rows, hop):
    rng = np.random.default_rng(hop)
    samples, factors = noise(rng, rows + 1, hop), rng.random((rows + 1, hop), np.float32)
    assert_allclose(kernels.scaled(samples, factors), samples * factors, rtol=1e-6)
    assert_allclose(power(samples[:, ::-1]), np.abs(samples[:, ::-1]) ** 2, rtol=1e-5)
    window = rng.random(2 * hop, np.float32)
    twin = np.hstack([samples[:-1], samples[1:]]) * window
    assert_allclose(cleaning_kernels.windowed_blocks(samples.ravel(), window), twin, rtol=1e-6)


def test_cell_totals():
    powers, weights = np.random.default_rng(0).random((2, 50, cleaning_kernels.CELL), np.float32)
    weights[weights < 0.3] = 0
    twin, totals = powers * (weights > 0), np.empty((3, 50), np.float32)
    cleaning_kernels.cell_totals(powers.ravel(), weights.ravel(), *totals)
    assert_allclose(powers, twin)
    assert_allclose(totals, [twin.sum(axis=1), weights.sum(axis=1), twin.max(axis=1)], rtol=1e-5)


@given(st.integers(2, 300), st.floats(20, 3000), st.floats(0, 0.9))
def test_running_mean(cells, window, gaps):
    rng = np.random.default_rng(cells)
    science = rng.uniform(1, 16, cells).astype(np.float32) * (rng.random(cells) >= gaps)
    science[cells // 2] = 16
    energy, level = science * rng.exponential(size=cells).astype(np.float32), np.empty(cells, np.float32)
    cleaning_kernels.running_mean(energy, science, window, level)
    elapsed, total = (np.cumsum([0.0, *values]) for values in (science, energy))
    window = min(window, elapsed[-1])
    low = np.clip(elapsed[1:] - science / 2 - window / 2, 0, elapsed[-1] - window)
    assert_allclose(level, (np.interp(low + window, elapsed, total) - np.interp(low, elapsed, total)) / window, 1e-5)

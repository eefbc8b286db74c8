"""Filling a band by runs of days, and the FFTs that the path of a search uses."""

import numpy as np
import scipy.fft
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fivevec_core as fv
from fivevec_core import fourier
from fivevec_core.data.assemble import Layout, Stretches, assemble, assemble_by_days
from fivevec_core.data.band import day_chunks
from fivevec_core.physics.phase import PhaseModel

START, BLOCK_S = 1.2e9, 7000.0


def test_runs_of_days_with_other_scales_or_no_data_make_the_same_band():
    rng, layout = np.random.default_rng(0), Layout("L1", START, 12, PhaseModel(START, (100.0,)), (-0.2, 0.2), 1.0)
    # Blocks straddle the days. The first days are empty, and the last are a thousand times as loud.
    blocks = [
        Stretches(np.array([START + k * BLOCK_S]), BLOCK_S, rng.normal(size=(1, 900)) * (1e3 if k > 100 else 1), 1e-23)
        for k in range(50, 140)
    ]

    def within(span):
        return [block for block in blocks if span[0] - BLOCK_S < block.starts_gps_s[0] < span[1]]

    whole, by_days = assemble(layout, blocks), assemble_by_days(layout, within, (), fv.Workers(2))
    assert len(day_chunks(whole.days, whole.per_day)) >= 4
    assert_allclose(by_days.weights, whole.weights, atol=1e-5)
    for ours, theirs in zip(by_days.samples * (by_days.scale / whole.scale), whole.samples, strict=True):
        assert_allclose(ours, theirs, atol=1e-3 * np.abs(theirs).max())


@given(st.floats(0, 3e5))
def test_fast_sizes_are_near_and_have_small_factors(at_least):
    size = fourier.fast_size(at_least)
    assert at_least <= size <= 1.15 * at_least + 64
    assert size % 32 == 0 and scipy.fft.next_fast_len(size, real=True) == size


def test_both_transforms_work_in_place_and_divide_by_the_length():
    rows = np.random.default_rng(0).normal(size=(3, 192)).astype(np.float32).view(np.complex64)
    for ours, twin in ((fourier.fft, scipy.fft.fft(rows) / 96), (fourier.ifft, scipy.fft.ifft(rows))):
        copy = rows.copy()
        assert ours(copy) is copy
        assert_allclose(copy, twin, atol=1e-6)

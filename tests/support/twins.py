"""Plain NumPy twins of what a `Device` computes, which hold for the CPU and for a card alike."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

import fivevec_core as fv
from fivevec_core.data.simulate import gaussian_noise
from fivevec_core.physics.earth import harmonics
from fivevec_core.search.maps.chirps import Chirp
from fivevec_core.search.maps.device import Looks
from fivevec_core.search.maps.filters import Filters, Segmentation
from fivevec_core.search.maps.near_kernels import NEAR_COLUMNS
from fivevec_core.search.tracks.kernels import BLOCK, WINDOW
from fivevec_core.search.tracks.shifts import Shifts
from fivevec_core.sensitivity.trials import nominal_bands


def statistic_twin(samples, filters, per_bin, reach, chirp=None):
    """(segment, column): Eq. 13 by direct Fourier sums."""
    segmentation, per_day = filters.segmentation, samples[0].shape[1]
    t_fft, columns, rows = segmentation.t_fft_days, np.arange(-reach, reach + 1), []
    for row, slot in enumerate(segmentation.slots):
        series = np.array([one[slot * t_fft : (slot + 1) * t_fft].ravel() for one in samples])
        days = np.arange(series.shape[1]) / per_day
        if chirp:
            x = (days + 0.5 / per_day) / t_fft - 0.5
            series = series * np.exp(-2j * np.pi * (chirp.shifts[row] * x + chirp.sweep * x**2 / 2))
        filtered = np.einsum("dt,dpk,tk->pt", series, filters.coefficients[:, row], harmonics(days + 0.5 / per_day))
        below, z, above = (
            filtered / per_day @ np.exp(-2j * np.pi * np.outer(days, columns + side) / (per_bin * t_fft))
            for side in (-1, 0, 1)
        )
        if segmentation.recipe.half_bins == "interbinning":
            z = np.where(columns % 2, np.sqrt(filters.half_bin_gain[row]) * np.pi / 4 * (below - above), z)
        rows.append((np.abs(z) ** 2).sum(axis=0))
    return np.array(rows)


def check_outputs(device, per_bin):
    """`Layers.outputs` in two layers of two detectors, against direct Fourier sums timed from each segment's middle."""
    rng, per_day, reach = np.random.default_rng(per_bin), 64, 30
    bands = nominal_bands(replace(fv.scenario("noise"), days=5.9), ("H1", "L1"))
    samples = [gaussian_noise(band, rng)[:, :per_day].copy() for band in bands]
    filters = Filters.of(Segmentation.of(bands, 2, fv.Recipe()), fv.Sky(40, -20))
    slots = filters.segmentation.slots
    chirps, layers = [None, Chirp(rng.uniform(-4, 4, len(slots)), 2.5)], np.array([0, 1, 1, 0])
    firsts = rng.integers(0, 2 * reach + 2 - NEAR_COLUMNS, (len(layers), len(slots)))
    parts = device.spectra(samples, filters, per_bin).power(reach, chirps).outputs(layers, firsts)
    found = parts[:, ::2] + 1j * parts[:, 1::2]
    days = (np.arange(2 * per_day) + 0.5) / per_day
    x = days / 2 - 0.5
    for (n, row), first in np.ndenumerate(firsts):
        series = np.array([one[2 * slots[row] :][:2].ravel() for one in samples])
        if chirp := chirps[layers[n]]:
            series = series * np.exp(-2j * np.pi * (chirp.shifts[row] * x + chirp.sweep * x**2 / 2))
        filtered = np.einsum("dt,dpk,tk->pt", series, filters.coefficients[:, row], harmonics(days)) / per_day
        twin = filtered @ np.exp(
            -2j * np.pi * np.outer(x - 0.25 / per_day, first - reach + np.arange(NEAR_COLUMNS)) / per_bin
        )
        # A phase that is common to a segment's outputs does not matter.
        phase = np.exp(1j * np.angle(np.vdot(twin, found[n, :, row])))
        assert_allclose(found[n, :, row], phase * twin, atol=0.01 * abs(twin).max())


def check_sums(power_of, segments, tracks, count):
    """All that a `Power` does, for one that holds two layers of whole numbers."""
    rng = np.random.default_rng(segments + tracks + count)
    of_blocks = rng.normal(0, 3, (-(-count // BLOCK), segments))
    tables = of_blocks, rng.normal(0, 2, (3, segments)), np.sort(rng.uniform(-1, 1, segments))
    shifts = Shifts(*tables, np.arange(tracks) * 3 // tracks, np.arange(tracks) - tracks // 2)
    exact = of_blocks[:, None] + tables[1][shifts.variants] + shifts.steps[:, None] * tables[2]
    rounded = np.floor(exact + 0.5).astype(int)
    # The tracks touch the map's first and last column.
    first = -rounded.min()
    values = rng.integers(1, 8000, (2, segments, count + np.ptp(rounded))).astype(np.float32)
    power, rows = power_of(values), np.arange(segments)
    places = first + np.arange(count)[:, None, None] + rounded[np.arange(count) // BLOCK]
    sums = values[:, rows, places].sum(axis=3).swapaxes(1, 2)
    assert_array_equal(power.plane(1, shifts, first, count), sums[1])

    sets, width = np.arange(tracks) % min(2, tracks), 7
    peaks = power.peaks(shifts, first, count, width, sets)
    for layer, one, run in np.ndindex(peaks.sums.shape):
        highest, column, track = (found[layer, one, run] for found in peaks)
        assert highest == sums[layer, sets == one, run * width :][:, :width].max() == sums[layer, track, column]
        assert (column // width, sets[track]) == (run, one)

    layers, some = np.array([1, 0]), places[[0, -1], [0, -1]]
    assert_array_equal(power.at(layers, some), values[layers[:, None], rows, some])
    if (middle := values.shape[2] // 2) > 8:
        combs = power.combs(layers, np.full((2, segments), middle), 2)
        assert_allclose(combs, values[layers, :, middle - 8 : middle + 9 : 2].sum(axis=1))

    stride, kept = 2 + tracks % 2, values.shape[2] // (2 + tracks % 2)
    twin = values[..., : stride * kept].reshape(2, segments, kept, stride).sum(axis=3)
    everywhere = np.arange(kept + 2)[:, None] + 0 * rows
    assert_array_equal(
        power.thinned(stride, 2).at(np.ones(kept + 2, int), everywhere).T, np.pad(twin[1], ((0, 0), (2, 0)))
    )

    if WINDOW <= count <= BLOCK:
        members, means, centres = rng.permutation(tracks), rng.uniform(-2, 2, tracks), np.array([-3.0, count / 2])
        looks = Looks(members, means, layers, np.array([0, tracks // 2]), np.array([tracks, tracks]), centres)
        for look, (highest, column, track) in enumerate(
            zip(*power.peaks_near(shifts, first, count, looks), strict=True)
        ):
            own = members[looks.starts[look] :]
            starts = np.clip(np.floor(centres[look] - means[own]).astype(int) + 1 - WINDOW // 2, 0, count - WINDOW)
            near = sums[layers[look], own[:, None], starts[:, None] + np.arange(WINDOW)]
            assert highest == near.max() == sums[layers[look], track, column]

"""The card's kernels against NumPy, at a size that Numba's simulator can run. `test_card.py` runs it so."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from support.card import SimulatedCard
from support.twins import check_sums, statistic_twin

import fivevec_core as fv
from fivevec_core.data.heterodyne import DaySpectra, narrowed
from fivevec_core.data.simulate import gaussian_noise
from fivevec_core.search.gpu.card import _Power
from fivevec_core.search.gpu.kernels import TILE
from fivevec_core.search.maps.chirps import Chirp
from fivevec_core.search.maps.filters import Filters, Segmentation
from fivevec_core.sensitivity.trials import nominal_bands


def check_heterodyne(card, band, rng):
    band = replace(band, samples=gaussian_noise(band, rng))
    spectra = DaySpectra.of(band, np.full(band.days, -1e-3), np.full(band.days, 1e-3))
    phase = band.phase_of(replace(band.model, carrier_hz=band.model.carrier_hz + 1.234e-4))
    twin = narrowed(spectra.demodulate(phase, 256), 64)
    assert_allclose(
        card.demodulate(card.hold(spectra), phase, 256, 64).view(np.ndarray), twin, atol=1e-4 * abs(twin).max()
    )


def check_statistic(card, bands, rng):
    samples = [gaussian_noise(band, rng)[:, :32].copy() for band in bands]
    for half_bins, per_bin, has_chirp in (("padding", 3, True), ("interbinning", 2, False)):
        filters = Filters.of(Segmentation.of(bands, 2, fv.Recipe(half_bins=half_bins)), fv.Sky(40, -20))
        count = len(filters.segmentation.slots)
        chirp = Chirp(rng.uniform(-4, 4, count), 2.5) if has_chirp else None
        values = card.spectra(samples, filters, per_bin).power(9, [chirp]).values.view(np.ndarray)[0]
        twin = statistic_twin(samples, filters, per_bin, 9, chirp)
        assert_allclose(values[:, :-TILE], twin, atol=5e-5 * twin.max())
        assert_array_equal(values[:, -TILE:], 0)


def check_all(card):
    rng = np.random.default_rng(0)
    bands = nominal_bands(replace(fv.scenario("noise"), days=3), ("H1", "L1"))
    check_heterodyne(card, bands[0], rng)
    check_statistic(card, bands, rng)
    check_sums(lambda values: _Power(card, *card.sent(np.pad(values, ((0, 0), (0, 0), (0, TILE))))), 3, 6, 150)


if __name__ == "__main__":
    check_all(SimulatedCard())

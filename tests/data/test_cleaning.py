"""Cleaning, heterodyning and aligning bands."""

from dataclasses import replace

import numpy as np
import pytest

import fivevec_core as fv
from fivevec_core.data.heterodyne import heterodyne
from fivevec_core.data.inject import Line

QUIET = replace(fv.scenario("noise"), days=60)
LOUD = replace(QUIET.source, amplitude=3e-25, ref_time=sum(QUIET.span_gps_s) / 2)


def cr(data, source=LOUD):
    return fv.run_search(data, fv.Region.around(source, source.ref_time, 0, 0)).candidates[0].cr


def test_the_noise_level_is_measured_and_little_is_removed():
    raw = fv.simulate(QUIET)
    band = fv.clean(raw)
    assert band.asd / 4.97e-24 == pytest.approx(1, abs=0.005)
    assert band.science_s / raw.science_s > 0.9999
    assert raw.noise is None


@pytest.mark.parametrize("changes", [{"source": replace(LOUD, amplitude=3e-24)}, {"lines": (Line(107.44, 2e-24),)}])
def test_a_loud_signal_or_line_is_neither_noise_nor_a_glitch(changes):
    raw = fv.simulate(replace(QUIET, **changes))
    band = fv.clean(raw)
    assert band.asd / 4.97e-24 == pytest.approx(1, abs=0.02)
    assert band.science_s / raw.science_s > 0.999


def test_glitches_are_removed():
    calm, glitchy = (fv.simulate(replace(QUIET, source=LOUD, glitches_per_day=rate)) for rate in (0, 20))
    assert cr(glitchy) / cr(calm) == pytest.approx(1, abs=0.03)
    assert cr(fv.clean(glitchy, fv.Cleaning(glitch_sigma=1e6))) < 0.7 * cr(calm)


def test_weights_gain_where_the_noise_drifts():
    band, region = fv.simulate(replace(QUIET, source=LOUD, drift=5)), fv.Region.around(LOUD, LOUD.ref_time, 0, 0)
    weighted, plain = (
        fv.run_search(band, region, 3, fv.Recipe(weights=how)).candidates[0].cr
        for how in ("inverse-variance", "uniform")
    )
    assert weighted > 1.5 * plain


@pytest.mark.parametrize("filler", [np.nan, np.inf, 0])
def test_nan_and_zero_filled_stretches_are_gaps(filler):
    spoilt, cut = (fv.simulate(replace(QUIET, source=LOUD)) for _ in range(2))
    spoilt.samples[20:30], cut.samples[20:30], cut.weights[20:30] = filler, 0, 0
    assert not fv.clean(spoilt).weights[20:30].any()
    assert cr(spoilt) == pytest.approx(cr(cut), rel=0.005)


def test_a_band_of_gaps_is_refused():
    band = fv.simulate(QUIET)
    band.samples[:] = np.nan
    with pytest.raises(fv.InputError, match="only gaps"):
        fv.clean(band)


def test_a_narrow_heterodyne_keeps_the_signal():
    band = fv.clean(fv.simulate(replace(QUIET, source=LOUD)))
    narrow = heterodyne(band, LOUD.model, 2e-4)
    assert narrow.per_day == 256
    assert cr(narrow) == pytest.approx(cr(band), rel=0.005)


def test_detectors_add_coherently_on_different_grids_and_scales():
    exact = replace(QUIET, source=LOUD, noise=False, gaps=False, asd=5e-24)
    h1, l1 = fv.simulate(replace(exact, detector="H1")), fv.simulate(exact, freq_hz=(107.42, 107.47))
    late = replace(
        l1,
        start_gps_s=l1.start_gps_s + 40007.3,
        samples=0 * l1.samples,
        scale=1e-21,
        noise=l1.noise * (l1.scale / 1e-21) ** 2,
    )
    late, region = fv.inject(late, LOUD), fv.Region.around(LOUD, LOUD.ref_time, 0, 0)

    def power(data):
        result = fv.run_search(data, region, 61, fv.Recipe(statistic="f"))
        return result.candidates[0].statistic * result.grid.segments

    late.weights[-1], late.samples[-1] = 0, 0
    longest = fv.run_search([h1, late], region, 61, fv.Recipe(statistic="f")).candidates[0]
    alone = fv.run_search(late, region, 60, fv.Recipe(statistic="f")).candidates[0]
    assert longest.detector == "H1L1"
    assert longest.statistic == pytest.approx(power(h1) + alone.statistic, rel=0.01)


def test_simulations_are_seeded_and_labelled():
    first, again, other = (fv.simulate(QUIET, seed) for seed in (1, 1, 2))
    assert np.array_equal(first.samples, again.samples)
    assert not np.array_equal(first.samples, other.samples)
    assert first.simulated and not first.real_noise
    assert fv.simulate("paper-demo").science_s / 86400 == pytest.approx(251.9, abs=0.05)

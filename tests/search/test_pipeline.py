"""Whole searches, in real and simulated data."""

import threading
from dataclasses import replace

import numpy as np
import pytest

import fivevec_core as fv
from fivevec_core.errors import Cancelled
from fivevec_core.physics.time import SIDEREAL_HZ

P3_HZ = 108.8571594
DEMO = replace(fv.scenario("paper-demo"), days=90)


@pytest.mark.parametrize(
    ("detector", "t_fft", "cr"), [("H1", 3, 175), ("H1", 12, 326), ("L1", 3, 179), ("L1", 12, 330)]
)
def test_p3_comes_first_in_real_o1_data(fivevec, o1, detector, t_fft, cr):
    """`cr` is that at P3's exact parameters, of which the grid may lose its stated 11%."""
    found = fivevec.json(
        f"search --freq 108.852 108.862 --f1dot -1e-11 1e-11 --t-fft {t_fft} --par",
        o1 / "PULSAR03.par",
        o1 / f"heterodyne_*_{detector}_*",
    )
    first, second = found["candidates"][:2]
    assert abs(first["freq"] - P3_HZ) < found["grid"]["freq_bin"]
    assert 0.89 * cr < first["cr"] < 1.02 * cr and first["detector"] == detector
    assert second["cr"] < 10


@pytest.mark.parametrize(("detector", "cr"), [("H1", 62), ("L1", 89)])
def test_p8_is_found_in_its_text_files(fivevec, o1, detector, cr):
    found = fivevec.json("search --par", o1 / "PULSAR08.par", o1 / f"fine-{detector}-PULSAR08.txt.gz")
    best = found["candidates"][0]
    truth = fv.read_par(o1 / "PULSAR08.par").at(best["ref_time"])
    assert best["freq"] == pytest.approx(truth.spins[0], abs=1.5 * found["grid"]["freq_bin"])
    assert best["cr"] == pytest.approx(cr, rel=0.05)


def test_a_comb_is_one_candidate_that_names_its_rival():
    chosen = replace(fv.scenario("paper-s2"), source=replace(fv.scenario("paper-s2").source, amplitude=4e-25))
    first, second = fv.run_search(
        fv.simulate(chosen), fv.Region.around(chosen.source, chosen.source.ref_time), top=2
    ).candidates
    assert abs(first.rival_freqs[0] - first.freq) == pytest.approx(4 * SIDEREAL_HZ)
    assert first.cr > 300 and second.cr < 8


def test_a_weak_signal_beside_a_loud_one_is_kept():
    weak = replace(DEMO.source, spins=(107.4429, -6e-11), amplitude=8e-26)
    band = fv.inject(fv.simulate(DEMO), weak)
    found = fv.run_search(band, fv.Region.around(DEMO.source, DEMO.source.ref_time, 2e-3, 5e-11)).candidates
    middle = sum(DEMO.span_gps_s) / 2
    assert [one.source().at(middle).spins[0] for one in found[:2]] == pytest.approx(
        [source.at(middle).spins[0] for source in (DEMO.source, weak)], abs=5e-5
    )


def test_the_papers_selection_keeps_300_per_hz_and_spin_down():
    region = fv.Region(DEMO.source.sky, (107.438, 107.448), (0, 0))
    found = fv.run_search(
        fv.simulate(replace(DEMO, source=replace(DEMO.source, amplitude=0))), region, 3, fv.Recipe.paper(), top=50
    ).candidates
    assert len(found) in (3, 4)


def test_workers_do_not_change_the_candidates():
    band, region = fv.simulate(DEMO, 3, (107.40, 107.49)), fv.Region(DEMO.source.sky, (107.42, 107.47), (-8e-10, 0))
    one, three = (fv.run_search(band, region, top=30, workers=fv.Workers(count)) for count in (1, 3))
    assert one.grid.cell_count > 5
    assert one.candidates == three.candidates
    assert np.all(np.diff(one.table().log10_p_value) >= 0)


def test_a_sky_patch_finds_an_offset_source():
    region = fv.Region.around(DEMO.source, sum(DEMO.span_gps_s) / 2, 1e-4, 5e-12)
    beside, band = (
        replace(region, sky=fv.Sky(region.sky.ra_deg + 0.25, region.sky.dec_deg)),
        fv.clean(fv.simulate(DEMO)),
    )
    exact, patch = (fv.run_search(band, one).candidates[0] for one in (region, replace(beside, sky_radius_deg=0.25)))
    assert patch.cr > 0.9 * exact.cr and patch.sky.separation_deg(region.sky) < 0.2


@pytest.mark.parametrize("hook", ["progress", "pause"])
def test_a_search_can_be_stopped(hook):
    stop, band = threading.Event(), fv.clean(fv.simulate(DEMO, 0, (107.42, 107.47)))
    with pytest.raises(Cancelled):
        fv.run_search(
            band,
            fv.Region(DEMO.source.sky, (107.443, 107.444), (-8e-10, 0)),
            workers=fv.Workers(1, stop=stop, **{hook: lambda *_: stop.set()}),
        )


def test_overwriting_the_samples_changes_no_candidate():
    band, region = fv.clean(fv.simulate(DEMO)), fv.Region.around(DEMO.source, DEMO.source.ref_time, 1e-3, 1e-10)
    before = band.samples.copy()
    kept = fv.run_search(band, region)
    assert np.array_equal(band.samples, before)
    assert fv.run_search(band, region, overwrite=True).record() == kept.record()
    assert not np.array_equal(band.samples, before)

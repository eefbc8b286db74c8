"""Signals that we did not make: lalpulsar_Makefakedata_v5's, in SFTs with real gaps."""

import numpy as np
import pytest
from support import lalsuite

import fivevec_core as fv
from fivevec_core.data.tables import science_segments
from fivevec_core.physics.time import SIDEREAL_DAY_S

START, DAYS, ASD = 1238166018, 45, 5e-24
MIDDLE = START + DAYS * 43200


def starts(detector):
    return lalsuite.sft_starts(np.clip(science_segments("O3", detector), START, START + DAYS * 86400))


def band_around(source):
    freq = round(source.at(MIDDLE).spins[0], 2)
    half = round(1.1e-4 * freq + abs(source.spins[1]) * DAYS * 43200 + 0.05, 2)
    return freq - half, freq + half


@pytest.mark.parametrize(
    ("detector", "sky", "spins", "ref_time", "asd", "recipe"),
    [
        ("H1", (10, 45), (30.1234, -2.3e-11), MIDDLE, ASD, fv.Recipe()),
        ("L1", (250, -90), (107.4421, 4.1e-10), START, ASD, fv.Recipe()),
        ("V1", (0, 90), (1899.777, -3.3e-9), START + DAYS * 86400, ASD, fv.Recipe()),
        ("L1", (270, 66.56), (585.5, -1e-9), MIDDLE + 3e5, ASD, fv.Recipe.paper()),
        ("V1", (30, 12), (883.21, 7e-11), MIDDLE, ASD, fv.Recipe(statistic="f")),
        ("H1", (300, -21), (1500.03, -5e-10), MIDDLE, 0.0, fv.Recipe()),
        ("H1", (120, -5), (75.31, -5e-10), MIDDLE, 1.0, fv.Recipe()),
    ],
)
def test_the_signal_comes_first(tmp_path, detector, sky, spins, ref_time, asd, recipe):
    source = fv.Source(fv.Sky(*sky), spins, ref_time, 0.08 * (asd or ASD), 0.3, 20.0, 50.0)
    band = fv.read(lalsuite.make_sfts(tmp_path, detector, starts(detector), band_around(source), source, asd))
    region = fv.Region(
        source.sky, (spins[0] - 1.3e-3, spins[0] + 2e-3), (spins[1] - 7e-11, spins[1] + 4e-11), ref_time=ref_time
    )
    result = fv.run_search(band, region, 3, recipe)
    best, t_fft_s = result.candidates[0], result.grid.t_fft_s
    assert min(abs(freq - spins[0]) for freq in (best.freq, *best.rival_freqs)) < 1 / t_fft_s
    assert abs(best.f1dot - spins[1]) < 2 / (t_fft_s * DAYS * 86400)
    assert best.cr > 50
    if asd and recipe.selection == "clustered":
        assert result.candidates[1].cr < 9


def test_a_second_derivative_and_a_distant_reference_time(tmp_path):
    source = fv.Source(fv.Sky(200, 30), (200.5, -2e-10, 9e-18), MIDDLE, 4e-25, 0.9, 10.0)
    band = fv.clean(fv.read(lalsuite.make_sfts(tmp_path, "L1", starts("L1"), band_around(source), source, ASD)))
    box = {"sky": source.sky, "freq": (200.4997, 200.5002), "f1dot": (-2.1e-10, -1.8e-10), "ref_time": MIDDLE}
    result = fv.run_search(band, fv.Region(**box, f2dot=(0, 2e-17)))
    best = result.candidates[0]
    assert abs(best.f2dot - 9e-18) < result.grid.f2dot_step
    assert best.cr > 1.3 * fv.run_search(band, fv.Region(**box)).candidates[0].cr
    far = source.at(MIDDLE - 2e8)
    found = fv.run_search(band, fv.Region.around(far, far.ref_time, 3e-4, 0)).candidates[0]
    assert abs(found.freq - far.spins[0]) < 1 / result.grid.t_fft_s and found.cr > 0.9 * best.cr


@pytest.mark.parametrize(
    ("detector", "freq", "amplitude"), [("H1", 107.44, 5e-25), ("V1", 1500.2, 1e-24), ("L1", 50.1, 5e-24)]
)
def test_the_f_statistic_agrees_with_lalsuite(tmp_path, detector, freq, amplitude):
    source = fv.Source(fv.Sky(178.37, -33.44), (freq, -8e-11), MIDDLE, amplitude, -0.3, 25.0)
    times = starts(detector)
    times = times[times < times[0] + 42 * SIDEREAL_DAY_S - 1800]
    pattern = lalsuite.make_sfts(tmp_path, detector, times, band_around(source), source, ASD)
    ours = fv.run_search(fv.read(pattern), fv.Region.around(source, MIDDLE, 0, 0), 3, fv.Recipe(statistic="f"))
    theirs = lalsuite.mean_two_f(pattern, source, ASD, times[0] - 900 + 3 * SIDEREAL_DAY_S * np.arange(15))
    assert ours.candidates[0].statistic == pytest.approx(theirs, rel=0.03)

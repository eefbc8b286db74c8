"""Lines, bumps and notches: found, weighted down and reported, with every star spared."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import lalsuite
from support.noises import line_of, shaped, track_hz

import fivevec_core as fv
from fivevec_core.data.band import mean_response
from fivevec_core.data.inject import line_samples
from fivevec_core.search.noise.whiten import whiten

ONE = fv.Workers(1)
FLAT = fv.Recipe(spectrum="flat")
QUIET = replace(fv.scenario("noise"), days=120, asd=5e-24)
SOURCE = fv.Source(fv.Sky(60, 10), (150.0, -2e-11), round(sum(QUIET.span_gps_s) / 2), 0.0, 0.4, 20.0)
QUIET = replace(QUIET, source=SOURCE)
BAND_HZ = 149.955, 150.045
WIDE = fv.Region.around(SOURCE, SOURCE.ref_time, 0.02, 2e-11)


def simulated(amplitude=0.0, lines=(), seed=0, **changes):
    source = replace(changes.pop("source", SOURCE), amplitude=amplitude)
    return fv.clean(fv.simulate(replace(QUIET, source=source, lines=lines, **changes), seed, BAND_HZ))


def expected_by_chance(result):
    return result.candidates[0].log10_p_value + math.log10(result.grid.templates)


@given(st.integers(0, 1000), st.floats(0, 360), st.floats(-90, 90))
def test_clean_noise_is_not_changed(seed, ra, dec):
    band = fv.clean(fv.simulate(replace(QUIET, days=30), seed))
    (whitened,) = whiten([band], replace(WIDE, sky=fv.Sky(ra, dec)), ONE)
    assert whitened.samples is band.samples and not whitened.whitening.lines


@pytest.mark.parametrize(("days", "freq", "latitude"), [(4, 10.4, 30), (42, 50, -30), (42, 50, 89.9), (120, 1200, 88)])
@pytest.mark.parametrize("amplitude", [3e-25, 1e-24])
def test_a_star_does_not_raise_its_own_noise(days, freq, latitude, amplitude):
    source = replace(SOURCE, sky=fv.Sky.from_ecliptic(100, latitude), spins=(freq, 0.0), amplitude=amplitude)
    band = fv.clean(fv.simulate(replace(QUIET, source=source, days=days)))
    region = fv.Region.around(source, source.ref_time, 1e-4, 1e-12)
    whitened, flat = (fv.run_search(band, region, 1, recipe, top=1).candidates[0] for recipe in (None, FLAT))
    assert whitened.cr / flat.cr == pytest.approx(1, abs=0.02)


def test_a_weak_lalsuite_star_beside_a_loud_line_is_listed(tmp_path):
    star = replace(SOURCE, amplitude=5e-26)
    starts = lalsuite.sft_starts(QUIET.segments())
    band = fv.read(lalsuite.make_sfts(tmp_path, "L1", starts, BAND_HZ, star, 5e-24))
    line = line_of(200, track_hz(band, star, day=60))
    spoilt = replace(band, samples=band.samples + line_samples(band, line, np.random.default_rng(0)))
    clean, whitened, flat = (fv.run_search(*case) for case in ((band, WIDE), (spoilt, WIDE), (spoilt, WIDE, 3, FLAT)))
    assert 8 < clean.candidates[0].cr < 13 and not clean.lines
    assert abs(whitened.candidates[0].freq - 150) < 5e-5 and whitened.candidates[0].cr > 0.85 * clean.candidates[0].cr
    (found,) = whitened.lines
    assert found.removed and found.freq_hz == pytest.approx(line.freq_hz, abs=1.2e-5)
    assert [one.line_hz for one in flat.candidates if one.line_hz] == [found.freq_hz] and flat.tail.departures


@pytest.mark.parametrize(
    "line", [line_of(6, 150.001), line_of(20, 150.001, wander_hz=1e-4), line_of(50, 150.001, active=(0.4, 0.45))]
)
def test_a_line_costs_only_the_days_on_which_a_track_crosses_it(line):
    band = simulated(lines=(line,))
    assert expected_by_chance(fv.run_search(band, WIDE, recipe=FLAT)) < -5
    result = fv.run_search(band, WIDE)
    assert expected_by_chance(result) > -2.5 and not result.tail.departures
    assert 0.85 < mean_response(whiten([band], WIDE, ONE), SOURCE.model) <= 1


SHAPES = {
    "bump": lambda offset: 1 + 0.6 * np.exp(-((offset / 3e-3) ** 2)),
    "plateau": lambda offset: 1 + 0.6 * (abs(offset) < 2.5e-3),
    "slope": lambda offset: 1.5 + 0.5 * np.tanh(offset / 2e-3),
    "notch": lambda offset: 1.0 * (abs(offset) > 5e-3),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_nothing_stands_out_of_shaped_noise(shape):
    band = fv.clean(shaped(fv.simulate(QUIET, 2, BAND_HZ), SHAPES[shape], 150.0))
    with pytest.warns(fv.InputWarning, match="not Gaussian"):
        flat = fv.run_search(band, WIDE, recipe=FLAT)
    result = fv.run_search(band, WIDE)
    assert flat.tail.found > 1.5 * flat.tail.expected
    assert result.tail.found < 1.2 * result.tail.expected and not result.stands_out and not result.tail.departures


def test_the_amplitude_of_a_star_in_a_bump():
    star = replace(SOURCE, amplitude=1e-24)
    noise = shaped(fv.simulate(QUIET, 2, BAND_HZ), lambda offset: 1 + 3 * np.exp(-((offset / 6e-3) ** 2)), 150.0)
    result = fv.follow_up(fv.inject(noise, star), star, radii=fv.Radii(0, 0, 0))
    assert result.verdict == "signal-like" and result.estimate.h0 / star.h0 == pytest.approx(1, abs=0.02)


def test_the_tail_of_real_noise_agrees_with_theory(p3_bands):
    region = fv.Region(fv.Sky(178.37257, -33.4366), (108.852, 108.862), (-2e-11, 2e-11))
    result = fv.run_search(p3_bands, region)
    assert not result.tail.departures and 0.5 < result.tail.found / result.tail.expected < 1.5


def wide_search(fivevec, band, folder, *more):
    folder.mkdir()
    fv.write_band(band, folder / "band.h5")
    search = f"search --ra 60 --dec 10 --freq 149.99 150.01 --f1dot -2e-11 0 --ref-time {SOURCE.ref_time} -o"
    document = fivevec.json(search, folder / "out", folder / "band.h5", *more)
    return document, pd.read_csv(folder / "out" / "upper_limits.csv", keep_default_na=False).iloc[0]


def test_limits_say_when_they_do_not_hold(fivevec, tmp_path):
    noise = fv.simulate(replace(QUIET, days=40), 0, BAND_HZ)
    on_track_hz = track_hz(noise, SOURCE, day=20)
    _, clean = wide_search(fivevec, noise, tmp_path / "clean")
    assert clean.caveat == ""
    _, notched = wide_search(fivevec, shaped(noise, SHAPES["notch"], on_track_hz), tmp_path / "notch")
    assert "notch" in notched.caveat and "does not hold" in notched.caveat
    lined = fv.simulate(replace(QUIET, days=40, lines=(line_of(50, on_track_hz),)), 0, BAND_HZ)
    document, kept = wide_search(fivevec, lined, tmp_path / "kept", "--set", "recipe.spectrum=flat")
    assert "sets the limit" in kept.caveat and "not Gaussian" in kept.caveat and len(document["lines"]) == 1
    _, whitened = wide_search(fivevec, lined, tmp_path / "whitened")
    assert clean.h0_95 < whitened.h0_95 < kept.h0_95 / 2


def test_listed_lines_are_marked_and_can_be_masked(fivevec, tmp_path):
    band = fv.simulate(replace(QUIET, days=40, source=replace(SOURCE, amplitude=3e-25)), 0, BAND_HZ)
    (tmp_path / "lines.txt").write_text("low high cause\n149.9 150.1 fan\n")
    document, marked = wide_search(fivevec, band, tmp_path / "marked", "--lines", tmp_path / "lines.txt")
    assert document["candidates"][0]["line_hz"] == 150 and "sets the limit" in marked.caveat
    document, masked = wide_search(
        fivevec, band, tmp_path / "masked", "--lines", tmp_path / "lines.txt", "--mask-lines"
    )
    assert document["candidates"][0]["cr"] < 0 and masked.h0_95 == "" and "no limit" in masked.caveat

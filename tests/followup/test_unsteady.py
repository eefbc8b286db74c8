"""Transients, glitches, wandering frequencies and orbits that are not given, from LALSuite."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from support import lalsuite
from support.lists import read_candidates

import fivevec_core as fv
import fivevec_plots as plots

QUIET = replace(fv.scenario("noise"), days=70, asd=5e-24)
START, END = QUIET.span_gps_s
DAY_S = 86400
STAR = fv.Source(fv.Sky(60, 10), (70.0, -2e-11), round((START + END) / 2), 2e-25, 0.4, 20.0)
NEAR = fv.Radii(sky_deg=0.03)


def followed(folder, *injections, start=STAR, **options):
    more = ["--injectionSources", ",".join(injections)]
    pattern = lalsuite.make_sfts(folder, "L1", lalsuite.sft_starts(QUIET.segments()), (69.98, 70.02), None, 5e-24, more)
    return fv.follow_up(fv.read(pattern), start, **{"radii": NEAR, "lines": [], "off_source": 0, **options})


def piece(first_day, last_day, freq_step=0.0, cycles=0.0):
    """The star between two days, with a step in frequency from the first, at which it is so many cycles ahead."""
    time = START + first_day * DAY_S
    ahead_deg = 360 * ((cycles + freq_step * (STAR.ref_time - time)) % 1)
    source = replace(STAR.with_spins(70 + freq_step), phase_deg=ahead_deg)
    window = f"transientWindowType=rect;transientStartTime={time:.0f};transientTau={(last_day - first_day) * DAY_S}"
    return f"{lalsuite.injection(source)[:-1]};{window}}}"


def test_a_transient_gets_its_dates_its_amplitude_and_a_background(tmp_path):
    result = followed(tmp_path, piece(20, 42), off_source=3)
    record = result.record()
    assert (record["verdict"], record["model"], record["glitch"]) == ("signal-like", "transient", None)
    assert (np.array(list(record["transient"].values())) - START) / DAY_S == pytest.approx([20, 42], abs=2)
    assert abs(record["h0"] - STAR.h0) < 3 * record["h0_error"]
    assert result.background.trials == 3 and result.background.repeats.max() < 30
    assert plots.corrected_map(result).get(1).dimension_values(0) == pytest.approx([20, 42], abs=2)


@pytest.mark.parametrize(("step_hz", "day"), [(1.5e-6, 30), (1e-4, 22)])
def test_a_glitch_gets_its_time_and_step(tmp_path, step_hz, day):
    result = followed(tmp_path / "sfts", piece(0, day), piece(day, 70, step_hz), radii=fv.Radii(2e-4, sky_deg=0.03))
    record = result.record()
    assert (record["verdict"], record["model"]) == ("signal-like", "glitch")
    assert (record["glitch"]["time"] - START) / DAY_S == pytest.approx(day, abs=2)
    assert record["glitch"]["freq_step"] == pytest.approx(step_hz, abs=4e-7)
    (tmp_path / "list.json").write_text(json.dumps([record]))
    assert read_candidates(tmp_path / "list.json", "degrees")[0].terms == result.model.terms


def test_a_wandering_frequency_gets_its_track(tmp_path):
    offsets_hz = np.cumsum(np.random.default_rng(3).normal(0, 2.5e-6, 12))
    ahead = (np.cumsum(offsets_hz) - offsets_hz) * 6 * DAY_S
    pieces = [piece(6 * n, 6 * n + 6, float(offsets_hz[n]), float(ahead[n])) for n in range(12)]
    result = followed(tmp_path, *pieces, radii=fv.Radii(0, 0, 0))
    record = result.record()
    assert (record["verdict"], record["model"]) == ("signal-like", "wandering")
    true_hz = offsets_hz[((np.array(record["track"]["times"]) - START) / 6 / DAY_S).astype(int)]
    assert np.median(np.abs(record["track"]["freq_offsets"] - true_hz)) < 1.5e-6
    assert record["h0"] / STAR.h0 == pytest.approx(1, abs=0.15)


def test_the_sidebands_of_an_orbit_are_pointed_out(tmp_path):
    source = replace(STAR, amplitude=6e-25, terms=(fv.Orbit(0.02, 7200, START),))
    result = followed(tmp_path, lalsuite.injection(source), start=STAR.with_spins(70 + 7 / 7200))
    assert result.verdict != "instrumental" and "equally spaced partners" in result.reason
    assert result.possible_orbit.period == pytest.approx(7200, rel=1e-3)


def test_the_second_derivative_is_refined_when_it_has_a_radius(tmp_path):
    source = STAR.with_spins(None, None, 4e-19)
    result = followed(tmp_path, lalsuite.injection(source), radii=fv.Radii(sky_deg=0, f2dot=1e-18))
    assert (result.verdict, result.signal.name, result.possible_orbit) == ("signal-like", "steady", None)
    assert abs(result.estimate.f2dot - 4e-19) < 3 * result.estimate.f2dot_error < 5e-20


@pytest.mark.parametrize(
    ("start", "radii"),
    [
        (STAR.with_spins(None, -6e-11), replace(NEAR, f1dot=1e-11)),
        (replace(STAR, sky=fv.Sky(60.4, 10.4)), fv.Radii(sky_deg=0)),
    ],
    ids=["spin-down", "position"],
)
def test_a_wrong_start_does_not_make_a_steady_star_wander(tmp_path, start, radii):
    result = followed(tmp_path, lalsuite.injection(replace(STAR, amplitude=5e-25)), start=start, radii=radii)
    assert (result.verdict, result.signal.name) == ("inconclusive", "steady")
    assert "a star outside the region" in result.reason
    assert float(re.search(r"Dec (.*?)°", result.reason)[1]) == pytest.approx(10, abs=0.15)


def test_an_orbit_that_is_a_little_off_is_pointed_out(tmp_path):
    source = replace(STAR, amplitude=5e-25, terms=(fv.Orbit(0.5, 68000, START),))
    start = replace(source, terms=(fv.Orbit(0.5, 68000, START + 120),))
    result = followed(tmp_path, lalsuite.injection(source), start=start, radii=fv.Radii(sky_deg=0))
    assert result.possible_orbit.period == 68000 and "`t_asc_radius`" in result.reason

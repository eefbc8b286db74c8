"""Each verdict rests on evidence for it: lines, unsteady stars, the edge, the poles, and the trials of a search."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from support import lalsuite
from support.noises import line_of, shaped, track_hz

import fivevec_core as fv
from fivevec_core.data.inject import line_samples

QUIET = replace(fv.scenario("noise"), days=120, asd=5e-24)
STAR = fv.Source(fv.Sky(60, 10), (150.0, -2e-11), round(sum(QUIET.span_gps_s) / 2), 1e-25, 0.4, 20.0)
BAND_HZ = 149.97, 150.03
NEAR = fv.Radii(sky_deg=0.02)
RNG = np.random.default_rng


def simulated(source, detectors=("H1", "L1"), **changes):
    return [fv.simulate(replace(QUIET, source=source, detector=name, **changes), 0, BAND_HZ) for name in detectors]


def with_line(band, line):
    return replace(band, samples=band.samples + line_samples(band, line, RNG(0)))


@pytest.fixture(scope="module")
def lalsuite_star(tmp_path_factory):
    folder = tmp_path_factory.mktemp("star")
    for seed, name in enumerate(("H1", "L1"), 1):
        starts = lalsuite.sft_starts(replace(QUIET, detector=name).segments())
        pattern = lalsuite.make_sfts(folder, name, starts, BAND_HZ, STAR, 5e-24, seed=seed)
    return fv.read_network(pattern)


@pytest.mark.parametrize(("times_noise", "detectors"), [(1.5, 1), (6.3, 2), (200, 1), (200, 2)])
def test_a_star_that_crosses_a_line_passes_and_names_it(lalsuite_star, times_noise, detectors):
    first, *others = lalsuite_star[:detectors]
    line = line_of(times_noise, track_hz(first, STAR, day=70))
    result = fv.follow_up([with_line(first, line), *others], STAR, radii=NEAR, lines=[], off_source=0)
    assert result.verdict == "signal-like" and f"{line.freq_hz:.5f}"[:-1] in result.reason
    assert abs(result.estimate.h0 - STAR.h0) < 3 * result.estimate.h0_error


def test_a_star_in_a_wide_orbit_that_is_not_given_is_neither_instrumental_nor_a_transient():
    orbit = fv.Orbit(3, 100 * 86400, QUIET.span_gps_s[0])
    result = fv.follow_up(
        simulated(replace(STAR, amplitude=4e-25, hidden_terms=(orbit,))), STAR, radii=NEAR, off_source=0
    )
    assert result.verdict == "inconclusive" and set(list(result.evidence)[:2]) == {"orbit", "wandering"}
    assert result.evidence["orbit"] > max(result.evidence["line"], result.evidence["transient"]) + 10


def test_a_start_that_is_far_off_is_found_or_says_to_widen_the_region():
    loud = replace(STAR, amplitude=6e-25)
    follow = partial(fv.follow_up, simulated(loud), replace(loud, sky=fv.Sky(62, 10)), off_source=0)
    found, bounded = follow(), follow(radii=fv.Radii(sky_deg=0.1))
    assert found.verdict == "signal-like" and abs(found.estimate.ra - 60) < 0.01
    assert bounded.verdict == "inconclusive" and "widen the region" in bounded.reason


def test_the_earths_rotation_tells_a_star_from_lines_at_the_pole_of_the_ecliptic():
    star = replace(STAR, sky=fv.Sky.from_ecliptic(0, 90), spins=(150.0, 0.0))
    assert fv.follow_up(simulated(star), star, radii=NEAR, off_source=0).verdict == "signal-like"
    start = replace(star, amplitude=0.0)
    solar_comb = tuple(line_of(0.3 / (1 + abs(k)), 150 + k / 86400) for k in range(-2, 3))
    assert fv.follow_up(simulated(start, lines=solar_comb), start, radii=NEAR).verdict == "instrumental"
    in_one = [*simulated(start, ["H1"], lines=solar_comb), *simulated(start, ["L1"])]
    assert fv.follow_up(in_one, start, radii=NEAR).verdict == "instrumental"


def test_the_loudest_real_noise_does_not_pass(p3_bands):
    for low_hz, t_fft_days in ((108.852, 12), (108.860, 24)):
        region = fv.Region(fv.Sky(178.37257, -33.4366), (low_hz, low_hz + 2e-3), (-5e-11, 5e-11))
        best = fv.run_search(p3_bands, region, t_fft_days, top=1).candidates[0]
        for start in (best, best.source()):
            assert fv.follow_up(p3_bands, start, t_fft_days=[t_fft_days]).verdict == "noise-like"


def test_lists_carry_their_searchs_templates(fivevec, tmp_path):
    found = fivevec.json("search --scenario P3 --top 1 -o", tmp_path / "search")
    follow = "follow-up --sky-radius 0 --off-source 0 --candidates"
    (carried,) = fivevec.json(follow, tmp_path / "search", "-o", tmp_path / "once")["candidates"]
    (again,) = fivevec.json(follow, tmp_path / "once" / "candidates.csv", "--scenario", "P3")["candidates"]
    assert carried["search_templates"] == again["search_templates"] == found["grid"]["templates"]
    (given,) = fivevec.json(follow, tmp_path / "search", "--search-templates", "1e9")["candidates"]
    assert given["log10_false_alarm"] - carried["log10_false_alarm"] == pytest.approx(
        np.log10(1e9 / carried["search_templates"])
    )
    table = pd.read_csv(tmp_path / "search" / "candidates.csv").assign(search_templates="many")
    table.to_csv(tmp_path / "bad.csv", index=False)
    assert "search_templates is 'many'" in fivevec.error(follow, tmp_path / "bad.csv", "--scenario", "P3")


def test_a_rival_that_is_not_ruled_out_is_named(fivevec, tmp_path):
    # On the ecliptic a weak star's mirror image fits as well as it does.
    star = replace(STAR, sky=fv.Sky.from_ecliptic(60, 0.5), amplitude=8e-26)
    fv.write_band(simulated(star, ["L1"])[0], tmp_path / "band.h5")
    start = f"follow-up --ecliptic 60 0.5 --freq 150 --f1dot -2e-11 --ref-time {STAR.ref_time} --off-source 0"
    code, printed, _ = fivevec.run(start, tmp_path / "band.h5", "-o", tmp_path / "out")
    assert code == 0 and "is not ruled out" in printed
    for name in ("candidates.csv", "follow-up.json", "candidate-0001.html"):
        assert "is not ruled out" in (tmp_path / "out" / name).read_text("utf-8")


def test_a_peak_that_is_wider_than_the_region_is_not_on_its_edge():
    demo = replace(fv.scenario("paper-demo"), days=60)
    start = demo.source.at(sum(demo.span_gps_s) / 2)
    for seed in range(10, 14):
        assert fv.follow_up(fv.simulate(demo, seed), start, radii=NEAR, off_source=0).verdict == "signal-like"


def test_a_notch_that_holds_most_of_a_track_is_allowed_for():
    loud = replace(STAR, amplitude=6e-25)
    first, second = (
        fv.simulate(replace(QUIET, source=loud, detector=name, days=60), 0, (149.9, 150.1)) for name in ("H1", "L1")
    )
    notched = shaped(second, lambda offset: np.where(abs(offset) < 0.014, 0.1, 1), track_hz(second, loud, day=30))
    with pytest.warns(fv.InputWarning, match="notch"):
        result = fv.follow_up([first, notched], loud, radii=fv.Radii(0, 0, 0))
    assert result.verdict == "signal-like" and result.estimate.h0 / loud.h0 == pytest.approx(1, abs=0.05)


def test_a_follow_up_takes_its_searchs_line_list(fivevec, tmp_path):
    (tmp_path / "lines.txt").write_text("low high cause\n108.8 108.9 fan\n")
    fivevec.json("search --scenario P5 --top 1 --lines", tmp_path / "lines.txt", "-o", tmp_path / "search")
    document, notes = fivevec.told("follow-up --sky-radius 0 --off-source 0 --candidates", tmp_path / "search")
    outcomes = {check["name"]: check["outcome"] for check in document["candidates"][0]["checks"]}
    assert outcomes["known-lines"] == "pass" and "lines.txt" in notes


def test_a_coherent_star_that_is_too_weak_for_an_unknown_search_keeps_its_phase():
    star = replace(fv.scenario("paper-demo"), days=6, gaps=False)
    star = replace(
        star, source=replace(star.source, amplitude=0.6 * star.source.amplitude).at(sum(star.span_gps_s) / 2)
    )
    follow = partial(fv.follow_up, fv.simulate(star, 1), star.source, radii=fv.Radii(sky_deg=0), off_source=0)
    unknown = follow()
    assert (unknown.verdict, unknown.checks[0].outcome) == (
        "inconclusive",
        "pass",
    ) and "search_templates" in unknown.reason
    assert follow(search_templates=1e4).verdict == "signal-like"

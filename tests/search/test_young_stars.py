"""Young stars: the wedge of f̈, from the grid through the limit to the follow-up."""

import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import lalsuite

import fivevec_core as fv
from fivevec_core.physics.braking import braking_spin, higher_spins
from fivevec_core.physics.time import YEAR_S
from fivevec_core.search.grid.plan import plan_grid

SKY = fv.Sky(350.86642, 58.81181)
YEAR = fv.scenario("noise").span_gps_s
START, DAYS = 1238166018, 60
MIDDLE = START + DAYS * 43200
FREQ, F1DOT = 43.01, -1.5e-8
# Its f̈ moves it by 20 bins, and its f⃛ costs the coherent stage a tenth of the power.
YOUNG = fv.Source(SKY, (FREQ, F1DOT, *(braking_spin(k, FREQ, F1DOT, 5) for k in (2, 3))), MIDDLE, 2e-25, 0.4, 10)
BOX = f"--target CasA --freq {FREQ - 2e-4} {FREQ + 2e-4} --f1dot -1.502e-8 -1.497e-8 --ref-time {MIDDLE}"


@pytest.mark.parametrize("index", [2, 3, 5, 7])
def test_the_derivatives_are_those_of_the_exact_spin_down(index):
    freq, age_s, later_s = 100.0, 20 * YEAR_S, 0.5 * YEAR_S
    f1dot = -freq / ((index - 1) * age_s)
    spins = (freq, f1dot, braking_spin(2, freq, f1dot, index), *higher_spins(freq, f1dot, index, later_s))
    exact = freq * (1 + later_s / age_s) ** (-1 / (index - 1))
    assert fv.PhaseModel(0, spins).at(later_s).spin(0) == pytest.approx(exact, abs=2e-8)


@given(st.floats(-9.5, -8.3), st.floats(-0.3, 0.9), st.floats(-1, 3), st.floats(0, 5), st.integers(0, 999))
def test_the_cells_hold_every_star_of_the_wedge_once(log_f1dot, share, lowest, width, seed):
    fastest = -(10**log_f1dot)
    region = fv.Region(SKY, (100, 100.001), (fastest, share * fastest), braking=(lowest, lowest + width))
    grid = plan_grid("H1", YEAR, region, 2, fv.Recipe())
    cells = list(grid.cells())
    assert len(set(cells)) == grid.cell_count and sum(map(grid.templates_in, cells)) == grid.templates
    rng = np.random.default_rng(seed)
    for f1dot, index in zip(rng.uniform(*region.f1dot, 10), rng.choice(region.braking, 10), strict=True):
        tried = np.array([one for cell in cells if grid.f1dot.nearest(f1dot) in cell.tracks for one in cell.f2dots])
        assert np.abs(tried - index * f1dot**2 / 100).min() < 0.501 * grid.f2dot_step


def test_a_wedge_costs_what_its_area_does():
    region = fv.Region(SKY, (100, 100.1), (-1e-8, 0))
    wedge, box = (plan_grid("H1", YEAR, one, 3, fv.Recipe()) for one in (region, region.as_box((0, 7e-18))))
    assert wedge.templates / box.templates == pytest.approx(1 / 3, rel=0.1)


@pytest.mark.parametrize("f1dot", [-1e-10, -6e-10])
def test_a_wedge_of_under_one_step_costs_nothing(f1dot):
    region = fv.Region(SKY, (100, 100.1), (f1dot, 0))
    wedge, held = (plan_grid("H1", YEAR, one, 3, fv.Recipe()) for one in (region, region.as_box((0, 0))))
    assert (wedge.templates, wedge.cell_count, wedge.steps) == (held.templates, held.cell_count, held.steps)


@pytest.mark.parametrize(
    ("options", "braking", "f2dot"),
    [
        ("--age 330", [0, 7], [0, 6.46e-18]),
        ("--age 330 --braking 2 3", [2, 3], [5.1e-20, 2.77e-18]),
        ("--age 330 --f2dot 0 1e-18", None, [0, 1e-18]),
        ("--age 330 --paper", None, [0, 0]),
        ("--age 330 --paper --braking 0 7", [0, 7], [0, 6.46e-18]),
        ("--par {par}", None, [4e-19, 4e-19]),
        ("--par {par} --age 330", [0, 7], [0, 6.46e-18]),
    ],
)
def test_what_narrows_the_wedge(fivevec, tmp_path, options, braking, f2dot):
    (par := tmp_path / "a.par").write_text(
        "RAJ 23:23:28\nDECJ 58:48:42\nF0 50\nF1 -2e-9\nF2 2e-19\nPEPOCH 58589\nUNITS TDB"
    )
    place = "" if "par}" in options else "--target CasA"
    line = f"search --scenario noise --set data.scenario.days=20 --freq 100 100.001 --dry-run {place} {options}"
    found = fivevec.json(line.format(par=par))
    region = found["forecast"]["region"]
    assert region["braking"] == braking and region["f2dot"] == pytest.approx(f2dot, rel=0.01, abs=1e-30)
    assert fivevec.json(found["command"].removeprefix("fivevec "))["forecast"]["region"] == region


def test_options_that_would_have_no_effect_are_refused(fivevec):
    assert "Give one" in fivevec.error("search --scenario P3 --braking 2 7 --f2dot 0 1e-18")
    assert "upper limits" in fivevec.error("search --scenario P3 --distance 1")


@pytest.fixture(scope="module")
def sfts(tmp_path_factory):
    starts = lalsuite.sft_starts([(START, START + DAYS * 86400)])
    return lalsuite.make_sfts(tmp_path_factory.mktemp("young"), "H1", starts, (42.94, 43.08), YOUNG, 5e-24)


def test_a_young_star_goes_from_the_search_to_its_braking_index(fivevec, sfts, tmp_path):
    found = fivevec.json(f"search {BOX} --top 1 --distance 3.4 -o", tmp_path / "out", sfts)
    held = fivevec.json(f"search {BOX} --top 1 --f2dot 0 0", sfts)
    assert found["candidates"][0]["cr"] > 2 * held["candidates"][0]["cr"]
    (limit,) = pd.read_csv(tmp_path / "out" / "upper_limits.csv").to_dict("records")
    assert "steady, isolated stars at RA 350.86642°" in limit["region"] and "braking indices 0 to 7" in limit["region"]
    # h₀ = 1.06e-26 for an ellipticity of 1e-6, at 100 Hz and 1 kpc.
    assert limit["ellipticity"] == pytest.approx(1e-6 * limit["h0_95"] / 1.057e-26 * 3.4 * (100 / FREQ) ** 2, rel=0.01)
    (star,) = fivevec.json("follow-up --off-source 0 --candidates", tmp_path / "out")["candidates"]
    assert (star["verdict"], star["model"]) == ("signal-like", "steady")
    assert abs(star["braking_index"] - 5) < 4 * star["braking_index_error"] < 1


@pytest.mark.parametrize("f3dot_share", [1, 0])
def test_a_start_without_an_f2dot_covers_the_wedge(sfts, f3dot_share):
    band = fv.read(sfts)
    star = replace(YOUNG, spins=(FREQ + 0.003, *YOUNG.spins[1:3], f3dot_share * YOUNG.spins[3]), amplitude=1e-24)
    start = fv.Source(SKY, star.spins[:2], MIDDLE)
    found = fv.follow_up(fv.inject(band, star), start, radii=fv.Radii(sky_deg=0), off_source=0)
    assert (found.verdict, found.signal.name, found.region["braking"]) == ("signal-like", "steady", [0, 7])
    assert found.estimate.braking_index == pytest.approx(5, abs=0.01)
    assert found.model.spin(3) / YOUNG.spins[3] == pytest.approx(f3dot_share, abs=0.25)


def test_f3dot_does_not_draw_the_position_away(sfts):
    """In two months a change of position makes up for one of f⃛ almost wholly."""
    found = fv.follow_up(fv.read(sfts), YOUNG, off_source=0)
    assert abs(found.model.spin(3)) < 3 * abs(YOUNG.spins[3])
    assert abs(found.estimate.ra - SKY.ra_deg) < 3 * found.estimate.ra_error


def test_the_wedge_is_covered_from_an_epoch_years_before_the_data(fivevec, tmp_path):
    month = replace(fv.scenario("noise"), days=30, gaps=False, asd=5e-24)
    epoch, freq, f1dot = month.span_gps_s[0] - 1e8, 58.0, -5e-9
    line = f"search --target CasA --freq 57.9995 58.0005 --f1dot -5.01e-9 -4.99e-9 --ref-time {epoch} --top 1"
    for index in (0.1, 3, 6.9):
        spins = freq, f1dot, *(braking_spin(order, freq, f1dot, index) for order in (2, 3, 4))
        star = fv.Source(SKY, spins, epoch, 1e-24)
        fv.write_band(fv.simulate(replace(month, source=star), 0, (57.44, 57.56)), tmp_path / "far.h5", overwrite=True)
        exact = fv.run_search(fv.read(tmp_path / "far.h5"), fv.Region.around(star, epoch, 0, 0), top=1).candidates[0]
        found = fivevec.json(line, tmp_path / "far.h5", "-o", tmp_path / f"out{index}")["candidates"][0]
        assert found["cr"] > 0.75 * exact.cr


def test_a_slow_star_keeps_f2dot_at_0_and_has_no_braking_index(sfts):
    start = fv.Source(SKY, (FREQ, -1e-11), MIDDLE)
    found = fv.follow_up(fv.read(sfts), start, radii=fv.Radii(sky_deg=0), off_source=0)
    assert found.record()["braking_index"] is None and found.region["f2dot"] == [0, 0]


def test_a_follow_ups_limit_covers_the_stars_of_its_region():
    """In noise the ladder ends on some peak, whose own limit is far too strong for a star anywhere else."""
    noise = replace(fv.scenario("noise"), days=60)
    band, middle, rng = (
        fv.clean(fv.simulate(noise, 3, (99.97, 100.03))),
        sum(noise.span_gps_s) / 2,
        np.random.default_rng(1),
    )
    start, options = fv.Source(SKY, (100, -1e-10), middle), {"radii": fv.Radii(1e-4, 2e-11, 0), "off_source": 0}
    empty = fv.follow_up(band, start, **options)
    assert empty.verdict == "noise-like" and empty.posterior.h0_upper_95 > 1.2 * empty.posterior.interval("h0").high
    region, louder = empty.excess.found.site.first.region, 0
    for _ in range(100):
        star = fv.Source(
            SKY, (rng.uniform(99.9999, 100.0001), rng.uniform(*region.f1dot)), middle, 1, rng.uniform(-1, 1)
        )
        star = replace(star, amplitude=empty.posterior.h0_upper_95 / star.h0, psi_deg=rng.uniform(-45, 45))
        best = fv.run_search(fv.inject(band, star), region, recipe=fv.Recipe(mismatch=0.08), top=1).candidates[0]
        louder += best.cr > empty.excess.found.site.first.outliers[0].cr
    assert louder >= 95 - 3 * math.sqrt(95 * 0.05)


def test_efficiency_draws_from_the_wedge(fivevec):
    line = "efficiency --scenario noise --target CasA --set data.scenario.days=90 --trials 60 --freq 100 101 --age 330"
    found = fivevec.json(line)
    (curve,) = found["curves"]
    assert found["region"]["braking"] == [0, 7] and found["region"]["f1dot"][0] == pytest.approx(-9.7e-9, rel=0.01)
    assert abs(curve["amplitude_95"] - curve["theory_amplitude_95"]) < 3 * curve["amplitude_95_error"]


def test_a_target_brings_its_age_to_prepare_and_to_the_search(fivevec, tmp_path):
    fv.write_band(fv.simulate(replace(fv.scenario("noise"), days=20), 0, (29.9, 30.1)), tmp_path / "wide.h5")
    place = "--target CasA --freq 30 30.001"
    fivevec.json(f"prepare {place} -o", tmp_path / "cut.h5", tmp_path / "wide.h5")
    assert np.ptp(fv.read(tmp_path / "cut.h5").freq_range_hz) < 0.1
    region = fivevec.json(f"search {place}", tmp_path / "cut.h5")["settings"]["region"]
    assert region["f1dot"] == pytest.approx([-30 / (330 * YEAR_S), -30 / (6 * 330 * YEAR_S)], rel=1e-3, abs=0)


def test_a_candidate_of_one_day_segments_is_followed_up_from_there(sfts):
    band = fv.clean(fv.read(sfts))
    region = fv.Region(SKY, (FREQ - 1e-4, FREQ + 1e-4), (-1.51e-8, -1.49e-8), ref_time=MIDDLE)
    found = fv.follow_up(
        band, fv.run_search(band, region, 1, top=1).candidates[0], radii=fv.Radii(sky_deg=0), off_source=0
    )
    assert (found.stages[0].t_fft_days, found.verdict) == (1, "signal-like")


def test_a_folder_that_an_earlier_release_began_is_finished_at_its_own_f2dot(fivevec, sfts, tmp_path):
    before = fivevec.json(f"search {BOX} --f2dot 0 0 --ranking sum -o", tmp_path, sfts)
    manifest = json.loads((tmp_path / "search.json").read_text())
    del manifest["split"], manifest["earlier_jobs"], manifest["settings"]["region"]["braking"]
    manifest["settings"]["as_version_1"] = False
    (tmp_path / "search.json").write_text(json.dumps(manifest | {"format_version": 2}))
    next(tmp_path.glob("jobs/*[0-9].json")).unlink()
    for _ in range(2):
        after, said = fivevec.told(f"search {BOX} -o", tmp_path, sfts)
        assert after["candidates"] == before["candidates"] and "f2dot held at 0" in said
        assert "f2dot 0 Hz/s²" in after["upper_limits"][0]["region"]["text"]

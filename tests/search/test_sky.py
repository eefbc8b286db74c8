"""Coarse and refined sky steps, and the whole sky."""

import json
import math
import shlex
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import lalsuite

import fivevec_core as fv
import fivevec_plots as plots
from fivevec_core.data.inject import with_signal
from fivevec_core.physics.sky import TO_ECLIPTIC
from fivevec_core.physics.time import SIDEREAL_DAY_S
from fivevec_core.search import calibration
from fivevec_core.search.grid.plan import plan_grid
from fivevec_core.search.grid.sky_cells import SkyCells

YEAR = fv.scenario("noise")
START, END = YEAR.span_gps_s
FLAT = fv.Recipe(spectrum="flat")


def random_sky(centre, radius_deg, rng):
    """Evenly spread over a disc."""
    (direction,) = SkyCells.covering(centre, math.radians(radius_deg), 10)[0].random_directions(1, rng)
    return fv.Sky.from_vector(direction)


@given(st.floats(0, 360), st.floats(-90, 90), st.floats(0.01, 180), st.floats(0.1, 3))
def test_each_direction_of_a_disc_lies_in_one_cell_near_its_centre(ra, dec, radius_deg, share):
    centre, rng = fv.Sky(ra, dec), np.random.default_rng(0)
    step_rad = share * math.radians(min(radius_deg, 20))
    cells = SkyCells.covering(centre, math.radians(radius_deg), step_rad)
    for direction in (random_sky(centre, radius_deg, rng).vector() for _ in range(5)):
        cell = cells[int(cells.numbers(direction))]
        assert cell.contains(direction[None]).all() and np.linalg.norm(direction - cell.centre) < step_rad


@settings(max_examples=20)
@given(st.floats(0, 360), st.sampled_from([0, 0.3, -5, 40, 89.9, 90]), st.floats(0.01, 2), st.sampled_from([20, 365]))
def test_the_lattice_stays_in_its_disc_and_comes_near_all_of_it(longitude, latitude, radius_deg, days):
    centre, rng = fv.Sky.from_ecliptic(longitude, latitude), np.random.default_rng(0)
    region = fv.Region(centre, (50, 50), sky_radius_deg=radius_deg)
    grid = plan_grid("L1", (START, START + days * SIDEREAL_DAY_S), region, 3, fv.Recipe())
    directions = np.vstack([grid.lattice.directions(number) for number in range(grid.coarse_skies)])
    assert (directions @ centre.vector()).min() > math.cos(math.radians(radius_deg)) - 1e-12
    assert np.linalg.norm(directions, axis=1) == pytest.approx(1) and next(iter(grid.skies)) == centre
    assert sum(map(grid.templates_in, grid.cells())) == grid.templates == len(grid.skies)
    for _ in range(10):
        offsets = (directions - random_sky(centre, radius_deg, rng).vector()) @ TO_ECLIPTIC[:2].T
        assert ((offsets @ grid.lattice.metric[2:, 2:]) * offsets).sum(axis=1).min() < 0.45


@pytest.mark.parametrize(
    ("centre", "radius_deg"),
    [(fv.Sky.from_ecliptic(130, 0), 1.0), (fv.Sky.from_ecliptic(0, -90), 0.2), (fv.Sky(0.01, -40), 0.25)],
    ids=["ecliptic", "pole", "RA 0"],
)
def test_the_mean_loss_is_what_was_asked_for(centre, radius_deg):
    rng = np.random.default_rng(1)
    band = fv.clean(fv.simulate(YEAR, 0, (49.992, 50.008)))
    region = fv.Region(centre, (49.99995, 50.00005), (-2e-12, 2e-12), sky_radius_deg=radius_deg).timed((START, END))
    losses = []
    for _ in range(12):
        spins = rng.uniform(*region.freq), rng.uniform(*region.f1dot)
        star = fv.Source(random_sky(centre, radius_deg, rng), spins, region.epoch, 5e-24, rng.uniform(-1, 1))
        loud = with_signal(band, star)
        found, exact = (
            fv.run_search(loud, where, recipe=FLAT, top=1).candidates[0]
            for where in (region, fv.Region.around(star, region.epoch, 0, 0))
        )
        losses.append(1 - found.cr / exact.cr)
    assert np.mean(losses) == pytest.approx(FLAT.mismatch, rel=0.35)
    # The shifts stand for the position that is reported.
    again = fv.run_search(loud, fv.Region.around(found.source(), region.epoch, 0, 0), recipe=FLAT).candidates[0]
    assert again.cr == pytest.approx(found.cr, rel=0.06)


def test_the_papers_grid_keeps_a_map_for_each_position():
    region = fv.Region(fv.Sky(10, 50), (100, 100.001), sky_radius_deg=0.05)
    grid = plan_grid("L1", YEAR.span_gps_s, region, 3, fv.Recipe.paper())
    assert grid.coarse_skies == grid.sky_points == len({cell.sky for cell in grid.cells()}) > 10


STARS = [
    fv.Source(fv.Sky(359.9, -40), (25.00005, 0.0), START, 4e-25, 0.7),
    fv.Source(fv.Sky.from_ecliptic(200, 30), (25.00015, 0.0), START, 4e-25, -0.3),
]
ALL_SKY = f"search --all-sky --freq 25 25.0002 --f1dot 0 0 --ref-time {START} --t-fft 1 --top 5"


@pytest.fixture(scope="module")
def two_stars(tmp_path_factory):
    """They lie within a line of the built-in list, which the data lack."""
    starts = lalsuite.sft_starts(replace(YEAR, days=40).segments())
    more = ["--injectionSources", ",".join(map(lalsuite.injection, STARS))]
    return lalsuite.make_sfts(tmp_path_factory.mktemp("sky"), "L1", starts, (24.97, 25.03), None, 5e-24, more)


def test_the_whole_sky_in_jobs_with_its_map_and_follow_up(fivevec, two_stars, tmp_path):
    at_once = fivevec.json(ALL_SKY, two_stars, "--workers", "1")
    in_jobs = fivevec.json(ALL_SKY, two_stars, "--workers", "2", "-o", tmp_path / "jobs")
    for one, other in zip(at_once["candidates"][:2], in_jobs["candidates"], strict=False):
        assert [one[key] for key in ("freq", "ra", "dec", "cr")] == [other[key] for key in ("freq", "ra", "dec", "cr")]
    assert at_once["candidates"][1]["cr"] > 3 * at_once["candidates"][2]["cr"]
    assert "--all-sky" in shlex.split(at_once["command"]) and in_jobs["upper_limits"][0]["h0_95"] > 4e-25
    progress = fv.tasks.SearchFolder(tmp_path / "jobs").progress()
    assert len(progress.sky_map.loudest) == at_once["grid"]["coarse_sky_points"]
    crs = plots.sky_map(progress).get(0).dimension_values(2)
    assert crs.max() == pytest.approx(at_once["candidates"][0]["cr"], rel=0.01) and np.isnan(crs).mean() < 0.02
    followed = fivevec.json("follow-up --top 2 --off-source 0 --candidates", tmp_path / "jobs")["candidates"]
    for star in STARS:
        (own,) = [one for one in followed if star.sky.separation_deg(fv.Sky(one["ra"], one["dec"])) < 2]
        assert (
            not own["on_edge"] and own["stages"][0]["t_fft_days"] == 1 and own["h0"] == pytest.approx(star.h0, rel=0.2)
        )


def test_a_dry_run_advises_on_what_is_out_of_reach(fivevec):
    line = "search --scenario noise --all-sky --freq 500 500.01 --f1dot -1e-8 0 --dry-run"
    found = fivevec.json(line)
    assert found["forecast"]["cpu_seconds"] > 1e9 and "--t-fft 1 takes" in found["summary"]["Advice"]
    assert "takes no position" in fivevec.error(f"{line} --ra 1 --dec 2")


def test_the_machines_speed_is_kept_and_a_damaged_file_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setenv("FIVEVEC_CACHE_DIR", str(tmp_path))
    first = calibration.measured_rates.__wrapped__()
    assert calibration.measured_rates.__wrapped__() == first
    (file,) = tmp_path.iterdir()
    file.write_text("{")
    calibration.measured_rates.__wrapped__()
    assert json.loads(file.read_text())["slowness"] > 0


def test_in_short_data_detectors_coincide_and_the_errors_span_the_ridge(fivevec, tmp_path):
    rng, middle = np.random.default_rng(2), START + 15 * 86400
    skies = [random_sky(fv.Sky(80, -20), 0.5, rng) for _ in range(4)]
    stars = [fv.Source(sky, (413.3 + 1e-3 * n, -2e-11), middle, 2.5e-25, 0.8) for n, sky in enumerate(skies, 1)]
    more = ["--injectionSources", ",".join(map(lalsuite.injection, stars))]
    starts = lalsuite.sft_starts([(START, START + 30 * 86400)])
    for seed, detector in enumerate(("H1", "L1"), 1):
        files = lalsuite.make_sfts(tmp_path, detector, starts, (413.24, 413.37), None, 5e-24, more, seed)
    region = f"--ra 80 --dec -20 --sky-radius 0.5 --freq 413.3005 413.3045 --f1dot -4e-11 0 --ref-time {middle}"
    found = fivevec.json(f"search {region} --coincidences --top 4", tmp_path)["candidates"]
    assert sorted(round(1e3 * (one["freq"] - 413.3)) for one in found) == [1, 2, 3, 4]
    bands, pulls = fv.read_network(files), []
    for one, star in zip(sorted(found, key=lambda one: one["freq"]), stars, strict=True):
        start = fv.Source(fv.Sky(one["ra"], one["dec"]), (one["freq"], one["f1dot"]), middle)
        estimate = fv.follow_up(bands, start, lines=[], off_source=0).estimate
        pulls.append((estimate.dec - star.sky.dec_deg) / estimate.dec_error)
    assert np.abs(pulls).max() < 3

"""Stars in orbits, from LALSuite: known ones, ranges of them, and the ways in which an orbit is given."""

import itertools
import math
import shlex
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import lalsuite, writers
from support.lists import read_candidates
from support.needs import shared_data

import fivevec_core as fv
from fivevec_core.data import tables
from fivevec_core.search.grid.orbits import OrbitGrid

START = 1238166018
STAR = fv.Source(fv.Sky(245, -15.6), (70.0, 0.0), START + 400_000, 2e-24, 0.4, 20.0)
ORBIT = fv.Orbit(0.3, 20_000.0, START + 400_000)
HELD = fv.Radii(0, 0, 0)
PLACE = f"--ra 245 --dec -15.6 --ref-time {STAR.ref_time}"


def sfts(folder, *terms, seed=1):
    starts = lalsuite.sft_starts([(START, START + 9 * 86400)])
    return lalsuite.make_sfts(folder, "L1", starts, (69.96, 70.04), replace(STAR, terms=terms), 5e-24, seed=seed)


@pytest.fixture(scope="module")
def binary(tmp_path_factory):
    return sfts(tmp_path_factory.mktemp("binary"), ORBIT)


@pytest.mark.parametrize("elements", [(0.063, 7200, START, 0), (69, 41 * 86400, START + 86400, 0.4, 70)])
def test_a_known_orbit_costs_nothing(tmp_path, elements):
    """Noise alone moves one ratio of CR by 2%, so three seeds are averaged."""
    crs = np.zeros((2, 3))
    for (row, terms), seed in itertools.product(enumerate([(), (fv.Orbit(*elements),)]), range(3)):
        band = fv.clean(fv.read(sfts(tmp_path / f"{row}-{seed}", *terms, seed=seed + 1)))
        source = replace(STAR, terms=terms)
        crs[row, seed] = fv.run_search(band, fv.Region.around(source, source.ref_time, 2e-3, 0), top=1).candidates[0].cr
    assert crs[1].sum() / crs[0].sum() == pytest.approx(1, abs=0.05)
    assert fv.follow_up(band, source, radii=HELD, off_source=0).estimate.h0 / STAR.h0 == pytest.approx(1, abs=0.03)


def test_a_range_of_orbits_in_jobs_and_its_follow_up(fivevec, binary, tmp_path):
    ranges = f"--asini 0.293 0.304 --period 19998 20001 --t-asc {ORBIT.t_asc - 40} {ORBIT.t_asc + 70}"
    line = f"search {PLACE} --freq 69.999 70.001 {ranges} --top 3"
    at_once, in_jobs = fivevec.json(line, binary), fivevec.json(line, binary, "-o", tmp_path / "jobs")
    best, second, *_ = at_once["candidates"]
    assert at_once["grid"]["orbits"] > 20 and best["cr"] == pytest.approx(in_jobs["candidates"][0]["cr"], rel=1e-3)
    assert second["cr"] < best["cr"] / 20
    assert fivevec.json("", *shlex.split(at_once["command"])[1:])["candidates"][0]["cr"] == pytest.approx(best["cr"])
    (found,) = fivevec.json("follow-up --sky-radius 0 --off-source 0 --top 1 --candidates", tmp_path / "jobs")[
        "candidates"
    ]
    assert (found["verdict"], found["model"]) == ("signal-like", "steady"), found["reason"]
    for name in ("asini", "period", "t_asc"):
        assert 0 < abs(found["orbit"][name] - getattr(ORBIT, name)) < 4 * found[f"{name}_error"]


def test_a_dry_run_gives_the_cost_of_a_clusters_month(fivevec):
    ranges = "--asini 1.45 3.25 --period 68023.7 68024.0 --t-asc 1253764000 1253764400"
    found = fivevec.json(f"search --scenario noise --ra 245 --dec -15.6 --freq 100 101 --f1dot 0 0 {ranges} --dry-run")
    assert found["grid"]["orbits"] > 1e5 and found["forecast"]["cpu_seconds"] > 1e6


@given(st.tuples(*[st.floats(-1, 1)] * 3), st.integers(-3000, 3000))
def test_every_orbit_of_a_range_has_a_near_one_on_the_grid(place, turns):
    span, radii = (START, START + 2e6), fv.OrbitRadii(0.002, 0.02, 10)
    centre = replace(ORBIT, t_asc=START + turns * ORBIT.period)
    grid = OrbitGrid.covering(centre, radii, span, 100, 2.6e5, 0.03)
    true = replace(
        centre,
        **{name: getattr(centre, name) + x * r for x, (name, r) in zip(place, radii.free().items(), strict=True)},
    )
    times = np.linspace(*span, 997)
    errors_s = [np.std(grid[number].lateness_s(times) - true.lateness_s(times)) for number in range(len(grid))]
    # A cell's corner loses three times the mean in each of the three elements.
    assert (2 * math.pi * 100 * min(errors_s)) ** 2 < 9 * 0.03


@pytest.mark.parametrize(
    "text",
    [
        "# parameters: {'tref': 1238566018, 'binary': True}\n# F0 F1 Alpha Delta asini period ecc tp argp twoF\n"
        "60 0 4.2 -0.27 0.3 20000 0.1 1238571018 1.5707963267949 900",
        "freq,f1dot,ra_deg,dec_deg,tref,A1,PB,TASC,ecc,argp\n60,0,245,-15,1238566018,0.3,0.23148148148148148,1238566018,0.1,90",
        '[{"freq": 60, "f1dot": 0, "ra": 245, "dec": -15, "ref_time": 1238566018, '
        '"orbit": {"asini": 0.3, "period": 20000, "t_asc": 1238566018, "ecc": 0.1, "argp": 90}}]',
    ],
)
def test_the_orbits_of_other_tools_lists(tmp_path, text):
    (tmp_path / "list").write_text(text)
    (start,) = read_candidates(tmp_path / "list")
    assert start.model.orbit.elements() == pytest.approx(replace(ORBIT, ecc=0.1, argp=90).elements(), rel=1e-12)


def test_pyfstats_glitch(tmp_path):
    header = "# parameters: {'tref': 1238566018, 'nglitch': 1, 'theta0_idx': 0}\n"
    header += "# F0 F1 Alpha Delta delta_F0 delta_F1 tglitch\n"
    (tmp_path / "list").write_text(header + "60 0 4.2 -0.27 2e-6 -1e-14 1238600000")
    assert read_candidates(tmp_path / "list")[0].terms == (fv.Glitch(1238600000, 2e-6, -1e-14),)
    (tmp_path / "list").write_text(header.replace("idx': 0", "idx': 1") + "60 0 4.2 -0.27 2e-6 -1e-14 1238600000")
    with pytest.raises(fv.InputError, match="theta0_idx"):
        read_candidates(tmp_path / "list")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--asini 1", "--period and --t-asc"),
        ("--asini 1 --period 0.787 --t-asc 58600", "seconds"),
        ("--asini 2 1 --period 68023 --t-asc 58600", "lower end first"),
        ("--asini 1 --period 68023 --t-asc 58600 --ecc 0.3", "--argp"),
        ("--asini 5000 --period 68023 --t-asc 58600", "speed of light"),
    ],
)
def test_orbits_that_cannot_be_meant(fivevec, options, message):
    assert message in fivevec.error(f"search --scenario P3 {options}")


def test_a_relativistic_parameter_is_left_out_only_where_it_is_negligible(tmp_path):
    lines = "BINARY DD\nA1 1.4\nPB 0.1\nT0 58589\nM2 1.25\nSINI 0.9997\n"
    (tmp_path / "slow.par").write_text(writers.par(STAR) + lines)
    with pytest.warns(fv.InputWarning, match="M2 is negligible"):
        assert fv.read_par(tmp_path / "slow.par").model.orbit.asini == 1.4
    (tmp_path / "fast.par").write_text(writers.par(STAR.with_spins(1200)) + lines)
    with pytest.raises(fv.InputError, match=r"\(M2\)"):
        fv.read_par(tmp_path / "fast.par")


@pytest.mark.parametrize("name", ["P16", "P17"])
def test_the_hardware_injections_in_orbits_are_those_of_their_files(name):
    (built_in,) = (source for source in tables.hardware_injections("O3") if source.name == name)
    theirs = fv.read_par(shared_data() / "injections" / "O3" / f"PULSAR{name[1:]}.par").model.orbit
    times = START + np.linspace(0, 3e7, 99)
    assert built_in.model.orbit.lateness_s(times) == pytest.approx(theirs.lateness_s(times), abs=1e-6)

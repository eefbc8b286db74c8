"""Inputs as users have them, which need no conversion first."""

import shutil
import subprocess
import sys
from dataclasses import replace

import astropy.units as u
import h5py
import lal
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.time import Time
from support import lalsuite, writers

import fivevec_core as fv
from fivevec_core.formats.line_lists import read_lines
from fivevec_core.formats.lists import read_segments

START = 1238166018
STAR = fv.Source(fv.Sky(178.37, -33.44), (10.0, 0.0), START + 86400, 1e-23, 0.3)
ORBIT = "BINARY BT\nA1 1.44\nPB 0.787\nT0 58589\n"


def noise(count, seed=0):
    return 1e-22 * np.random.default_rng(seed).standard_normal(count)


def test_p3_in_both_o1_files(fivevec, o1_p3):
    (found,) = fivevec.json("follow-up --detector H1,L1", *o1_p3.glob("heterodyne_*"))["candidates"]
    assert (found["verdict"], found["hardware_injection"]) == ("signal-like", "P3")
    assert found["h0"] / 8.83e-25 == pytest.approx(1, abs=0.05)


def test_two_detectors_text_files_in_one_command(fivevec, o1, tmp_path):
    """The copies have lost their comments, so only their order tells the detectors apart."""
    for name, detector in (("b.txt", "H1"), ("a.txt", "L1")):
        np.savetxt(tmp_path / name, np.loadtxt(o1 / f"fine-{detector}-PULSAR08.txt.gz", comments="%"))
    line = f"follow-up --sky-radius 0 --par {o1 / 'PULSAR08.par'} --detector"
    for files in (sorted(o1.glob("fine-*")), [tmp_path / "b.txt", tmp_path / "a.txt"]):
        (found,) = fivevec.json(line, "H1,L1", *files)["candidates"]
        assert (found["verdict"], found["hardware_injection"]) == ("signal-like", "P8")
    (swapped,) = fivevec.json(line, "L1,H1", *files)["candidates"]
    assert swapped["stages"][-1]["cr"] < 0.8 * found["stages"][-1]["cr"]
    assert fivevec.json("info --detector H1 --par", o1 / "PULSAR08.par", files[0])["data"][0]["detector"] == "H1"


@pytest.mark.filterwarnings("ignore:.*number of SFTs")
@pytest.mark.parametrize(
    "text",
    [
        f"{START} {START + 9e4:.0f} 50\n{START + 9e4:.0f} {START + 18e4:.0f} 50",
        f"duration,end,start\n180000,{START + 18e4:.0f},{START}",
        f"start,duration\nGPS,hours\n{START},50",
    ],
)
def test_segment_lists(tmp_path, text):
    (tmp_path / "segments").write_text(text)
    assert read_segments(tmp_path / "segments").tolist() == [[START, START + 18e4]]


@pytest.mark.parametrize("text", ["cause,high,low\nmains,60.1,59.9", "width,frequency\nmHz,kHz\n200,0.06"])
def test_line_lists_follow_their_titles(tmp_path, text):
    (tmp_path / "lines").write_text(text)
    (line,) = read_lines(tmp_path / "lines")
    assert (line.low_hz, line.high_hz) == pytest.approx((59.9, 60.1), abs=1e-9)


def test_a_par_file_with_a_period(tmp_path):
    (tmp_path / "star.par").write_text("RAJ 11:53:29\nDECJ -33:26:11\nPEPOCH 58589\nUNITS TDB\nP0 0.02\nP1 4e-16\n")
    assert fv.read_par(tmp_path / "star.par").spins == pytest.approx((100, -2e-12), rel=1e-12, abs=0)


def test_lists_of_files_as_lalsuite_takes_them(tmp_path):
    (data := tmp_path / "data").mkdir()
    first, second = (writers.gwosc(data / f"{n}.h5", noise(32 * 512, n), START + 512 * n, 32) for n in range(2))
    (data / "injection.cff").write_text("Freq = 10\n")
    (tmp_path / "files.txt").write_text(f"{first}\n{second}\n")
    (tmp_path / "files.lcf").write_text(
        "".join(f"H TEST {START} 512 file://localhost{path}\n" for path in (first, second))
    )
    for names in (f"{first};{second}", f"list:{tmp_path / 'files.txt'}", tmp_path / "files.lcf", data):
        assert fv.read(names, (10, 11)).science_s == pytest.approx(1024, abs=30)


def test_kagras_sfdbs(tmp_path):
    assert fv.read(writers.sfdb(tmp_path / "k", noise(32 * 256), START, 32, 64, detector=4), (10, 11)).detector == "K1"


@pytest.mark.parametrize("removed", [True, False])
def test_cwinpys_file_of_a_binary_loses_its_orbit_once(fivevec, tmp_path, removed):
    (par := tmp_path / "star.par").write_text(writers.par(STAR) + ORBIT)
    star = replace(fv.read_par(par), amplitude=1.0)
    model = star.model if removed else replace(star.model, terms=())
    strain = lalsuite.strain("H1", star, START, 172_800, 32)
    times, values = writers.minute_means(strain + noise(len(strain)) / noise(100).std(), START, 32, model)
    path = writers.heterodyned(tmp_path / "data.h5", times, values, par.read_text(), include_bsb=removed)
    fv.write_band(fv.read(path), tmp_path / "band.h5")
    for data in ([path], [tmp_path / "band.h5", "--par", par]):
        (found,) = fivevec.json("follow-up --freq-radius 0 --f1dot-radius 0 --sky-radius 0 --off-source 0", *data)[
            "candidates"
        ]
        assert found["h0"] / star.h0 == pytest.approx(1, abs=0.02) and found["orbit"]["asini"] == 1.44


@pytest.mark.parametrize("kind", ["bsd", "band"])
def test_a_star_on_the_edge_between_two_files(fivevec, tmp_path, kind):
    strain = lalsuite.strain("H1", STAR, START, 172_800, 32) + 0.4 * noise(172_800 * 32)
    (data := tmp_path / "data").mkdir()
    for low in (9, 10):
        if kind == "bsd":
            writers.bsd(data / f"H_{low}.mat", writers.half_analytic(strain, 32, low, 1), START, low, 1, new=True)
        else:
            fv.write_band(fv.from_strain(strain, "H1", (low, low + 1), START, 32, simulated=True), data / f"{low}.h5")
    line = "--ra 178.37 --dec -33.44 --t-fft 1"
    found = fivevec.json(f"search {line} --freq 9.85 10.15 --f1dot 0 0 -o", tmp_path / "out", data)
    assert all(limit["complete"] for limit in found["upper_limits"])
    assert found["candidates"][0]["freq"] == pytest.approx(10, abs=1e-5)
    (followed,) = fivevec.json(f"follow-up {line} --freq 10 --f1dot 0 --sky-radius 0", data)["candidates"]
    assert followed["h0"] / STAR.h0 == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_file_that_a_notebook_has_open(tmp_path, mode):
    path = writers.gwosc(tmp_path / "open.h5", noise(32 * 512), START, 32)
    with h5py.File(shutil.copy(path, tmp_path / "here.h5"), mode):
        assert fv.read(tmp_path / "here.h5", (10, 11)).science_s > 480
    script = f"import h5py; file = h5py.File({str(path)!r}, {mode!r}); print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as notebook:
        notebook.stdout.readline()
        try:
            assert fv.read(path, (10, 11)).science_s > 480
        finally:
            notebook.kill()


def test_times_and_quantities_in_the_api():
    plain = fv.Source(fv.Sky(180.0, -30.0), (100.0, -1e-10), START, psi_deg=90.0)
    for time in (lal.LIGOTimeGPS(START), Time(START, format="gps").utc, START * u.s):
        given = fv.Source(
            SkyCoord(12 * u.hourangle, -30 * u.deg), (0.1 * u.kHz, -0.1 * u.nHz / u.s), time, psi_deg=np.pi / 2 * u.rad
        )
        assert given.spins == pytest.approx(plain.spins, rel=1e-14, abs=0)
        assert given.ref_time == pytest.approx(START, abs=1e-5) and given.psi_deg == pytest.approx(90)
        assert given.sky.separation_deg(plain.sky) < 1e-9
        region = fv.Region(plain.sky, [99, 101] * u.Hz, ref_time=time)
        assert (*region.freq, region.ref_time) == pytest.approx((99, 101, START), abs=1e-5)
        assert fv.from_strain(noise(32 * 64), "H1", (10, 11) * u.Hz, time, 32 * u.Hz).start_gps_s == pytest.approx(
            START, abs=1e-5
        )
    with pytest.raises(fv.InputError, match="Hz"):
        fv.Region(plain.sky, [99, 101] * u.m)


def test_a_band_in_plain_strain():
    chosen = replace(fv.scenario("paper-demo"), days=10)
    band, region = fv.simulate(chosen), fv.Region.around(chosen.source, chosen.source.ref_time, 1e-4, 0)
    plain = replace(band, samples=band.samples.astype(complex) * band.scale, scale=1.0)
    usual, found = (fv.run_search(one, region).candidates[0] for one in (band, plain))
    assert (found.freq, found.cr) == (pytest.approx(usual.freq, abs=1e-9), pytest.approx(usual.cr, rel=1e-4))


@pytest.mark.parametrize(
    "text",
    [
        f"```csv\nstart,end\n{START},{START + 60}\n```",
        "start;end\n1 238 166 018;1 238 166 078",
        f"start,end\n-,-\n{START},{START + 60}",
        f"start,end,duration\n{START},{START + 60},",
        "start,end\n１２３８１６６０１８,１２３８１６６０７８",
    ],
)
def test_tables_as_they_are_pasted_and_typed(tmp_path, text):
    (tmp_path / "segments").write_text(text, "utf-8")
    assert read_segments(tmp_path / "segments").tolist() == [[START, START + 60]]

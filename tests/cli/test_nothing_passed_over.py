"""Whatever in a list or a `.par` file bears on the answer is used, or else refused by name."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support import lalsuite, writers
from support.lists import read_candidates

import fivevec_core as fv
from fivevec_cli.main import main
from fivevec_core.formats.line_lists import read_lines
from fivevec_core.formats.lists import read_segments

EPOCH = 1239462018
STAR = fv.Source(fv.Sky(178.37255, -33.43657), (107.4421, -2e-9), EPOCH, 2e-25)
DEGREES = "178.37255,-33.43657"
RADIANS = f"{math.radians(178.37255)!r} {math.radians(-33.43657)!r}"
ORBIT = "BINARY BT\nA1 1.44\nPB 0.787\nT0 58589\n"


@pytest.fixture(scope="module")
def star(tmp_path_factory):
    path = tmp_path_factory.mktemp("star") / "star.h5"
    assert (
        main(
            [
                *["simulate", "--days", "30", "--no-gaps", "--f1dot", "-2e-9", "--band", "107.40", "107.48", "-o"],
                str(path),
            ]
        )
        == 0
    )
    return path


@pytest.fixture
def saved(tmp_path):
    def save(text, name="saved.txt"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "text",
    [
        f"freq,df/dt,ra_deg,dec_deg,ref_time\n107.4421,-2e-9,{DEGREES},{EPOCH}",
        f"f0 (mHz),f1dot (nHz/s),ra_deg,dec_deg,ref_time\n107442.1,-2,{DEGREES},{EPOCH}",
        f"freq,fdot [1e-10 Hz/s],ra_deg,dec_deg,ref_time\n107.4421,-20,{DEGREES},{EPOCH}",
        f"freq,f1dot,ra,dec,tref\nHz,Hz/day,deg,deg,s\n107.4421,-1.728e-4,{DEGREES},{EPOCH}",
        f"freq,f1dot,ra_deg,dec_deg,epoch\n107.4421,-2e-9,{DEGREES},58589.6258007407",
        f"freq,f1dot,ra_deg,dec_deg,epoch\n107.4421,-2e-9,{DEGREES},2458590.1258007407",
        f"# parameters: {{'theta_prior': {{'F1': -2e-09}}, 'tref': {EPOCH}}}\n"
        f"# F0 Alpha Delta twoF\n107.4421 {RADIANS} 9",
        f"# refTime = {EPOCH}\n# F0 F1 Alpha Delta asini period\n107.4421 -2e-9 {RADIANS} 0 68023",
    ],
)
def test_lists_that_say_the_same_in_other_words(saved, text):
    (start,) = read_candidates(saved(text))
    assert start.spins[:2] == pytest.approx(STAR.spins, rel=1e-12, abs=0)
    assert start.sky.separation_deg(STAR.sky) < 1e-9
    assert start.ref_time == pytest.approx(EPOCH, abs=1e-3)


def test_follow_up_says_which_columns_it_took(fivevec, star, saved):
    listed = saved(f"f0,df/dt,ra_deg,dec_deg,epoch,snr\n107.4421,-2e-9,{DEGREES},58589.6258,3")
    found, told = fivevec.told("follow-up --sky-radius 0 --candidates", listed, star)
    assert "f1dot from column 'df/dt'" in told and "as MJD" in told
    assert found["columns"]["f1dot"] == "column 'df/dt'"
    (candidate,) = found["candidates"]
    assert candidate["verdict"] == "signal-like"
    assert candidate["freq"] == pytest.approx(107.4421, abs=1e-7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"freq,slope,ra_deg,dec_deg,ref_time\n107.4421,-2e-9,{DEGREES},{EPOCH}", "'slope'"),
        (f"freq,f1dot (furlongs),ra_deg,dec_deg,ref_time\n107.4421,-2e-9,{DEGREES},{EPOCH}", "furlongs"),
        (f"freq,f1dot,ra_deg,dec_deg,tref,asini,period\n107.4421,0,{DEGREES},{EPOCH},1.4,68023", "a binary orbit"),
        (f"freq,f1dot,ra_deg,dec_deg,tref,tglitch\n107.4421,0,{DEGREES},{EPOCH},{EPOCH}", "a glitch"),
        (f"freq,f1dot,ra_deg,dec_deg,tref\n#N/A,0,{DEGREES},{EPOCH}\n107.4421,0,{DEGREES},{EPOCH}", "line 2"),
        (f"freq,f1dot,ra_deg,dec_deg,tref\n107.4421,-2e-9,{DEGREES},2019.3", "the data are from 2019"),
        ("freq,f1dot,ra_deg,dec_deg,ref_time\n", "holds no candidates"),
    ],
)
def test_lists_that_are_refused_by_name(fivevec, star, saved, text, message):
    assert message in fivevec.error("follow-up --candidates", saved(text), star)


def test_a_missing_spin_down_is_said_or_supplied(fivevec, star, saved):
    listed = saved(f"freq,ra_deg,dec_deg,ref_time\n107.4421,{DEGREES},{EPOCH}")
    assert "gives no spin-down" in fivevec.told("follow-up --sky-radius 0 --candidates", listed, star)[1]
    supplied = fivevec.json("follow-up --sky-radius 0 --f1dot -2e-9 --candidates", listed, star)
    assert supplied["candidates"][0]["verdict"] == "signal-like"
    assert "spin-down of 0" in fivevec.told("follow-up --ra 1 --dec 2 --sky-radius 0 --freq 107.44", star)[1]


@pytest.mark.parametrize("output", ["--outputLoudest", "--outputFstat"])
def test_computefstatistics_own_files_with_and_without_an_orbit(tmp_path, output):
    source = replace(STAR, spins=(50.0, -1e-10))
    pattern = lalsuite.make_sfts(tmp_path / "sfts", "H1", EPOCH + np.array([0, 1800]), (49.5, 50.5), source, 1e-23)
    arguments = ["--DataFiles", pattern, "--Freq", 50, "--f1dot=-1e-10", "--refTime", EPOCH, output, tmp_path / "out"]
    arguments += ["--Alpha", 3.1, "--Delta=-0.6", "--ephemEarth", lalsuite.EARTH, "--ephemSun", lalsuite.SUN]
    lalsuite.tool("ComputeFstatistic_v2", *arguments)
    (start,) = read_candidates(tmp_path / "out")
    assert (start.spins[:2], start.ref_time) == ((50.0, -1e-10), EPOCH)
    assert start.sky.ra_deg == pytest.approx(math.degrees(3.1))
    lalsuite.tool("ComputeFstatistic_v2", *arguments, "--orbitasini", 0.1, "--orbitPeriod", 68023, "--orbitTp", EPOCH)
    assert read_candidates(tmp_path / "out")[0].terms == (fv.Orbit(0.1, 68023, EPOCH),)


@pytest.mark.parametrize("cell", ["#N/A", "#REF!", "#DIV/0!", "#WERT!"])
def test_an_error_cell_is_no_comment_in_any_table(saved, cell):
    options = fv.ReadOptions("H1", heterodyned_with=saved(writers.par(STAR), "star.par"))
    tables = {
        read_segments: f"start,end\n{cell},{EPOCH}\n{EPOCH},{EPOCH + 9}",
        read_lines: f"low,high\n{cell},60.1\n119.9,120.1",
        lambda path: fv.read(path, None, options): f"{EPOCH} 1e-25 1e-25\n{cell} 1e-25 0\n{EPOCH + 120} 1e-25 0",
    }
    for read, text in tables.items():
        with pytest.raises(fv.InputError, match="line 2"):
            read(saved(text))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("PWEP_1 58589\nPWF0_1 0.001\n", "a piecewise spin model (PWEP_1 and PWF0_1)"),
        (ORBIT + "A1_2 0.5\n", "orbital terms that matter at this frequency (A1_2)"),
        ("IFUNC1 58590 1e-3\n", "interpolated timing noise"),
        ("WOBBLE 3\n", "WOBBLE"),
    ],
)
def test_par_keys_that_are_not_modelled_are_refused_and_shown(fivevec, star, saved, lines, message):
    par = saved(writers.par(STAR) + "DM 12.5\n" + lines, "star.par")
    assert message in fivevec.error("search --par", par, star)
    assert message in fivevec.run("info", par)[1]
    assert message in fivevec.told("search --ignore-unmodelled --par", par, star)[1]


def test_an_epoch_typed_as_a_date(fivevec, star):
    line = "search --ra 178.37255 --dec -33.43657 --freq 107.442 107.4422 --f1dot -2e-9 -2e-9 --ref-time"
    found, told = fivevec.told(line, 58589.6258, star)
    assert "MJD" in told and found["candidates"][0]["ref_time"] == pytest.approx(EPOCH, abs=0.1)
    assert "the data are from 2019" in fivevec.error(line, 2019, star)


def test_higher_spins_survive_a_follow_up_and_its_files(fivevec, star, saved, tmp_path):
    par = saved(writers.par(STAR) + "F2 0\nF3 1e-34\n", "star.par")
    (found,) = fivevec.json("follow-up --sky-radius 0 --par", par, star, "-o", tmp_path / "out")["candidates"]
    assert found["higher_spins"] == [2e-34]
    for name in ("candidates.csv", "follow-up.json"):
        assert read_candidates(tmp_path / "out" / name)[0].spins[3] == 2e-34


def test_a_simulated_signal_that_leaves_the_band_is_announced(fivevec, tmp_path):
    line = "simulate --days 30 --overwrite --band 107.4 107.5 -o"
    assert "outside the band" in fivevec.told(line, tmp_path / "band.h5", "--f1dot", -1e-7)[1]
    assert "outside the band" not in fivevec.told(line, tmp_path / "band.h5", "--f1dot", -1e-9)[1]


@pytest.mark.parametrize("radii", ["--freq-radius 0 --sky-radius 0", "--freq-radius 0 --f1dot-radius 0 --sky-radius 0"])
def test_a_radius_of_zero_holds_its_parameter(fivevec, star, radii):
    start = f"--ra 178.37255 --dec -33.43657 --freq 107.44200002 --f1dot -2e-9 --ref-time {EPOCH + 5e4}"
    (found,) = fivevec.json(f"follow-up {start} {radii}", star)["candidates"]
    assert (found["freq"], found["freq_error"]) == (107.44200002, 0)
    assert (found["ra"], found["dec"], found["ra_error"]) == (178.37255, -33.43657, 0)
    assert (found["f1dot"] == -2e-9) == ("--f1dot-radius" in radii)
    assert found["verdict"] == "signal-like"


@pytest.mark.parametrize(
    "text",
    [
        f"Alpha = {RADIANS.replace(' ', '; Delta = ')}\nFreq = 107.4421; f1dot = -2e-9 # slowing\nrefTime = {EPOCH};",
        f"# RA = 11h 53m 29.412s, Dec = -33 26 11.652\n# f1dot = -1.728e-4 [Hz/day]\nfreq,tref\n107.4421,{EPOCH}",
        "# RA = 11.89150333 h; Dec = -33.43657 deg; epoch: 58589.62580074 MJD\nfreq,f1dot\n107.4421,-2e-9",
        f'[{{"freq": 107.4421, "f1dot": -2e-9, "ra_deg": 178.37255, "dec_deg": -33.43657, "tref": {EPOCH}}}]',
    ],
)
def test_values_are_read_to_their_end(saved, text):
    (start,) = read_candidates(saved(text))
    assert start.spins[:2] == pytest.approx(STAR.spins, rel=1e-12, abs=0)
    assert start.sky.separation_deg(STAR.sky) < 1e-6 and start.ref_time == pytest.approx(EPOCH, abs=0.01)


def test_a_range_in_a_comment_is_no_value_and_a_rounded_epoch_is_refused(saved):
    with pytest.warns(UserWarning) as notes:
        (start,) = read_candidates(saved(f"# f1dot: -1e-8 to 0\nfreq,ra_deg,dec_deg,tref\n107.4421,{DEGREES},{EPOCH}"))
    assert start.spins[1] == 0 and "not used" in str(notes[0].message)
    with pytest.raises(fv.InputError, match="lost digits"):
        read_candidates(saved(f"freq,f1dot,ra_deg,dec_deg,tref\n107.4421,-2e-9,{DEGREES},1.24E+09"))


def test_a_column_of_crs_does_not_settle_the_angles(saved):
    with pytest.raises(fv.InputError, match="degrees or radians"):
        read_candidates(saved(f"freq,f1dot,ra,dec,ref_time,cr\n107.4421,0,3.11,-0.58,{EPOCH},9"))


@pytest.mark.parametrize(
    ("ra", "dec", "degrees"),
    [
        ("11h 53m 29.412s", "-33d 26m 11.652s", (178.37255, -33.43657)),
        ("00 53 29.412", "+00 26 11.652", (13.37255, 0.43657)),
        ("11:53:29.412 1 0.002", "-33:26:11.652 1 0.03", (178.37255, -33.43657)),
    ],
)
def test_positions_in_a_par_file_are_read_to_their_end(saved, ra, dec, degrees):
    text = f"RAJ {ra}\nDECJ {dec}\nF0 53.7 5 dml02\nF1 0\nUNITS TDB\n"
    assert fv.read_par(saved(text)).sky.separation_deg(fv.Sky(*degrees)) < 1e-7
    with pytest.raises(fv.InputError, match="B1950"):
        fv.read_par(saved(text + "COORD B1950"))


def test_heterodyned_text_whose_times_lost_digits(saved, tmp_path):
    np.savetxt(tmp_path / "data.txt", [(EPOCH + 60 * n, 1e-25 * (n + 1), 1e-25) for n in range(99)], "%e")
    with pytest.raises(fv.InputError, match="all their digits"):
        fv.read(tmp_path / "data.txt", None, fv.ReadOptions("H1", heterodyned_with=saved(writers.par(STAR))))

"""Text files give the same values however they were saved."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import lalsuite
from support.lists import read_candidates
from support.needs import shared_data

import fivevec_core as fv
from fivevec_core.data.lines import KnownLine
from fivevec_core.errors import InputWarning
from fivevec_core.formats.line_lists import read_lines
from fivevec_core.formats.lists import read_noise_curve, read_segments
from fivevec_core.store.spreadsheet import csv_text

PAR = "PSRJ J1\nF0 54.5 1 1e-9\nF1 -7.25D-12\nRAJ 11:53:29.5\nDECJ -00:30:00\nPEPOCH 52944.00074287037\nUNITS TDB\n"
SAVED = st.fixed_dictionaries(
    {
        "encoding": st.sampled_from(["utf-8", "utf-8-sig"]),
        "separator": st.sampled_from([",", ";", "\t", " ", "   ", ", ", "|"]),
        "comma": st.booleans(),
        "newline": st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
        "top": st.sampled_from(["", "# résumé, 2 µHz\n", "My café list\n\n", "% 1 2 3\n"]),
        "case": st.sampled_from([str, str.upper]),
    }
)


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "saved.txt"

    def write(rows, encoding="utf-8", separator=" ", comma=False, newline="\n", top="", case=str):
        text = rows if isinstance(rows, str) else "".join(separator.join(map(str, row)) + "\n" for row in rows)
        text = text.replace(".", ",") if comma and "," not in separator else text
        path.write_bytes((top + case(text)).replace("\n", newline).encode(encoding))
        return path

    return write


@given(SAVED)
def test_lists_however_they_are_saved(save, how):
    segments = [["start", "end", "duration"], [1238166018.5, 1238166118.5, 100], [1238170000, 1238170050, 50]]
    assert read_segments(save(segments, **how)).tolist() == [row[:2] for row in segments[1:]]
    curve = [["Hz", "ASD"], [10.25, 3.5e-20], [100.5, 4.25e-24]]
    assert read_noise_curve(save(curve, **how)).tolist() == curve[1:]
    assert read_lines(save([[59.95, 60.05, "MAINS"], [100.5, 100.75, "COMB"]], **how))[1] == KnownLine(
        100.5, 100.75, "COMB"
    )
    table = [["freq", "f1dot", "ra_deg", "dec_deg", "ref_time"], [107.25, -8.5e-11, 1.5, -0.25, 1253764818]]
    assert read_candidates(save(table, **how)) == [fv.Source(fv.Sky(1.5, -0.25), (107.25, -8.5e-11, 0), 1253764818)]


@given(SAVED)
def test_par_files_however_they_are_saved(save, how):
    source = fv.read_par(save([line.split() for line in PAR.splitlines()], **how))
    assert source.spins == (109.0, -1.45e-11)
    assert (source.sky.ra_deg, source.sky.dec_deg, source.ref_time) == pytest.approx(
        (178.37291667, -0.5, 751680013), abs=1e-5
    )


@pytest.mark.parametrize(("encoding", "line"), [("utf-16-le", 1), ("cp1252", 8)])
def test_text_in_another_encoding_is_refused_with_the_remedy(save, encoding, line):
    text = PAR + ("# café\n" if encoding == "cp1252" else "")
    with pytest.raises(fv.InputError, match=rf"UTF-8 text \(from line {line} on\).*save it as UTF-8"):
        fv.read_par(save(text, encoding))


@pytest.mark.parametrize("line", ["#RA\t02:29:07.1", "#PEPOCH\t51000", "#DECJ,-10:00:00"])
def test_a_commented_key_of_a_par_file_is_a_comment(save, line):
    assert fv.read_par(save(f"{line}\n{PAR}{line}\n")) == fv.read_par(save(PAR))


def test_par_files_in_tcb_and_with_ecliptic_positions(save):
    with pytest.warns(InputWarning, match="TCB"):
        source = fv.read_par(save("F0 50\nELONG 193.3162\nELAT -30.9956\nPEPOCH 55000\n"))
    assert source.spins[0] - 100 == pytest.approx(1.5505e-6, rel=1e-3)
    assert source.sky.separation_deg(fv.scenario("paper-s1").source.sky) < 1e-3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("BINARY BT\n", "binary orbit"),
        ("GLF0_1 1e-6\n", "no GLEP_1 line"),
        ("GLEP 58000\nGLF0 1e-6\nGLEP_1 58100\nGLF0_1 2e-6\n", "twice"),
        ("A1_1 0.5\nPB_1 0.8\nT0_1 58000\n", "A1_1"),
        ("F0 3\n", "twice"),
        ("F2 abc\n", "not a finite number"),
        ("H0 nan\n", "H0"),
    ],
)
def test_par_files_that_cannot_be_used_as_they_are(save, change, message):
    with pytest.raises(fv.InputError, match=message):
        fv.read_par(save(PAR + change))


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (read_noise_curve, "10 1e-30\n20 1e-30\n", "`curve_kind`"),
        (read_noise_curve, "10;1e-23\n1,500;1e-23\n", "decimals or thousands"),
        (read_candidates, "freq,ra,dec,tref\n100,1.2,0.3,1e9\n", "`angles`"),
        (read_candidates, "freq,ra,dec\n100,100,0.3\n", "`ref_time`"),
        (read_candidates, "100 1 2\n", "no header"),
        (read_segments, "1238166018 1238166118\n12381x6018 1238166118\n", "line 2"),
        (read_segments, "1238166118 1238166018\n", "no segment"),
        (read_segments, "start,end\nn/a,1238166118\n1238166218,1238166318\n", "line 2"),
        (read_noise_curve, "f,asd\n,2.7e-20\n20,1e-23\n30,1e-23\n", "line 2"),
        (read_lines, "low,high\n# 1,2\nn/a,17.6094\n59.9,60.1\n", "line 3"),
        (read_lines, "", "is empty"),
        (read_segments, "a,b\n1238166018,1238166118\n", "no column is titled start"),
        (read_segments, "# Unix times\n1554130800 1554140800\n", "Unix"),
        (read_lines, "frequency,fwhm\n60,0.2\n", "'fwhm'"),
        (read_lines, "# in mHz\n59900,60100\n", "other than Hz"),
        (read_segments, "start,end,good\n1238166018,1238166118,0\n", "'good'"),
        (read_segments, 'start,end,note\n1238166018,1238166118,"a\n1238166218,1238166318,b\n', "line 2 is never"),
    ],
)
def test_what_is_unclear_is_named_with_its_remedy(save, reader, text, message):
    with pytest.raises(fv.InputError, match=message):
        reader(save(text))


def test_a_psd_is_told_by_its_size(save):
    assert read_noise_curve(save("10 4e-46\n20 9e-46\n"))[:, 1] * 1e23 == pytest.approx([2, 3])


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("20 2e-22\n200 4e-24\n", "psd"),
        ("20 4e-44\n200 9e-47\n", "asd"),
        ("20 1e-30\n200 1e-30\n", "asd"),
        ("f,psd\n20,2e-22\n200,4e-24\n", "asd"),
        ("f,noise [1/Hz]\n20,2e-22\n200,4e-24\n", None),
    ],
)
def test_noise_that_no_detector_has_is_refused(save, text, kind):
    with pytest.raises(fv.InputError, match="no detector has such noise"):
        read_noise_curve(save(text), kind)


@pytest.mark.parametrize(
    "top",
    [
        "# frequency in kHz",
        "# kHz 1/sqrt(Hz)",
        "Frequency (kHz)\tStrain ASD [Hz^-1/2]",
        "# f/kHz   H1 strain/√Hz",
        "freq asd\nkHz -",
        "freq_kHz H1",
    ],
)
def test_a_noise_curve_in_the_unit_that_it_states(save, top):
    assert read_noise_curve(save(f"{top}\n0.5\t2e-23\n2\t4e-23\n")).tolist() == [[500, 2e-23], [2000, 4e-23]]


@pytest.mark.filterwarnings("ignore:.*segments of L1")
def test_segments_as_gwpy_writes_them(tmp_path):
    from gwpy.segments import DataQualityFlag

    active = [[1250000000, 1250003600], [1250007200.5, 1250090000]]
    flag = DataQualityFlag("L1:SCIENCE:1", active=active, known=[(1250000000, 1250100000)])
    flag.write(tmp_path / "flag.json")
    flag.active.write(tmp_path / "flag.txt", format="segwizard")
    assert read_segments(tmp_path / "flag.json").tolist() == read_segments(tmp_path / "flag.txt").tolist() == active
    flag.isgood = False
    flag.write(tmp_path / "veto.json")
    with pytest.raises(fv.InputError, match="marks bad time"):
        read_segments(tmp_path / "veto.json")


def test_line_lists_with_combs(save):
    lines = read_lines(save("# O3\nFrequency,Type,Offset,First,Last,Left,Right,Comments\n60,2,0.5,1,3,0.1,0.2,Mains\n"))
    assert np.array([(line.low_hz, line.high_hz) for line in lines]) == pytest.approx(
        np.array([(60.4, 60.7), (120.3, 120.9), (180.2, 181.1)])
    )
    assert read_lines(save("range\tcause\n[10.5, 11]\ta fan\n")) == [KnownLine(10.5, 11, "a fan")]


def test_public_lists():
    data = shared_data()
    assert len(read_lines(data / "lines" / "Official_O3_HL_notchlist.txt")) == 82
    assert sum(np.diff(read_segments(path)).sum() for path in data.glob("segments/o3?_L1*")) / 86400 == pytest.approx(
        251.9, abs=0.05
    )
    assert np.interp(107.5, *read_noise_curve(data / "asd" / "aligo_O3actual_L1.txt").T) / 4.94e-24 == pytest.approx(
        1, abs=0.05
    )
    assert len([fv.read_par(path) for path in data.glob("injections/*/*.par")]) == 66


@lalsuite.needs_version_8
def test_candidate_lists_of_lalsuite_pyfstat_and_our_own(tmp_path, save):
    start, source = 1238166018, fv.Source(fv.Sky(60, 30), (100.0002, 0.0), 1238200000.0, 1e-23)
    pattern = lalsuite.make_sfts(tmp_path, "H1", start + 1800 * np.arange(48), (99.8, 100.2), source, 1e-23)
    alpha, delta = np.radians([60, 30])
    search = [
        "--Alpha",
        alpha,
        "--Delta",
        delta,
        "--Freq",
        100,
        "--FreqBand",
        4e-4,
        "--dFreq",
        2e-6,
        "--refTime",
        1238200000,
        "--DataFiles",
        pattern,
    ]
    lalsuite.tool(
        "ComputeFstatistic_v2",
        *search,
        "--ephemEarth",
        lalsuite.EARTH,
        "--ephemSun",
        lalsuite.SUN,
        "--outputFstat",
        "all.txt",
        "--outputLoudest",
        "loudest.txt",
        cwd=tmp_path,
    )
    lalsuite.tool(
        "WeaveSetup",
        "-t",
        f"{start}/86400",
        "-r",
        1238200000,
        "-d",
        "H1",
        "-T",
        "directed",
        "-o",
        "setup.fits",
        "--ephem-earth",
        lalsuite.EARTH,
        "--ephem-sun",
        lalsuite.SUN,
        cwd=tmp_path,
    )
    weave = [
        "--alpha",
        f"{alpha}/0",
        "--delta",
        f"{delta}/0",
        "--freq",
        "100/4e-4",
        "--f1dot",
        "0/0",
        "--semi-max-mismatch",
        0.05,
        "--recalc-statistics",
        "mean2F",
    ]
    lalsuite.tool(
        "Weave",
        "--setup-file",
        "setup.fits",
        "--sft-files",
        pattern,
        "--output-file",
        "weave.fits",
        *weave,
        cwd=tmp_path,
    )
    (tmp_path / "sky").write_text(f"{alpha} {delta}\n")
    (tmp_path / "segments").write_text(f"{start} {start + 43200} 24\n{start + 43200} {start + 86400} 24\n")
    gct = f"--DataFiles1={pattern} --ephemEarth={lalsuite.EARTH} --ephemSun={lalsuite.SUN} --skyGridFile=sky"
    gct += " --gridType1=3 --Freq=100 --FreqBand=4e-4 --dFreq=1e-5 --df1dot=1e-10 --segmentList=segments"
    gct += " --printCand1 --semiCohToplist --recalcToplistStats --refTime=1238200000 --fnameout gct.txt"
    lalsuite.tool("HierarchSearchGCT", *gct.split(), cwd=tmp_path)
    (tmp_path / "pyfstat.txt").write_text(
        f"# parameters:\n# {{'tref': 1238200000,\n#  'F0s': [100, 101]}}\n# F0 F1 F2 Alpha Delta twoF\n100.1 "
        f"0 0 {alpha} {delta} 3\n100.0002 0 0 {alpha} {delta} 90\n"
    )
    result = fv.run_search(fv.read(pattern), fv.Region.around(source, source.ref_time, 2e-4, 0), 1)
    (tmp_path / "ours.json").write_text(json.dumps(result.record()))
    result.table().to_csv(tmp_path / "ours.csv")
    for name in ("all.txt", "loudest.txt", "weave.fits", "gct.txt", "pyfstat.txt", "ours.json", "ours.csv"):
        best = read_candidates(tmp_path / name)[0]
        assert best.spins[0] == pytest.approx(100.0002, abs=4e-6), name
        assert best.sky.separation_deg(source.sky) < 1e-4 and best.ref_time == 1238200000, name


def test_text_never_becomes_a_formula():
    assert csv_text([{"a": "=1+1", "b": -1.5, "c": " @x\ry"}], "abc") == "a,b,c\n'=1+1,-1.5,\"' @x\ny\"\n"


def test_utf_16_with_its_byte_order_mark_reads_as_utf_8_does(save):
    assert fv.read_par(save(PAR, "utf-16")) == fv.read_par(save(PAR))

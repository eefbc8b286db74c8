"""Whatever a list of candidates states of its units, frame, epoch and frequency is used, or else refused by name."""

import math

import astropy.units as u
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from astropy.time import Time

import fivevec_core as fv
from fivevec_core.followup.start.row_radii import for_row
from fivevec_core.formats.candidates.lists import ListOptions, read_candidate_list
from fivevec_core.formats.line_lists import read_lines
from fivevec_core.formats.lists import read_noise_curve, read_segments

EPOCH = 1250000000
MJD = 44244 + (EPOCH + 51.184) / 86400
SKY = fv.Sky(82.5, -20.25)
TITLES = "freq,f1dot,ra_deg,dec_deg,ref_time"
ROW = f"60.5,-4e-10,82.5,-20.25,{EPOCH}"
IN_HOURS = f"60.5,-4e-10,5.5,-20.25,{EPOCH}"
IN_PARTS = f"60.5,-4e-10,05:30:00,-20:15:00,{EPOCH}"
UNTOLD = "freq,f1dot,ra,dec,ref_time"


@pytest.fixture
def read(tmp_path):
    def read_as(content, format=None, **options):
        if format:
            content.write(tmp_path / "list", format=format, overwrite=True)
        else:
            (tmp_path / "list").write_text(content, "utf-8")
        return read_candidate_list(tmp_path / "list", ListOptions(**options))

    return read_as


def check_is_the_star(found):
    (source,) = found.sources
    assert source.spins == pytest.approx((60.5, -4e-10, 0), rel=1e-12, abs=0)
    assert source.sky.separation_deg(SKY) < 1e-6
    assert source.ref_time == pytest.approx(EPOCH, abs=0.01)


def star_table(**columns):
    spins = {"freq": [60500.0] * u.mHz, "f1dot": [-0.4] * u.nHz / u.s}
    return Table({"name": ["a star"], **spins, **columns})


@pytest.mark.parametrize("format", ["ascii.ecsv", "ascii.ipac", "ascii.latex", "ascii.aastex"])
def test_astropys_tables_in_their_own_units(read, format):
    table = star_table(ra=[5.5] * u.hourangle, dec=[-20.25] * u.deg, epoch=[MJD] * u.day)
    table["ra"].meta["ucd"] = "pos.eq.ra"
    found = read(table, format)
    check_is_the_star(found)
    assert found.sources[0].name == "a star"


@pytest.mark.parametrize("format", ["ascii.mrt", "ascii.ecsv", "fits"])
def test_astropys_positions(read, format):
    position = SkyCoord([82.5] * u.deg, [-20.25] * u.deg)
    check_is_the_star(read(star_table(at=position, tref=[float(EPOCH)] * u.s), format))


def test_astropys_frames_and_times_are_converted(read):
    position = SkyCoord([82.5] * u.deg, [-20.25] * u.deg).fk4
    check_is_the_star(read(star_table(at=position, epoch=Time([MJD - 69.184 / 86400], format="mjd")), "ascii.ecsv"))


def test_what_an_astropy_table_says_beside_its_cells(read):
    table = star_table(ra=[82.5] * u.deg, dec=[-20.25] * u.deg)
    table.meta["ref_time"] = EPOCH
    table["freq"] /= 2
    table["f1dot"] /= 2
    table["freq"].description = "Barycentric rotation frequency"
    check_is_the_star(read(table, "ascii.ecsv"))
    table.meta["equinox"] = "B1950"
    with pytest.raises(fv.InputError, match="B1950"):
        read(table, "ascii.ecsv")


def test_other_kinds_of_table_in_astropys_formats(tmp_path):
    Table({"start": [EPOCH] * u.s, "duration": [2] * u.hour}).write(tmp_path / "segments.ecsv")
    assert read_segments(tmp_path / "segments.ecsv").tolist() == [[EPOCH, EPOCH + 7200]]
    Table({"f": [1, 2] * u.kHz, "noise": [2e-23, 4e-23] * u.Hz**-0.5}).write(tmp_path / "curve.ecsv")
    assert read_noise_curve(tmp_path / "curve.ecsv").tolist() == [[1000, 2e-23], [2000, 4e-23]]
    Table({"frequency": [60] * u.Hz, "width": [500] * u.mHz}).write(tmp_path / "lines", format="ascii.ipac")
    assert read_lines(tmp_path / "lines") == [fv.KnownLine(59.75, 60.25, "listed line")]


@pytest.mark.parametrize(
    "text",
    [
        f"# n freq f1dot ra dec ref_time\n#   Hz Hz/s hours deg GPS\n1 {IN_HOURS.replace(',', ' ')}",
        f"# units: Hz, Hz/s, h, deg, s\n{UNTOLD}\n{IN_HOURS}",
        f"# RA in hours, Dec in degrees\n{UNTOLD}\n{IN_HOURS}",
        f"{UNTOLD}\n{IN_HOURS}\n# The right ascension is given in decimal hours.",
        f"# angles are in radians\n{UNTOLD}\n60.5,-4e-10,{math.radians(82.5)},{math.radians(-20.25)},{EPOCH}",
        f"# f1dot in units of 1e-10 Hz/s; freq [mHz]\n{TITLES}\n60500,-4,82.5,-20.25,{EPOCH}",
        f"freq,f1dot (1e-10),ra_deg,dec_deg,ref_time\n60.5,-4,82.5,-20.25,{EPOCH}",
        f"# epochs are UTC\n{TITLES}\n60.5,-4e-10,82.5,-20.25,{MJD - 69.184 / 86400}",
        f"f_GW/Hz,ḟ (Hz s⁻¹),RAdeg,DEdeg,Epoch (MJD UTC)\n60.5,-4e-10,82.5,-20.25,{MJD - 69.184 / 86400}",
        f"freq_hz,f1dot_hz_s,RA (J2000) [h],Dec (J2000) [°],ref_time_gps\n{IN_HOURS}",
        f"# equinox: J2000\n# near PSR B1951+32\n{UNTOLD}\n{IN_PARTS}",
        # VizieR.
        "#RESOURCE=yCat\n#Column\tRAJ2000\t(A11)\tRight ascension (J2000)\nSource\tRAJ2000\tDEJ2000\tFreq\tF1\tEpoch\n"
        f' \t"h:m:s"\t"d:m:s"\tHz\tHz/s\td\n---\t---\t---\t---\t---\t---\n'
        f"47 Tuc\t05 30 00.0\t-20 15 00\t60.5\t-4e-10\t{MJD}",
        "\\begin{table}\n\\caption{Outliers, with $t_{\\rm ref} = 1250000000$}\n\\begin{tabular}{rrrr}\n\\toprule\n"
        "$f_0$ (Hz) & $\\dot f$ ($10^{-9}$\\,Hz\\,s$^{-1}$) & $\\alpha$ [deg] & $\\delta$ [$^\\circ$] \\\\ \\midrule\n"
        "60.5 & $-4\\times10^{-1}$ & 82.5 & $-$20.25 \\\\\n\\bottomrule\n\\end{tabular}\n\\end{table}",
    ],
)
def test_a_unit_is_used_wherever_it_is_stated(read, text):
    check_is_the_star(read(text))


@pytest.mark.parametrize(
    "text",
    [
        f"#;PSRJ;RAJ;DECJ;F0;F1;PEPOCH;DM;\n;;(hms);(dms);(Hz);(s^-2);(MJD);;\n1;J0530-2015;05:30:00;-20:15:00;30.25;-2e-10;{MJD};9;",
        f"# NAME RAJD DECJD P0 P1 PEPOCH\n1 J0530-2015 82.5 -20.25 {1 / 30.25} {2e-10 / 30.25**2} {MJD}",
        f"f_rot,f1dot,ra_deg,dec_deg,ref_time\n30.25,-2e-10,82.5,-20.25,{EPOCH}",
        f"spin frequency (Hz),fdot_gw,ra_deg,dec_deg,ref_time\n30.25,-4e-10,82.5,-20.25,{EPOCH}",
        f"# F0 is the rotation frequency\nF0,F1,ra_deg,dec_deg,ref_time\n30.25,-2e-10,82.5,-20.25,{EPOCH}",
        f"# freq is twice the rotation frequency\n{TITLES}\n{ROW}",
        f"# F0 F1 Alpha Delta tref\n60.5 -4e-10 {math.radians(82.5)} {math.radians(-20.25)} {EPOCH}",
    ],
)
def test_a_rotation_is_doubled_and_a_wave_is_not(read, text):
    check_is_the_star(read(text))


def test_what_pyfstat_held_fixed_is_taken_from_its_header(read):
    header = f"""PyFstat: 2.2.0
search: MCMCSearch
parameters:
{{
  'binary': False,
  'injectSources': {{'Freq': 99, 'refTime': 5}},
  'nsteps': array([100, 100]),
  'theta_prior': {{ 'Alpha': np.float64({math.radians(82.5)}),
                   'Delta': {math.radians(-20.25)},
                   'F0': {{'lower': 60, 'type': 'unif', 'upper': 61}},
                   'F1': -4e-10}},
  'transientWindowType': None,
  'tref': {EPOCH}
}}
F0 twoF"""
    text = "".join(f"# {line}\n" for line in header.splitlines()) + "60.5 80"
    check_is_the_star(read(text))
    assert not read(text).notes
    for old, new, message in (("None", "'rect'", "a transient window"), ("False", "True", "an orbit")):
        with pytest.raises(fv.InputError, match=message):
            read(text.replace(old, new))


def test_a_catalogue_gives_what_its_keys_give_in_a_par_file(read, tmp_path):
    keys = {"PSRJ": "J0530-2015", "RAJ": "05:30:00", "DECJ": "-20:15:00", "F0": 30.25, "F1": -2e-10, "F2": 1e-21}
    keys |= {"PEPOCH": MJD, "UNITS": "TDB", "BINARY": "BT", "A1": 2, "PB": 1.5, "T0": 58700, "OM": 40, "ECC": 0.1}
    (tmp_path / "star.par").write_text("".join(f"{key} {value}\n" for key, value in keys.items()))
    star = fv.read_par(tmp_path / "star.par")
    found = read(f"{','.join(keys)},F0_ERR,PB_ERR\n{','.join(map(str, keys.values()))},1e-6,1e-5")
    assert (found.sources[0].spins, found.sources[0].ref_time) == (star.spins, star.ref_time)
    assert found.sources[0].model.orbit.elements() == pytest.approx(star.model.orbit.elements(), rel=1e-12)
    assert (found.accuracies[0].freq_hz, found.accuracies[0].period) == pytest.approx((6e-6, 3 * 0.864))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"# Equinox = 1950.0\n{UNTOLD}\n{IN_PARTS}", "J2000"),
        (f"{UNTOLD},frame\n{ROW},FK4", "FK4"),
        (f"freq,f1dot,RA (B1950),Dec (B1950),ref_time\n{IN_PARTS}", "B1950"),
        (f"# galactic coordinates\n{UNTOLD}\n{ROW}", "galactic"),
        (f"{TITLES},units\n{ROW},TCB", "TCB"),
        (f"# RA in hours\n{TITLES}\n{IN_HOURS}", "both in deg and in hours"),
        (f"# freq f1dot ra dec ref_time\n# Hz hours deg\n{IN_HOURS.replace(',', ' ')}", "units in line 2"),
        (f"{UNTOLD}\nHz,Hz,deg,deg,s\n{ROW}", "'Hz' is not known as a unit of 'f1dot'"),
        (f"{UNTOLD}\n{IN_HOURS}", "hours or degrees"),
        (f"{UNTOLD},sky_err\n{IN_PARTS},2", "'sky_err'"),
        (f"{UNTOLD}\n{IN_PARTS.replace('05:30', '05:60')}", "05:60"),
        (f"{UNTOLD}\n{IN_PARTS.replace('05:30', '25:30')}", "25:30"),
        (f"F0,F1,ra_deg,dec_deg,PEPOCH\n{ROW}", "f_rot or f_gw"),
        (f"# These are spin frequencies\n{TITLES}\n{ROW}", "f_rot or f_gw"),
        (f"freq,spin-down,ra_deg,dec_deg,ref_time\n60.5,4e-10,82.5,-20.25,{EPOCH}", "spins up"),
        (f"{TITLES},f2dot_best\n{ROW},1e-20", "'f2dot_best'"),
        (f"{TITLES},curvature (Hz/s2)\n{ROW},1e-20", "curvature"),
        (f"{TITLES},PMRA\n{ROW},30", "proper motion"),
        (f"{TITLES}\n{ROW}\nf1dot,freq,ra_deg,dec_deg,ref_time\n{ROW}", "other titles in line 3"),
    ],
)
def test_what_is_unclear_or_impossible_is_refused(read, text, message):
    with pytest.raises(fv.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "radius_deg"),
    [
        (f"{UNTOLD},ra_err,dec_err\n{IN_PARTS},0.2,4", 3 * math.hypot(3 * math.cos(math.radians(20.25)), 4) / 3600),
        (f"{UNTOLD},e_RA,e_DE\n{IN_PARTS},0,2\n# position errors in arcmin", 0.1),
        (f"{TITLES},ra_err,dec_err\n{ROW},0,0.5", 1.5),
    ],
)
def test_the_errors_of_a_position(read, text, radius_deg):
    assert read(text).accuracies[0].sky_deg == pytest.approx(radius_deg)


def test_a_users_own_columns_are_carried_along(read):
    found = read(f'{TITLES},reviewer,shift,freq_H1,note\n{ROW},Group A,3,60.6,"two\n\n# lines"')
    check_is_the_star(found)
    assert found.other_cells == [{"reviewer": "Group A", "shift": "3", "freq_H1": "60.6", "note": "two\n\n# lines"}]
    assert not found.notes
    without_f1dot = f"freq,shift,ra_deg,dec_deg,ref_time\n60.5,3,82.5,-20.25,{EPOCH}"
    check_is_the_star(read(without_f1dot, f1dot=-4e-10))
    with pytest.raises(fv.InputError, match=r"'shift'.*the spin-down"):
        read(without_f1dot)


def test_a_row_tells_no_f2dot_from_one_of_0_and_has_its_radius(read):
    titles = f"{UNTOLD},f2dot,f2dot_radius,braking_index,rival_freqs"
    found = read(f"{titles}\n{ROW},0,2e-20,5,\n{ROW},,,,")
    assert found.has_f2dot == [True, False] and [source.spins[2] for source in found.sources] == [0, 0]
    usual, span = fv.tasks.FollowUpSettings().procedure, (EPOCH, EPOCH + 1e6)
    radii = [for_row(usual, *row, span).radii.f2dot for row in zip(found.sources, found.accuracies, strict=True)]
    assert radii == [2e-20, None]
    assert read(f"{TITLES}\n{ROW}").has_f2dot == [False]
    found = read(f"{TITLES},f2dot_err\n{ROW},1e-20", f2dot=0)
    assert found.has_f2dot == [True] and found.accuracies[0].f2dot == pytest.approx(3e-20, rel=1e-12, abs=0)


def test_faulty_rows_fail_alone_under_their_lines(read):
    rows = [ROW, f"{ROW},7", ROW, ROW.replace("60.5", "#N/A"), ROW]
    found = read("\n".join([TITLES, "", *rows]), set_aside_faults=True)
    assert len(found.sources) == 3
    assert {place: str(error).partition(":")[0] for place, error in found.unread.items()} == {
        1: "list, line 4",
        3: "list, line 6",
    }

"""A message names the setting that the user really has, and a value that would work."""

import re
from argparse import Namespace
from types import SimpleNamespace

import pytest

from fivevec_cli import printing

STAR = "--ra 178.37255 --dec -33.43657"


@pytest.fixture
def band(fivevec, tmp_path):
    fivevec.json("simulate --days 30 --no-gaps --band 107.40 107.50 -o", tmp_path / "band.h5")
    return tmp_path / "band.h5"


def test_a_band_that_is_too_wide_to_simulate(fivevec, tmp_path):
    message = fivevec.error("simulate --band 100 109 -o", tmp_path / "band.h5")
    assert "Narrow --band" in message and "--f1dot" not in message


def test_a_population_in_narrow_data_keeps_their_position_and_says_so(fivevec, o1_p3):
    document, notes = fivevec.told("efficiency --population --trials 30", *o1_p3.glob("heterodyne_*_H1_*"))
    (curve,) = document["curves"]
    assert "RA 178.3726°" in notes and curve["population_positions"] == "the source's"
    assert 0.8 < curve["h0_95_isotropic"] / curve["theory_h0_95_isotropic"] < 1.25


def test_a_spin_down_that_leaves_the_data_names_the_band_that_is_needed(fivevec, band, tmp_path):
    line = f"search {STAR} --freq 107.440 107.445 --f1dot -1e-7 -1e-7"
    low, high = re.search(r"needs data from ([\d.]+) to ([\d.]+) Hz", fivevec.error(line, band)).groups()
    assert float(low) < 107.32 and float(high) > 107.56
    fivevec.json("simulate --days 30 --no-gaps --band", low, high, "-o", tmp_path / "wide.h5")
    assert fivevec.json(line, tmp_path / "wide.h5")["candidates"]


def test_a_radius_that_is_too_wide_gets_one_that_works(fivevec, band):
    line = f"follow-up {STAR} --freq 107.4421 --f1dot -8.34e-11 --sky-radius 0 --freq-radius"
    radius = re.search(r"Lower --freq-radius to ([\d.e-]+),", fivevec.error(line, 0.06, band))[1]
    assert fivevec.json(line, radius, band)["candidates"][0]["verdict"] == "signal-like"


def test_resuming_with_another_reading_option(fivevec, band, tmp_path):
    line = f"search {STAR} --freq 107.442 107.4421 --f1dot 0 0 -o"
    fivevec.json(line, tmp_path / "out", band)
    message = fivevec.error(line, tmp_path / "out", band, "--strain-factor", 2)
    assert "--strain-factor was 1 and is now 2." in message and "{" not in message


def test_lists_past_the_limit_are_refused_before_they_are_parsed(fivevec, band, tmp_path, monkeypatch):
    (path := tmp_path / "list.csv").write_text(
        "freq,f1dot,ra_deg,dec_deg,ref_time\n" + "107.44,0,1,2,1239462018\n" * 10**6
    )
    monkeypatch.setattr("fivevec_core.formats.tables.delimited._lines", None)
    assert "over 100,000 candidates" in fivevec.error("follow-up --candidates", path, band)
    assert "--top is 0" in fivevec.error("follow-up --top 0 --candidates", path, band)


def test_options_without_effect_are_not_passed_over(fivevec, band):
    assert "--window has no effect" in fivevec.error("info --window hann", band)
    assert "--strain-factor" in fivevec.error("search --scenario noise --strain-factor 2")


def test_a_log_gets_a_line_of_progress_now_and_then_and_a_terminal_a_bar(monkeypatch, capsys):
    clock = iter(range(0, 10**6, 10))
    monkeypatch.setattr(printing, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    for is_terminal in (False, True):
        monkeypatch.setattr("sys.stderr.isatty", lambda is_terminal=is_terminal: is_terminal)
        with printing.working(Namespace()) as workers:
            workers.begin("Searching")
            for done in range(1, 8641):
                workers.progress(done, 8640)
        said = capsys.readouterr().err
        assert ("\r" in said) == is_terminal
        if not is_terminal:
            lines = said.splitlines()
            assert 20 < len(lines) < 45 and lines[0] == "fivevec: Searching: 0% done, about 24 hours left"

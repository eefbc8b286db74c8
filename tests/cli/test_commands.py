"""The commands' contract: options, JSON keys, and one clear message for a mistake."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile

import pandas as pd
import pytest
from support.lists import read_candidates
from support.needs import BIN, ROOT

GRID_KEYS = "t_fft_days segments freq_bin coarse_freq_step coarse_f1dot_step refined_f1dot_step sky_points templates"
CANDIDATE_KEYS = "freq f1dot f2dot ra dec ref_time detector cr statistic p_value rival_freqs"
FOLLOW_UP_KEYS = "verdict freq f1dot ra dec ref_time h0 h0_error cos_iota psi stages checks"


@pytest.fixture
def band(fivevec, tmp_path):
    fivevec.json("simulate --scenario paper-demo --days 30 --seed 1 --amplitude 4e-25 -o", tmp_path / "demo.h5")
    return tmp_path / "demo.h5"


def test_simulate_info_and_search(fivevec, band):
    (held,) = fivevec.json("info", band)["data"]
    assert held["simulated"] and held["asd"] / 4.97e-24 == pytest.approx(1, abs=0.02)
    found = fivevec.json("search --ra 11:53:29.412 --dec -33:26:11.65 --f1dot -8.34e-11 -8.34e-11", band)
    assert (
        set(GRID_KEYS.split()) <= found["grid"].keys() and set(CANDIDATE_KEYS.split()) <= found["candidates"][0].keys()
    )
    assert found["candidates"][0]["f1dot"] == -8.34e-11
    assert found["candidates"][0]["freq"] == pytest.approx(107.4421, abs=4e-6)
    assert (
        found["version"]
        and "demo.h5" in found["inputs"][0]["origin"]
        and found["settings"]["recipe"]["mismatch"] == 0.11
    )
    code, table, _ = fivevec.run("search --ecliptic 193.3162 -30.9956 --freq 107.44 107.444 --f1dot -1e-10 0", band)
    assert code == 0 and "simulated L1" in table and "107.442" in table


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--freq 200 201", "data cover 107.4"),
        ("--freq 107.42 107.45", "you can search"),
        ("--t-fft 40", "longer than the data"),
        ("--t-fft 2.5", "whole number"),
        ("--freq 107.45 107.44", "backwards"),
        ("--f1dot -1e-4 0 --freq 20 2000", "too large"),
        ("--sky-radius 90 --paper", "sky points"),
        ("--mismatch 2", "from 0.005 to 0.5"),
        ("--freq nan 1", "freq is nan"),
        ("--workers 0", "workers"),
        ("--top 0", "top"),
        ("--par x.par", "only one of"),
        ("--scenario P3", "either data files or"),
        ("--scheduler tcp://127.0.0.1:1", "-o DIR"),
        ("--tfft 3", "--help"),
    ],
)
def test_mistakes_in_a_search(fivevec, band, options, message):
    assert message in fivevec.error("search", band, "--ra", 178.37, "--dec", -33.44, *options.split())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("search --scenario paper-dmeo", "Did you mean paper-demo"),
        ("search missing.h5 --target vela", "missing.h5 does not exist"),
        ("search --scenario noise --target Andromeda", "Choose from"),
        ("simulate --detector K1 -o x.h5", "K1"),
        ("simulate --band 10 2000 -o x.h5", "the limit is"),
        ("simulate --days 2 -o /no/such/folder/x.h5", "Cannot write"),
        ("efficiency --scenario paper-s1 --t-fft 500", "longer than the data"),
        ("efficiency --scenario paper-s1 --false-alarm 2", "--false-alarm"),
        ("follow-up --scenario P3 --t-fft 10,3", "do not rise"),
        ("serve --address 0.0.0.0", "--password"),
        ("serve --data-dir /no/such/folder", "not a folder"),
    ],
)
def test_other_mistakes(fivevec, line, message):
    assert message in fivevec.error(line)


def test_nothing_is_overwritten(fivevec, band):
    before = band.read_bytes()
    assert "already exists" in fivevec.error("simulate --days 2 -o", band)
    assert "not empty" in fivevec.error("follow-up --scenario P3 -o", band.parent)
    assert band.read_bytes() == before


def test_following_up_a_list(fivevec, band, tmp_path):
    rows = ["name;freq;f1dot;ra_deg;dec_deg", "=<b>x</b>;107,4421;-8,34e-11;178,37255;-33,43657", "far;300;0;1;2"]
    (tmp_path / "list.csv").write_text("\n".join(rows))
    found = fivevec.json(
        "follow-up --ref-time 1239462018 --sky-radius 0 --candidates",
        tmp_path / "list.csv",
        band,
        "-o",
        tmp_path / "out",
    )
    assert [one["verdict"] for one in found["candidates"]] == ["signal-like", "inconclusive"]
    assert all(set(FOLLOW_UP_KEYS.split()) <= one.keys() for one in found["candidates"])
    report, table = (
        (tmp_path / "out" / "candidate-0001.html").read_text(),
        pd.read_csv(tmp_path / "out" / "candidates.csv"),
    )
    assert "&lt;b&gt;x" in report and "<b>x" not in report
    assert table["name"][0] == "'=<b>x</b>" and "Not followed up" in table["note"][1]
    assert read_candidates(tmp_path / "out" / "candidates.csv")[0].spins[0] == 107.4421


def test_the_first_run_says_that_it_is_compiling(band, tmp_path):
    command, fresh = (
        [BIN / "fivevec", "simulate", "--days", "2", "--overwrite", "-o", band],
        os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
    )
    first, second = (
        subprocess.run(command, env=fresh, capture_output=True, text=True, check=True).stderr for _ in range(2)
    )
    assert "compiling" in first and second == ""


def test_a_search_with_cached_kernels_leaves_slow_libraries_unloaded():
    line = ["search", "--scenario", "paper-demo", "--json"]
    script = f"import sys; from fivevec_cli.main import main; main({line}); print(*sys.modules, file=sys.stderr)"
    for _ in range(2):  # The first may have to compile.
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    loaded = set(done.stderr.split())
    assert json.loads(done.stdout)["candidates"] and "numba" in loaded
    assert not loaded & {"scipy.fft", "scipy.special", "pandas", "astropy", "h5py", "cattrs"}


def test_a_wheel_holds_every_file_and_draws_the_documented_plots(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "tests", "__pycache__", "*.egg-info"))
    subprocess.run(
        [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "--no-build-isolation", "-w", tmp_path, source],
        check=True,
    )
    names = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    for folder in ("assets", "dashboards", "fivevec_cli", "fivevec_core", "fivevec_plots"):
        files = [
            path.relative_to(ROOT).as_posix()
            for path in (ROOT / folder).rglob("*.*")
            if "__pycache__" not in path.parts
        ]
        assert {name if name.startswith("fivevec_") else f"fivevec_{name}" for name in files} <= names
    assert not any(name.startswith(("assets", "dashboards")) for name in names)

    installed = tmp_path / "installed"
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(installed)
    # Numba takes the checkout's compiled kernels for those of any file of the same size and time.
    for path in (ROOT / "fivevec_core").rglob("*.nb?"):
        copy = installed / path.relative_to(ROOT)
        copy.parent.mkdir(exist_ok=True)
        shutil.copy(path, copy)
        module = f"{path.name.split('.')[0]}.py"
        if (path.parents[1] / module).exists():
            shutil.copystat(path.parents[1] / module, copy.parents[1] / module)
    examples = re.findall(r"^```python\n(.*?)^```", (ROOT / "docs" / "plots.md").read_text("utf-8"), re.M | re.S)
    program = "\n".join([*examples, f"assert plots.__file__.startswith({str(installed)!r})"])
    subprocess.run([sys.executable, "-c", program], cwd=installed, check=True)
    assert (installed / "maps.pdf").stat().st_size > 10_000

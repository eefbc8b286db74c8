"""Wide searches: found once, resumed after any failure, the same on a cluster, and with limits that hold."""

import errno
import json
import os
import shutil
import signal
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from support.jobs import cluster, wait_for_jobs
from support.needs import BIN

import fivevec_core as fv
from fivevec_core.batch.search.folder import SearchJobs
from fivevec_core.batch.search.plan import Plan
from fivevec_core.batch.search.work import SearchWork
from fivevec_core.data.inject import Line

SKY = fv.Sky(350.86642, 58.81181)
BASE = replace(fv.scenario("noise"), days=40)
MIDDLE = sum(BASE.span_gps_s) / 2
# One lies on the border between two sub-bands. The third sub-band holds a line that fills its list.
HIDDEN = [
    fv.Source(SKY, spins, MIDDLE, 2.5e-25, 0.5) for spins in ((100.1, -1e-10), (100.031, -3.3e-10), (100.1777, -2e-11))
]
SEARCH = f"search --target CasA --freq 100 100.3 --f1dot -4e-10 0 --ref-time {MIDDLE} --top 5"


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    for detector in ("H1", "L1"):
        band = fv.simulate(
            replace(BASE, detector=detector, lines=(Line(100.25, 2e-24),) * (detector == "H1")), 1, (99.95, 100.35)
        )
        for source in HIDDEN:
            band = fv.inject(band, source)
        fv.write_band(band, folder / f"{detector}.h5")
    return folder


def start(data, folder, *more):
    return subprocess.Popen(
        [BIN / "fivevec", *SEARCH.split(), data, "-o", folder, "--json", *more],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background jobs inherit an ignored Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def finish(process):
    out, err = process.communicate(timeout=200)
    assert process.returncode == 0, err
    return json.loads(out)


def nearly(value, name=""):
    """Kernels that a process has just compiled round a little otherwise than those that it loads."""
    if isinstance(value, dict):
        return {key: nearly(one, key) for key, one in value.items()}
    if isinstance(value, list):
        return [nearly(one, name) for one in value]
    return pytest.approx(value, rel=1e-11 if "freq" in name else 1e-3, abs=0) if isinstance(value, float) else value


@pytest.fixture(scope="module")
def unbroken(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    return folder, finish(start(data, folder))


def test_each_hidden_signal_is_found_once(unbroken):
    folder, found = unbroken
    table = pd.read_csv(folder / "candidates.csv")
    assert len(Table.read(folder / "candidates.csv")) == len(table) == len(found["candidates"]) == 15
    for source in HIDDEN:
        near = table[(abs(table.freq - source.spins[0]) < 2e-3) & (table.cr > 10)]
        assert len(near) == 1 and abs(near.freq.iloc[0] - source.spins[0]) < 4e-6
    assert sum(result.templates for result in SearchJobs.open(folder).results().values()) == found["grid"]["templates"]


def test_killed_and_interrupted_runs_resume_to_the_same_result(data, unbroken, tmp_path):
    stamps = {}
    for count, stop in ((3, signal.SIGKILL), (8, signal.SIGINT)):
        process = start(data, tmp_path)
        wait_for_jobs(tmp_path, count)
        process.send_signal(stop)
        _, err = process.communicate(timeout=60)
        assert stop == signal.SIGKILL or (process.returncode == 130 and "resumes" in err and "Traceback" not in err)
        stamps = {path: path.stat().st_mtime_ns for path in tmp_path.glob("jobs/*.json")} | stamps
    found = finish(start(data, tmp_path))
    assert found["candidates"] == nearly(unbroken[1]["candidates"])
    assert found["jobs"]["run_now"] == found["jobs"]["total"] - len(stamps) > 0
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in stamps.items())


@pytest.fixture
def almost(unbroken, tmp_path):
    """A finished folder, less three of its jobs."""
    folder = Path(shutil.copytree(unbroken[0], tmp_path / "almost"))
    for path in sorted(folder.glob("jobs/*[0-9].json"))[:3]:
        path.unlink()
    return folder


def test_other_settings_or_data_are_refused(fivevec, data, almost, tmp_path):
    assert "--t-fft was 3 and is now 4" in fivevec.error(f"{SEARCH} --t-fft 4 -o", almost, data)
    assert "H1.h5" in fivevec.error(f"{SEARCH} -o", almost, data / "L1.h5")
    (tmp_path / "mine.txt").write_text("precious")
    assert "not a fivevec search" in fivevec.error(f"{SEARCH} -o", tmp_path, data)


def test_a_folder_keeps_its_jobs_when_a_later_release_would_split_otherwise(
    fivevec, data, almost, unbroken, monkeypatch
):
    monkeypatch.setattr(Plan, "parts", lambda *_: 2)
    found = fivevec.json(f"{SEARCH} -o", almost, data)
    assert (found["jobs"]["run_now"], found["jobs"]["total"]) == (3, unbroken[1]["jobs"]["total"])
    assert found["candidates"] == nearly(unbroken[1]["candidates"])


def test_a_folder_of_another_grid_keeps_its_finished_sub_bands_and_plans_the_rest_anew(fivevec, data, almost, unbroken):
    manifest = json.loads((almost / "search.json").read_text())
    (almost / "search.json").write_text(json.dumps(manifest | {"split": 1}))
    before = {path: path.read_bytes() for path in almost.glob("jobs/*.json")}
    for run_now in (manifest["jobs"][0], 0):
        found = fivevec.json(f"{SEARCH} -o", almost, data)
        assert (found["jobs"]["run_now"], found["jobs"]["total"]) == (run_now, unbroken[1]["jobs"]["total"])
        assert all(found[table] == nearly(unbroken[1][table]) for table in ("candidates", "upper_limits"))
    assert before == {path: path.read_bytes() for path in before}


def test_a_failed_job_is_named_and_not_counted(fivevec, data, almost, unbroken, monkeypatch):
    real = SearchWork.run
    monkeypatch.setattr(
        SearchWork, "run", lambda work, name, *more: 1 / 0 if "-0001" in name else real(work, name, *more)
    )
    assert "00000-0001 (100.000 to 100.100 Hz)" in fivevec.error(f"{SEARCH} -o", almost, data)
    limits = pd.read_csv(almost / "upper_limits.csv")
    assert limits.complete.tolist() == [False, True, True] and np.isnan(limits.h0_95[0])
    monkeypatch.undo()
    assert fivevec.json(f"{SEARCH} -o", almost, data)["candidates"] == nearly(unbroken[1]["candidates"])


def test_a_full_disk_harms_no_finished_job(fivevec, data, almost, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "full")

    before = {path: path.read_bytes() for path in almost.rglob("*") if path.is_file()}
    monkeypatch.setattr(os, "fsync", full)
    assert "No space left on device" in fivevec.error(f"{SEARCH} -o", almost, data)
    assert {path: path.read_bytes() for path in almost.rglob("*") if path.is_file()} == before


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_candidates(data, unbroken, tmp_path):
    with cluster(tmp_path) as (address, _, launch):
        lost, _ = (launch("dask", "worker", address, "--nthreads", 1, "--no-nanny") for _ in range(2))
        search = launch("fivevec", *SEARCH.split(), data, "-o", "out", "--json", "--scheduler", address)
        wait_for_jobs(tmp_path / "out", 4)
        lost.kill()
        assert finish(search)["candidates"] == nearly(unbroken[1]["candidates"])


def test_injections_at_the_upper_limit_are_found_95_percent_of_the_time(fivevec, tmp_path):
    band, rng, trials = fv.clean(fv.simulate(BASE, 2, (99.98, 100.03))), np.random.default_rng(0), 200
    fv.write_band(band, tmp_path / "band.h5")
    (limit,) = fivevec.json(
        f"search --target CasA --freq 100 100.01 --f1dot -2e-10 0 --ref-time {MIDDLE} -o",
        tmp_path / "out",
        tmp_path / "band.h5",
    )["upper_limits"]
    found = 0
    for _ in range(trials):
        source = fv.Source(
            SKY,
            (rng.uniform(100, 100.01), rng.uniform(-2e-10, 0)),
            MIDDLE,
            1.0,
            rng.uniform(-1, 1),
            rng.uniform(-45, 45),
        )
        source = replace(source, amplitude=limit["h0_95"] / source.h0)
        # One coarse cell of the grid, lying at random around the signal.
        freq, f1dot = source.spins[0] + rng.uniform(-1e-5, 1e-5), source.spins[1] + rng.uniform(-2e-11, 2e-11)
        region = fv.Region(SKY, (freq - 6e-5, freq + 6e-5), (f1dot - 2.1e-11, f1dot + 2.1e-11), ref_time=MIDDLE)
        (best,) = fv.run_search(fv.inject(band, source), region, top=1, workers=fv.Workers(1)).candidates
        found += best.log10_p_value < limit["loudest_log10_p"]
    assert found / trials == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / trials))


def test_the_dry_run_searches_nothing_and_an_age_sets_the_spin_downs(fivevec, tmp_path):
    found = fivevec.json(
        "search --scenario noise --target CasA --freq 100 300 --age 3e4 --dry-run -o", tmp_path / "none"
    )
    assert found["settings"]["region"]["f1dot"] == pytest.approx(
        [-300 / 9.467e11, -100 / 6 / 9.467e11], rel=1e-3, abs=0
    )
    assert found["candidates"] == [] and not (tmp_path / "none").exists()
    assert found["forecast"]["cpu_seconds"] > 60 and 50 < found["forecast"]["depth"] < 90

"""A wide search holds one version of its data, on threads and on a cluster, and says what it waits for."""

import json
import os
import shutil
from dataclasses import replace

import h5py
import pytest
from support.jobs import cluster
from support.needs import ROOT

import fivevec_core as fv
from fivevec_core.batch.search.folder import SearchJobs
from fivevec_core.batch.search.work import SearchWork

SEARCH = "search --target CasA --freq 100 100.3 --f1dot 0 0 --workers 1"


def write(path, seed):
    fv.write_band(fv.simulate(replace(fv.scenario("noise"), days=10), seed, (99.95, 100.35)), path, overwrite=True)
    return path


def edit_one_sample(path):
    """In place, and with the time of the last change put back, as `rsync -t` would."""
    before = path.stat()
    with h5py.File(path, "r+") as file:
        file["samples"][4, 1000] += 1e-3
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize("change", [lambda path: write(path, 2), edit_one_sample])
def test_data_that_change_during_the_search(fivevec, tmp_path, monkeypatch, change):
    data = write(tmp_path / "data.h5", 1)
    original = data.read_bytes()
    unbroken = fivevec.json(SEARCH, data, "-o", tmp_path / "unbroken")
    run = SearchWork.run

    def change_on_the_way(work, name, *more):
        if name == "00001-0000":
            change(data)
        return run(work, name, *more)

    monkeypatch.setattr(SearchWork, "run", change_on_the_way)
    assert "data.h5 changed during the search" in fivevec.error(SEARCH, data, "-o", tmp_path / "out")
    assert {job.sub_band for job in SearchJobs.open(tmp_path / "out").results()} == {0}
    monkeypatch.undo()
    assert "data.h5 (L1) changed since then" in fivevec.error(SEARCH, data, "-o", tmp_path / "out")
    data.write_bytes(original)
    assert fivevec.json(SEARCH, data, "-o", tmp_path / "out")["candidates"] == unbroken["candidates"]


def test_the_par_file_of_any_detector_belongs_to_the_data(fivevec, o1, tmp_path):
    for detector in ("H1", "L1"):
        (tmp_path / detector).mkdir()
        for name in (f"fine-{detector}-PULSAR08.txt.gz", "PULSAR08.par"):
            (tmp_path / detector / name).write_bytes((o1 / name).read_bytes())
    words = "search --top 1 -o", tmp_path / "out", *tmp_path.glob("*/fine*")
    fivevec.json(*words)
    par = tmp_path / "L1" / "PULSAR08.par"
    par.write_text(par.read_text().replace("97.1541", "97.1542"))
    assert "--heterodyned-with has changed" in fivevec.error(*words)


def test_a_version_1_folder_resumes_and_becomes_the_newest(fivevec, tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "stored" / "search-1", tmp_path / "search")
    line = "search --ra 178.37255 --dec -33.43657 --freq 20.0998 20.1002 --t-fft 2 --top 2 --mismatch 0.1 -o"
    band = ROOT / "tests" / "stored" / "band-1.h5"
    assert "--strain-factor was 1" in fivevec.error(line, folder, band, "--strain-factor", 3)
    found = fivevec.json(line, folder, band)
    assert found["jobs"]["run_now"] == 0 and found["candidates"][0]["freq"] == pytest.approx(20.1, abs=6e-6)
    assert json.loads((folder / "search.json").read_text())["format_version"] == 4


@pytest.mark.parametrize(("version", "more"), [(1, "--mismatch 0.1"), (2, ""), (3, "")])
def test_an_unfinished_folder_of_a_release_is_finished(fivevec, tmp_path, version, more):
    folder = shutil.copytree(ROOT / "tests" / "stored" / f"search-{version}", tmp_path / "search")
    (folder / "jobs" / "00000-0000.json").unlink()
    line = f"search --ra 178.37255 --dec -33.43657 --freq 20.0998 20.1002 --t-fft 2 --top 2 {more} -o"
    found = fivevec.json(line, folder, ROOT / "tests" / "stored" / "band-1.h5")
    assert found["jobs"]["run_now"] == 1 and found["upper_limits"][0]["complete"]
    assert found["candidates"][0]["cr"] == pytest.approx(248.47, abs=0.01)
    assert found["settings"]["recipe"]["ranking"] == "sum" and found["candidates"][0]["psi"] is None


def wait_until_told(process, words):
    assert any(words in line for line in process.stderr)


def test_a_cluster_without_workers_and_then_with_one_that_cannot_see_the_data(tmp_path):
    data = write(tmp_path / "data.h5", 1)
    with cluster(tmp_path) as (address, _, start):
        words = "fivevec", *SEARCH.split(), "data.h5", "-o", "out", "--json", "--scheduler", address
        search = start(*words)
        wait_until_told(search, "waiting for workers")
        data.rename(tmp_path / "elsewhere.h5")
        start("dask", "worker", address, "--nthreads", 1, "--no-nanny")
        (message,) = search.communicate(timeout=120)[1].splitlines()
        assert search.returncode == 2
        assert "Dask worker tcp://127.0.0.1:" in message and str(data) in message
        (tmp_path / "elsewhere.h5").rename(data)
        found = json.loads(start(*words).communicate(timeout=120)[0])
        assert found["jobs"]["run_now"] == found["jobs"]["total"]


def test_a_scheduler_that_goes_away(tmp_path):
    with cluster(tmp_path) as (address, scheduler, start):
        search = start("fivevec", *SEARCH.split(), "--scenario", "noise", "-o", "out", "--scheduler", address)
        wait_until_told(search, "waiting for workers")
        scheduler.kill()
        (message,) = search.communicate(timeout=120)[1].splitlines()
        assert search.returncode == 2 and "went away" in message

"""The two promises: programs written against a release keep working, and what users stored with one opens whole."""

import json
import shutil
from dataclasses import replace

import h5py
import pytest
from support.examples import run_examples
from support.lists import read_candidates
from support.needs import ROOT

import fivevec_core as fv
from fivevec_core.batch.search.folder import SearchJobs
from fivevec_core.formats.candidates.notes import Notes, start_of

STORED = ROOT / "tests" / "stored"
PAGES = {
    f"{file.stem.removeprefix('examples-')} {page.split()[0]}": page
    for file in sorted(STORED.glob("examples-*.md"))
    for page in file.read_text("utf-8").split("\n## ")[1:]
}


@pytest.mark.parametrize("name", PAGES)
def test_the_examples_of_each_release(name, tmp_path, monkeypatch, fivevec):
    """What today's page of that name still shows is run by `test_docs.py`."""
    monkeypatch.chdir(tmp_path)
    (today,) = (page for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")) if page.name == name.split()[1])
    run_examples(PAGES[name], fivevec, already_run=today.read_text("utf-8"))


def keys_in(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in keys_in(item, path)}
    if isinstance(value, dict):
        return {key for name, item in value.items() for key in {f"{path}/{name}", *keys_in(item, f"{path}/{name}")}}
    return set()


@pytest.mark.parametrize("name", ["follow-up-1.json", "follow-up-1.csv", "follow-up-2.json", "follow-up-3.json"])
def test_a_stored_follow_up_reads_as_a_list_and_gives_the_same_again(fivevec, name):
    stored = json.loads((STORED / name).with_suffix(".json").read_text())
    (before,) = stored["candidates"]
    again = fivevec.json("follow-up --sky-radius 0 --candidates", STORED / name, STORED / "band-1.h5")
    assert keys_in(stored) <= keys_in(again)
    (now,) = again["candidates"]
    assert now["verdict"] == before["verdict"] == "signal-like"
    assert now["freq"] == pytest.approx(before["freq"], abs=before["freq_error"])
    assert now["h0"] / before["h0"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_stored_search_folders(version):
    folder = SearchJobs.open(STORED / f"search-{version}")
    assert json.loads((folder.path / "search.json").read_text())["format_version"] == version
    assert folder.counts() == (1, 1) and folder.limits()[0]["complete"]
    assert folder.candidates()[0]["freq"] == pytest.approx(20.1, abs=6e-6)
    assert read_candidates(folder.path / "candidates.csv")[0].spins[0] == folder.candidates()[0]["freq"]


@pytest.mark.parametrize("name", ["band-1.h5", "band-2.h5", "band-3.h5"])
def test_stored_band_files(name):
    band = fv.read(STORED / name)
    best = fv.run_search(band, fv.Region(fv.Sky(178.37255, -33.43657), (20.0998, 20.1002)), 2).candidates[0]
    assert band.simulated and best.freq == pytest.approx(20.1, abs=6e-6) and best.cr > 30
    assert band.injections_off == (((1238200000, 1238210000),) if name == "band-3.h5" else ())


def test_a_version_1_band_file_of_heterodyned_data_learns_that_it_holds_means(o1, tmp_path):
    band = fv.read(o1 / "fine-H1-PULSAR08.txt.gz")
    fv.write_band(replace(band, averaging=None), tmp_path / "band.h5")
    with h5py.File(tmp_path / "band.h5", "r+") as file:
        file.attrs["format_version"] = 1
        del file.attrs["averaged_s"]
    assert fv.read(tmp_path / "band.h5").averaging.duration_s == pytest.approx(60)


@pytest.mark.parametrize(("version", "higher_spins"), [(1, ()), (2, (2e-34,)), (3, (2e-34,))])
def test_stored_notes_open_and_survive_a_change(tmp_path, version, higher_spins):
    notes = Notes(shutil.copy(STORED / f"notes-{version}.json", tmp_path / "notes.json"))
    (entry,) = notes.entries()
    assert (start_of(entry).spins[0], entry["my_verdict"], entry["note"]) == (107.4421, "signal-like", "level comb")
    assert start_of(entry).spins[3:] == higher_spins
    assert notes.put({**entry, "freq": 100.0})[0] == entry

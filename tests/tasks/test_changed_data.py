"""A stored result is never followed up in data that have changed since."""

import json
import shutil
from pathlib import Path

import h5py
import pytest
from support.needs import ROOT
from support.states import Page

import fivevec_core as fv
from fivevec_core.batch.origin import Origin
from fivevec_core.inputs.data import Data
from fivevec_core.store import digests as versions

SIMULATE = "simulate --days 4 --no-gaps --band 107.40 107.48 --f1dot 0 --overwrite"
SEARCH = "search --ra 178.37255 --dec -33.43657 --freq 107.442 107.4422 --f1dot 0 0 --t-fft 1 --top 1"
FOLLOW_UP = "follow-up --sky-radius 0 --off-source 0 --candidates"
RESULTS = ["out", "out/candidates.csv", "jobs.json", "plain.json"]


@pytest.fixture(autouse=True)
def searched(fivevec, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    fivevec.json(f"{SIMULATE} --h0 2e-24 -o data/band.h5")
    Path("segments.txt").write_text("1238166018 1238500000\n")
    for name, more in (("jobs.json", "-o out"), ("plain.json", "")):
        Path(name).write_text(json.dumps(fivevec.json(f"{SEARCH} data --segments segments.txt {more}")))


def edit_one_sample():
    with h5py.File("data/band.h5", "r+") as file:
        file["samples"][2, 1000] += 1e-3


def test_a_changed_file_is_refused_until_it_is_restored(fivevec):
    shutil.copy("data/band.h5", "old.h5")
    edit_one_sample()
    for result in RESULTS:
        for data in ((), ("data/band.h5",)):
            assert "band.h5 (L1) changed since then" in fivevec.error(FOLLOW_UP, result, *data)
    shutil.copy("old.h5", "data/band.h5")
    for result in ("out", "plain.json"):
        assert fivevec.json(FOLLOW_UP, result)["candidates"][0]["verdict"] == "signal-like"


def test_a_changed_segment_list_or_a_new_file_is_refused(fivevec):
    Path("segments.txt").write_text("1238166018 1238400000\n")
    for result in RESULTS:
        assert "segments.txt changed since then" in fivevec.error(FOLLOW_UP, result)
    fivevec.json(f"{SIMULATE} --detector H1 -o data/more.h5")
    assert "it did not read more.h5" in fivevec.error(FOLLOW_UP, "out")


def test_data_of_another_name_are_the_user_s_choice(fivevec):
    fivevec.json(f"{SIMULATE} --h0 2e-24 --seed 5 -o band.h5")
    edit_one_sample()
    assert fivevec.json(FOLLOW_UP, "out", "band.h5")["candidates"][0]["verdict"] == "signal-like"


@pytest.mark.filterwarnings("ignore::fivevec_core.InputWarning")
def test_a_follow_up_s_own_results_are_held_to_their_data(fivevec):
    done = fv.tasks.follow_up(
        fv.DataSpec("data"), fv.tasks.FollowUpSettings(candidates="out", output="followed", off_source=0)
    )
    Path("followed.json").write_text(json.dumps(done.record()))
    edit_one_sample()
    for result in ("followed", "followed/candidates.csv", "followed.json"):
        assert "band.h5 (L1) changed since then" in fivevec.error(FOLLOW_UP, result)


def test_data_too_large_to_digest_are_known_by_their_stamps(fivevec, monkeypatch):
    monkeypatch.setattr(versions, "_QUICK_TO_DIGEST_BYTES", 0)
    monkeypatch.setattr(versions, "sha256", None)
    Path("large.json").write_text(json.dumps(fivevec.json(f"{SEARCH} data")))
    stored = Origin.behind("large.json")
    stored.check_unchanged(Data(stored.spec))
    edit_one_sample()
    assert "changed since then" in fivevec.error(FOLLOW_UP, "large.json")


def test_a_version_1_folder_knows_its_data_by_their_fingerprints(fivevec):
    manifest = json.loads((ROOT / "tests" / "stored" / "search-1" / "search.json").read_text())
    manifest["source"]["files"] = [str(shutil.copy(ROOT / "tests" / "stored" / "band-1.h5", "band-1.h5"))]
    Path("old").mkdir()
    Path("old/search.json").write_text(json.dumps(manifest))
    stored = Origin.behind("old")
    stored.check_unchanged(Data(stored.spec))
    shutil.copy("data/band.h5", "band-1.h5")
    with pytest.raises(fv.InputError, match=r"band-1\.h5 changed since then"):
        stored.check_unchanged(Data(stored.spec))


def test_the_page_refuses_them_too(tmp_path):
    page = Page(tmp_path)
    page.session.choose("data/band.h5")
    state = page.show("data", lambda _: page.session.opened)
    state.results = "out/"
    page.wait(lambda state: state.searched)
    edit_one_sample()
    page.session.choose("data/band.h5")
    page.wait(lambda _: page.session.opened)
    with pytest.raises(fv.InputError, match="changed since then"):
        state.inspect(1)
    page.session.close()

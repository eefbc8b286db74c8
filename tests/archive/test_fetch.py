"""`fetch`, and `prepare` of URLs, with the real `gwosc` client against a stand-in that fails in every way."""

import json
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import lalsuite, writers
from support.archive import Archive, sample_server
from support.needs import BIN, ROOT
from support.states import Page

import fivevec_core as fv
from fivevec_core.archive import cutting, download
from fivevec_core.archive.cut_blocks import CutBlocks

# After every run that a built-in table covers. The files are slower than their names say, to keep them small.
START, RATE, LENGTH, COUNT, ASD = 1_480_003_584, 32, 8192, 12, 1e-23
SOURCE = fv.Source(fv.Sky(178.37, -33.44), (10.4321, -2e-10), START + 50_000, 6e-24, 0.3, 25.0)
FETCH = "fetch --run O5a --detector H1"
BAND = "--freq 10.40 10.46"
NARROW = "--freq 10.43 10.435"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The sixth is not there, the third has bad seconds, and the first and eighth begin without injections."""
    folder = tmp_path_factory.mktemp("strain")
    strain = lalsuite.strain("H1", SOURCE, START, LENGTH * COUNT, RATE)
    strain += np.random.default_rng(0).standard_normal(len(strain)) * ASD * np.sqrt(RATE / 2)
    paths = []
    for number, piece in enumerate(strain.reshape(COUNT, -1)):
        start = START + number * LENGTH
        path = folder / f"H-H1_GWOSC_O5a_4KHZ_R1-{start}-{LENGTH}.hdf5"
        if number != 5:
            masks = {"bad_seconds": range(900 * (number == 2)), "injections_off": range(500 * (number in (0, 7)))}
            paths.append(writers.gwosc(path, piece, start, RATE, compression="gzip", **masks))
    return paths


@pytest.fixture
def archive(files, monkeypatch, tmp_path):
    monkeypatch.setattr(download, "FIRST_WAIT_S", 0.001)
    monkeypatch.chdir(tmp_path)
    with Archive(files, "O5a") as archive:
        yield archive


def same_band(path, other):
    with h5py.File(path) as one, h5py.File(other) as two:
        arrays = all(np.array_equal(one[name], two[name]) for name in ("samples", "weights", "injections_off"))
        return arrays and all(np.array_equal(one.attrs[key], two.attrs[key]) for key in two.attrs if key != "origin")


def prepared(fivevec, files, band=BAND, name="prepared.h5"):
    fivevec.json(f"prepare {band} -o {name}", *files)
    return name


def test_the_band_is_that_of_prepare_and_holds_the_signal(fivevec, archive, files, tmp_path, monkeypatch):
    on_disk = []
    add = CutBlocks.add

    def counting(*arguments):
        add(*arguments)
        on_disk.append(len(list(tmp_path.glob("*.partial/*.hdf5*"))))

    monkeypatch.setattr(CutBlocks, "add", counting)
    plan = fivevec.json(FETCH, *BAND.split(), "-o", "band.h5", "--dry-run")["plan"]
    assert (plan["files"], plan["science_seconds"], archive.served) == (11, 11 * LENGTH, {})
    found, told = fivevec.told(f"fetch --run o5A --detector h1 {BAND} -o band.h5")
    assert "11 files at 4 kHz, about 2.77 GB" in told and found["missing"] == []
    assert set(archive.served.values()) == {1} and max(on_disk) <= 3 and len(list(tmp_path.iterdir())) == 1
    assert all(agent.startswith("fivevec/") for _, name, agent in archive.requests if name != "api")
    assert same_band("band.h5", prepared(fivevec, files))
    search = "search band.h5 --ra 178.37 --dec -33.44 --freq 10.43 10.434 --f1dot -2e-10 -2e-10 --t-fft 1 --top 1"
    (best,) = fivevec.json(search, "--ref-time", SOURCE.ref_time)["candidates"]
    assert best["cr"] > 50 and best["freq"] == pytest.approx(SOURCE.spins[0], abs=1.2e-5)
    assert "no hardware injections cover these dates; no line list" in fivevec.run(search)[1]
    assert "already exists" in fivevec.error(f"{FETCH} {BAND} -o band.h5")


def test_faults_and_a_kill_change_nothing(fivevec, archive, files):
    names = [path.name for path in files]
    faults = [503, "drop"], [429], ["drop", "short", 503], ["flip"], ["page"], [], ["hang"], [500, "flip"]
    archive.faults.update(zip(["api", *names], faults, strict=False))
    process = subprocess.Popen([BIN / "fivevec", *f"{FETCH} {BAND} -o band.h5".split()], stderr=subprocess.DEVNULL)
    while archive.faults[names[5]]:
        assert process.poll() is None
        time.sleep(0.01)
    assert "Another process" in fivevec.error(f"{FETCH} {BAND} -o band.h5")
    process.kill()
    process.wait()
    assert "with other bands" in fivevec.error(f"{FETCH} --freq 10 11 -o band.h5")
    assert "resuming" in fivevec.told(f"{FETCH} {BAND} -o band.h5")[1]
    assert same_band("band.h5", prepared(fivevec, files)) and archive.served == dict.fromkeys(names, 1)
    first, second = (when for when, name, _ in archive.requests if name == names[0])
    assert second - first >= 1


@pytest.mark.parametrize("fault", [404, "flip"])
def test_a_missing_file_is_named_and_can_come_later_or_be_left_out(fivevec, archive, files, tmp_path, fault):
    lost = files[3].name
    archive.faults[lost] = [fault] * 99
    assert lost in fivevec.error(f"{FETCH} {BAND} -o band.h5") and not (tmp_path / "band.h5").exists()
    shutil.copytree("band.h5.partial", "gap.h5.partial")
    found, told = fivevec.told(f"{FETCH} {BAND} -o gap.h5 --allow-missing")
    assert found["missing"] == [lost] and lost in told and f"missing: {lost}" in fv.read("gap.h5").origin
    assert same_band("gap.h5", prepared(fivevec, [*files[:3], *files[4:]], name="without.h5"))
    archive.faults.clear()
    fivevec.json(f"{FETCH} {BAND} -o band.h5")
    assert same_band("band.h5", prepared(fivevec, files)) and set(archive.served.values()) == {1}


def test_any_number_of_files_can_be_left_out_and_are_tried_again_without_the_flag(fivevec, archive, files, monkeypatch):
    monkeypatch.setattr(cutting, "_MOST_WAITING", 1)
    monkeypatch.setattr(cutting, "_MOST_MISSING_IN_A_ROW", 2)
    faults = {0: 404, 1: 404, 3: "flip", 4: 404, 7: 503}
    archive.faults.update({files[number].name: [fault] * 99 for number, fault in faults.items()})
    assert "--allow-missing goes on" in fivevec.error(f"{FETCH} {BAND} -o band.h5")
    # An output that appears meanwhile is kept, and so is the download.
    cut_all = cutting.Cutter.cut_all
    with monkeypatch.context() as patch:
        patch.setattr(cutting.Cutter, "cut_all", lambda cutter: (cut_all(cutter), Path("band.h5").write_text("mine")))
        assert "already exists" in fivevec.error(f"{FETCH} {BAND} -o band.h5 --allow-missing")
    assert Path("band.h5").read_text() == "mine"
    shutil.copytree("band.h5.partial", "gaps.h5.partial")
    found, told = fivevec.told(f"{FETCH} {BAND} -o gaps.h5 --allow-missing")
    assert sorted(found["missing"]) == [files[number].name for number in faults] and "holds only 54%" in told
    archive.faults.clear()
    assert fivevec.json(f"{FETCH} {BAND} -o band.h5 --overwrite")["missing"] == []
    assert same_band("band.h5", prepared(fivevec, files)) and archive.served[files[-1].name] == 1


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_download_resumes_with_a_longer_list(fivevec, archive, files, version):
    """The folder is that of this band, with the first two files listed and the second missing."""
    shutil.copytree(ROOT / "tests" / "stored" / f"download-{version}", "band.h5.partial")
    shutil.copy(files[0], "band.h5.partial")
    assert json.loads(Path("band.h5.partial/download.json").read_text())["blocks"] > 0
    fivevec.json(f"{FETCH} {NARROW} -o band.h5")
    samples = [fv.read(name).samples for name in ("band.h5", prepared(fivevec, files, NARROW))]
    assert np.allclose(*samples, rtol=0, atol=1e-4 * abs(samples[1]).max()) and files[0].name not in archive.served
    assert fv.read("band.h5").injections_off == tuple((START + n * LENGTH, START + n * LENGTH + 500) for n in (0, 7))


def test_a_download_is_never_finished_with_another_quality_flag(fivevec, archive, files):
    shutil.copytree(ROOT / "tests" / "stored" / "download-1", "band.h5.partial")
    with h5py.File(files[0]) as file:
        strain = file["strain/Strain"][:]
    archive.files[files[0].name] = writers.gwosc(Path("with-cw-flag"), strain, START, RATE, bad_for_cw=[5])
    line = f"{FETCH} {NARROW} -o band.h5 --end {START + 2 * LENGTH}"
    assert "finish it with --quality CBC_CAT1" in fivevec.error(line)
    assert "with other quality" in fivevec.error(f"{line} --quality DATA")
    fivevec.json(f"{line} --quality CBC_CAT1")


def test_a_download_from_slower_files_begins_anew(fivevec, archive, files):
    folder = shutil.copytree(ROOT / "tests" / "stored" / "download-1", Path("band.h5.partial"))
    state = json.loads((folder / "download.json").read_text().replace("4KHZ", "2KHZ"))
    (folder / "download.json").write_text(json.dumps(state | {"grid": [START, 2 / RATE]}))
    fivevec.json(f"{FETCH} {NARROW} -o band.h5")
    assert same_band("band.h5", prepared(fivevec, files, NARROW))


def test_ctrl_c_while_the_band_is_written_keeps_the_download(fivevec, archive, files, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("fivevec_core.formats.strain.hdf5.extended", interrupt)
        assert fivevec.run(f"{FETCH} {NARROW} -o band.h5")[0] == 130
    assert [path.name for path in Path().iterdir()] == ["band.h5.partial"]
    fivevec.json(f"{FETCH} {NARROW} -o band.h5")
    assert same_band("band.h5", prepared(fivevec, files, NARROW)) and set(archive.served.values()) == {1}


def test_a_file_that_leaves_the_list_does_not_end_the_download(fivevec, archive, files):
    lost = files[3].name
    archive.faults[lost] = [404] * 9
    assert lost in fivevec.error(f"{FETCH} {BAND} -o band.h5")
    del archive.spans[lost]
    assert "lists no file" in fivevec.told(f"{FETCH} {BAND} -o band.h5")[1] and set(archive.served.values()) == {1}
    assert same_band("band.h5", prepared(fivevec, [*files[:3], *files[4:]]))
    assert f"missing: GPS {START + 3 * LENGTH} to {START + 4 * LENGTH}" in fv.read("band.h5").origin


def test_urls_beside_local_files_lose_nothing(fivevec, archive, files):
    local = [shutil.copy(path, Path(tempfile.mkdtemp(dir=".")) / "strain.hdf5") for path in files[:2]]
    url = f"{archive.url}/data/{files[2].name}"
    assert "one of the input files" in fivevec.error(f"prepare {BAND} --overwrite -o", local[0], *local, url)
    fivevec.json(f"prepare {BAND} --detector H1 -o band.h5", *local, url, url.replace("H-H1", "L-L1"))
    assert same_band("band.h5", prepared(fivevec, files[:3]))
    archive.files["other.h5"], archive.faults["other.h5"] = files[0], ["page"]
    assert "other.h5" in fivevec.error(f"prepare {BAND} -o other.h5 {archive.url}/other.h5")
    fivevec.json(f"prepare {BAND} -o other.h5 {archive.url}/other.h5")
    assert "not a valid URL" in fivevec.error(f"prepare {BAND} -o none.h5 http://[127.0.0.1/a.h5")


def test_several_bands_of_urls_and_files_in_one_pass(fivevec, archive, files):
    urls = [f"{archive.url}/data/{path.name}" for path in files]
    for output, data in (("mixed", [*urls[3:], *files[:3]]), ("local", files)):
        written = fivevec.json(f"prepare {BAND} --freq 12 12.5 -o {output}", *data)["data"]
        assert [one["output"] for one in written] == [f"{output}/H1_10.4-10.46Hz.h5", f"{output}/H1_12-12.5Hz.h5"]
        assert same_band(written[1]["output"], prepared(fivevec, files, "--freq 12 12.5", f"{output}.h5"))
    assert sum(archive.served.values()) == 8 and all(path.exists() for path in files)
    archive.files["other.h5"] = files[0]
    fivevec.json(f"prepare {BAND} -o other-band.h5 {archive.url}/other.h5")
    assert same_band("other-band.h5", prepared(fivevec, files[:1]))
    with h5py.File(files[0]) as file:
        strain, injections = file["strain/Strain"][:], file["quality/injections/Injmask"][:]
    frame = writers.frame(Path(f"H-H1_TEST-{START}-{LENGTH}.gwf"), strain, START, RATE, injections=injections)
    archive.files[frame.name] = frame
    fivevec.json(f"prepare {BAND} -o of-frame.h5 {archive.url}/{frame.name}")
    assert same_band("of-frame.h5", "prepared.h5")
    assert "is a URL" in fivevec.error("info", urls[0])


def test_dates_stars_and_what_the_archive_lacks(fivevec, archive, tmp_path):
    def plan(words):
        return fivevec.json(f"{FETCH} -o band.h5 --dry-run {words}")["plan"]

    # This is GPS 1480032018.
    part = plan(f"{BAND} --start 2026-11-30 --end {START + 5 * LENGTH}")
    assert (part["span"], part["files"]) == ([1_480_032_018, START + 5 * LENGTH], 2)
    (tmp_path / "star.par").write_text(writers.par(SOURCE))
    for words in ("--par star.par", "--target GC --freq 10.4321"):
        ((low, high),) = plan(words)["freq"]
        assert 10.39 < low < 10.4321 * 0.9999 and 10.4321 * 1.0001 < high < 10.47
    found = fivevec.json(f"{FETCH} {BAND} -o band.h5 --start 2026-11-30T01:00+01:00 --end {START + 5 * LENGTH}")
    assert found["data"][0]["science_seconds"] == pytest.approx(part["science_seconds"], rel=0.01)
    archive.science.insert(5, (START + 5 * LENGTH, START + 6 * LENGTH))
    assert plan(f"{BAND} --start {START + 1}")["unlisted"] == [[START + 5 * LENGTH, START + 6 * LENGTH]]
    for words, message in {
        f"{FETCH} --freq 1600 1600.5": "no 16 kHz files",
        f"{FETCH} --freq 1599 1600": "Use GWOSC's 16 kHz files",
        f"{FETCH} --freq 5200 5201": "calibrated from 10 to 5000 Hz",
        f"{FETCH} {BAND} --freq 8 9": "calibrated from 10 to 5000 Hz",
        "fetch --run O5a --detector K1 --freq 1550 1551": "calibrated from 30 to 1500 Hz",
        "fetch --run O5a --detector G1 --freq 35 36": "calibrated from 40 to 6000 Hz",
        "fetch --run O5a --detector G1 --freq 5500 5501": "no 16 kHz files of G1",
        f"{FETCH} --freq 100": "both ends",
        f"{FETCH} {BAND} --start 2019-04-01 --end 2019-05-01": "O5a lasts from",
        f"{FETCH} {BAND} --start tomorrow": "a date such as",
        f"fetch --run O5 --detector H1 {BAND}": "Did you mean O5a?",
        f"fetch --run O5a --detector L1 {BAND}": "no 4 kHz files of L1",
    }.items():
        assert message in fivevec.error(words, "-o", "none.h5")


def test_with_no_server_there_is_one_message(fivevec, archive, tmp_path, monkeypatch):
    archive.shutdown()
    archive.server_close()
    monkeypatch.setenv("FIVEVEC_SAMPLE_URL", archive.url)
    monkeypatch.setenv("FIVEVEC_CACHE_DIR", str(tmp_path / "cache"))
    for words in (f"{FETCH} {BAND}", f"prepare {archive.url}/H-H1_X-{START}-4096.hdf5 {BAND}", "fetch --sample o1-p3"):
        assert "Cannot reach 127.0.0.1" in fivevec.error(words, "-o", "out")
    assert not list(tmp_path.glob("out*"))


def test_the_sample_is_checked_kept_and_offered_on_the_page(fivevec, tmp_path, monkeypatch):
    monkeypatch.setattr(download, "FIRST_WAIT_S", 0.001)
    with sample_server(tmp_path / "cache") as archive:
        archive.faults[min(archive.files)] = ["flip"]
        files = fivevec.json("fetch --sample o1-p3 -o", tmp_path / "o1")["files"]
        page = Page(tmp_path)
        page.show("data").fetch_sample()
        state = page.wait(lambda state: state.contents and state.contents.description.spec.files)
        assert len(files) == 2 and set(archive.served.values()) == {1}
    assert [one.record["detector"] for one in state.contents.description.detectors] == ["H1", "L1"]
    with pytest.raises(fv.InputError, match="shared"):
        Page(tmp_path, shared=True).show("data").fetch_sample()

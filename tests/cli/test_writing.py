"""Every output is whole or absent, has one writer at a time, and holds what was asked for."""

import contextlib
import resource
import signal
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import writers

import fivevec_core as fv
from fivevec_core.batch.search.work import SearchWork
from fivevec_core.formats.strain import hdf5
from fivevec_core.store import files

SIMULATE = "simulate --days 4 --no-gaps --band 107.40 107.48 --h0 2e-24 --f1dot 0"
STAR = "--ra 178.37255 --dec -33.43657"
SEARCH = f"search band.h5 {STAR} --freq 107.442 107.4422 --f1dot 0 0 --t-fft 1 --workers 1"
FOLLOW_UP = f"follow-up band.h5 {STAR} --freq 107.4421 --f1dot 0 --t-fft 1 --sky-radius 0 --off-source 0"
PREPARE = "prepare band.h5 --freq 107.42 107.46"


@pytest.fixture(autouse=True)
def band(fivevec, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("fivevec_cli.follow_up._report", lambda _: "<html>")
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    fivevec.json(f"{SIMULATE} -o band.h5")
    yield
    signal.signal(signal.SIGINT, usual)


def left_behind():
    return sorted(str(path) for path in Path().rglob("*") if path.name != "band.h5")


@contextlib.contextmanager
def files_up_to(size):
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


def in_another_thread(action):
    outcomes = []
    thread = threading.Thread(target=lambda: outcomes.append(action()))
    thread.start()
    thread.join()
    return outcomes[0]


@pytest.mark.parametrize("command", [SIMULATE, PREPARE])
def test_ctrl_c_inside_a_write_of_hdf5(fivevec, monkeypatch, command):
    write = hdf5._FileThatNeverFails.write

    def interrupted(file, content):
        signal.raise_signal(signal.SIGINT)
        return write(file, content)

    monkeypatch.setattr(hdf5._FileThatNeverFails, "write", interrupted)
    code, _, told = fivevec.run(f"{command} -o out.h5")
    assert code == 130 and told.endswith("fivevec: stopped\n")
    assert left_behind() == []


class Finaliser:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)


def dropped_by_a_finaliser(*_):
    Finaliser()
    time.sleep(20)
    Path("went on").touch()


def turned_into_another_error(*_):
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        raise ImportError from None


@pytest.mark.parametrize("work", [dropped_by_a_finaliser, turned_into_another_error])
def test_ctrl_c_is_never_lost(fivevec, monkeypatch, work):
    monkeypatch.setattr("fivevec_cli.simulate.run", work)
    assert fivevec.run("simulate -o out.h5")[0] == 130 and left_behind() == []


@pytest.mark.parametrize("size", [1000, 30_000, 100_000])
@pytest.mark.parametrize("command", [SIMULATE, PREPARE])
def test_a_full_disk_gives_one_message_and_keeps_the_old_file(fivevec, command, size):
    Path("out.h5").write_text("old")
    with files_up_to(size):
        assert "Cannot write out.h5: File too large" in fivevec.error(f"{command} -o out.h5 --overwrite")
    assert left_behind() == ["out.h5"] and Path("out.h5").read_text() == "old"


def test_a_follow_up_s_folder_gets_all_its_files_or_none(fivevec, monkeypatch):
    with monkeypatch.context() as patch, files_up_to(1_000_000):
        patch.setattr("fivevec_core.formats.candidates.notes.as_csv", lambda _: "x" * 2_000_000)
        assert "candidates.csv: File too large" in fivevec.error(f"{FOLLOW_UP} -o out")
    assert left_behind() == []
    fivevec.json(f"{FOLLOW_UP} -o out")
    assert len(left_behind()) == 5


@pytest.mark.parametrize(
    ("command", "hold"),
    [
        (SIMULATE, files.sole_writer_of_file),
        (f"{PREPARE} --overwrite", files.sole_writer_of_file),
        (SEARCH, files.sole_writer_of_folder),
        (FOLLOW_UP, files.sole_writer_of_folder),
        ("follow-up band.h5 --candidates list.csv", files.sole_writer_of_folder),
    ],
)
def test_a_second_writer_is_refused(fivevec, command, hold):
    Path("list.csv").write_text("freq,f1dot,ra_deg,dec_deg,ref_time\n107.4421,0,178.37,-33.44,1238300000\n")
    with hold(Path("out")):
        for _ in range(2):
            assert "Another process is writing" in in_another_thread(lambda: fivevec.error(f"{command} -o out"))
    assert left_behind() == ["list.csv"]


def test_a_running_search_keeps_out_writers_but_not_readers(fivevec, monkeypatch):
    run_job = SearchWork.run
    seen = []

    def meanwhile():
        return fivevec.error(f"{SEARCH} -o out"), fv.tasks.SearchFolder("out").progress().done

    def run_beside_others(*arguments):
        seen.append(in_another_thread(meanwhile))
        return run_job(*arguments)

    monkeypatch.setattr(SearchWork, "run", run_beside_others)
    fivevec.json(f"{SEARCH} -o out")
    assert "Another process is writing" in seen[0][0] and seen[0][1] == 0
    assert not list(Path().rglob(".*"))


def test_what_a_killed_writer_left_is_cleared_and_nothing_else(fivevec):
    Path("out").mkdir()
    for name in (
        ".a.h5.lock",
        ".a.h5.0123abcd.part",
        "out/.fivevec.lock",
        "out/.search.json.0123abcd.part",
        ".my.part",
    ):
        Path(name).touch()
    fivevec.json(f"{PREPARE} -o a.h5")
    fivevec.json(f"{SEARCH} -o out")
    assert list(Path().rglob(".*")) == [Path(".my.part")]


def test_a_name_that_is_taken_meanwhile_is_not_replaced():
    with pytest.raises(fv.InputError, match="already exists"), files.writing("out"):
        Path("out").write_text("mine")
    assert Path("out").read_text() == "mine" and left_behind() == ["out"]


def test_a_small_band_file_is_narrowed_and_keeps_its_star(fivevec):
    fivevec.json("prepare band.h5 --freq 107.415 107.46 -o narrow.h5")
    assert fv.read("narrow.h5").freq_range_hz == pytest.approx((107.415, 107.46), abs=1e-9)
    assert Path("narrow.h5").stat().st_size < 0.8 * Path("band.h5").stat().st_size
    wide, narrow = (fivevec.json(SEARCH.replace("band", name))["candidates"][0] for name in ("band", "narrow"))
    assert narrow["freq"] == pytest.approx(wide["freq"], abs=1e-7) and narrow["cr"] == pytest.approx(
        wide["cr"], rel=0.1
    )


def test_heterodyned_data_are_narrowed_and_read_at_the_factor_asked_for(fivevec):
    star = fv.Source(fv.Sky(10.0, 20.0), (100.0, 0.0), 1.24e9)
    Path("star.par").write_text(writers.par(star))
    noise = np.random.default_rng(0).standard_normal((3000, 2)) * 1e-24
    np.savetxt("data.txt", np.column_stack([1.24e9 + 60 * np.arange(3000), noise]))
    options = "--detector H1 --par star.par --freq-factor 1"
    fivevec.json(f"prepare data.txt {options} --freq 49.999 50.002 -o narrow.h5")
    assert fv.read("narrow.h5").freq_range_hz == pytest.approx((49.999, 50.002), abs=1e-9)
    (best,) = fivevec.json(f"search data.txt {options} --t-fft 1 --top 1")["candidates"]
    assert best["freq"] == pytest.approx(50, abs=0.005)


def test_a_par_file_s_star_is_sought_at_the_factor_asked_for(fivevec):
    star = fv.scenario("paper-demo").source
    Path("star.par").write_text(writers.par(replace(star, spins=(2 * 107.4421, 0.0))))
    (best,) = fivevec.json("search band.h5 --par star.par --freq-factor 1 --t-fft 1 --top 1")["candidates"]
    assert best["freq"] == pytest.approx(107.4421, abs=2e-5)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("simulate --days 500 -o out.h5", "O3 lasts 362 days"),
        ("search --scenario noise --set data.scenario.days=500", "O3 lasts 362 days"),
        ("search band.h5 --par a.par --par b.par", "--par is given twice"),
        (f"{SEARCH} --freq 107.43 107.44", "--freq is given twice"),
        (f"{SEARCH} --set top=1 --set top=2", "top is given twice"),
        (f"{SEARCH} --seed 3", "--seed has no effect"),
        (f"{SEARCH} --freq-factor 1", "--freq-factor has no effect on band data"),
        (f"{PREPARE} -o out.h5 --quality DATA", "--quality has no effect on band data"),
        (f"{PREPARE} -o out.h5 --par star.par", "only for heterodyned data"),
        (f"{PREPARE} -o out.h5 --allow-missing", "is for URLs"),
        (f"{PREPARE} -o out.h5 --set data.cleaning.glitch_sigma=4", "written raw"),
        (f"{PREPARE} -o no/such/out.h5", "No such file"),
    ],
)
def test_what_cannot_be_done_as_asked_is_refused(fivevec, command, message):
    assert message in fivevec.error(command) and left_behind() == []

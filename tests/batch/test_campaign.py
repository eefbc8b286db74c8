"""A list's follow-up as jobs, on LALSuite's data with a line: what is kept, what it costs, and that it resumes."""

import html
import json
import math
import re
import shutil
import signal
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2
from support.jobs import cluster, wait_for_jobs
from support.lalsuite import injection, make_sfts, sft_starts
from support.needs import BIN, ROOT

import fivevec_core as fv
from fivevec_core import tasks
from fivevec_core.batch import folder as job_folder
from fivevec_core.batch.campaign.folder import CampaignJobs
from fivevec_core.batch.campaign.rows import Row
from fivevec_core.data.heterodyne import Heterodyner, heterodyne
from fivevec_core.data.inject import line_samples
from fivevec_core.errors import collecting_notes
from fivevec_core.followup.ladder import first_stage
from fivevec_core.followup.start.row_radii import for_row, with_first_stage
from fivevec_core.followup.statistic.atoms import Neighbourhood, segment_powers
from fivevec_core.formats.candidates.lists import read_candidate_list
from fivevec_core.inputs.data import Data

START, DAYS, ASD, LINE_HZ = 1_300_000_000, 60, 1e-23, 100.0705
MIDDLE = START + DAYS * 43200
STARS = [
    fv.Source(fv.Sky(40, 10), (100.031, -2e-11), MIDDLE, 1.3e-25, 0.3, 20),
    fv.Source(fv.Sky(200, -45), (100.052, -5e-11), MIDDLE, 3e-25, -0.8, 5),
]
RADII = "--freq-radius 5e-5 --f1dot-radius 2e-12 --sky-radius 0.1 --off-source 0"


def data_of(folder, detector, start, stars):
    starts = sft_starts([(start, start + DAYS * 86400)])
    more = ["--injectionSources", ",".join(map(injection, stars))]
    return make_sfts(folder, detector, starts, (100, 100.1), asd=ASD, more=more, seed=start % 97 + 1)


def write_list(path, starts):
    rows = [(*one.spins, one.sky.ra_deg, one.sky.dec_deg, one.ref_time) for one in starts]
    table = pd.DataFrame(rows, columns=["freq", "f1dot", "ra_deg", "dec_deg", "ref_time"])
    table.assign(score=range(len(rows))).to_csv(path, index=False)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Rows 1 and 2 are the stars, 3 is the second again, 4 runs on the line, 5 cannot be read, and 6 has no data."""
    folder = tmp_path_factory.mktemp("campaign")
    rng = np.random.default_rng(0)
    band = fv.read(data_of(folder / "sfts", "H1", START, STARS))
    band = replace(band, samples=band.samples + line_samples(band, fv.Line(LINE_HZ, 2e-24), rng))
    fv.write_band(band, folder / "H1.h5")
    on_line = STARS[0].with_spins(2 * LINE_HZ - band.track_hz(STARS[0].with_spins(LINE_HZ).model)[30].mean())
    starts = [STARS[0].with_spins(100.03102), STARS[1], STARS[1].with_spins(100.05196), on_line]
    starts += [STARS[0].with_spins(123.0), STARS[0].with_spins(300.0)]
    starts += [
        replace(STARS[0], sky=fv.Sky(rng.uniform(0, 360), 0), spins=(f, 0)) for f in rng.uniform(100.015, 100.02, 26)
    ]
    write_list(folder / "list.csv", starts)
    (folder / "list.csv").write_text((folder / "list.csv").read_text().replace("123.0,", "n/a,"))
    return folder


def command(site, output):
    return f"follow-up {site / 'H1.h5'} --candidates {site / 'list.csv'} {RADII} --workers 1 -o {output}"


@pytest.fixture(scope="module")
def unbroken(site):
    options = {"freq_radius": 5e-5, "f1dot_radius": 2e-12, "sky_radius": 0.1, "off_source": 0}
    options |= {"data": [site / "H1.h5"], "candidates": site / "list.csv", "output": site / "unbroken"}
    with collecting_notes():
        return json.loads(json.dumps(tasks.follow_up(*tasks.FollowUpSettings.typed(options, {})).record()))


def answers(result):
    """The command line and Python name settings differently in a reason."""
    return [one | {"reason": ""} for one in result["candidates"]]


def test_stars_are_kept_and_all_else_leaves_early_with_its_reason(site, unbroken):
    weak, loud, again, on_line, unread, no_data, *noise = rows = unbroken["candidates"]
    assert [one["row"] for one in rows] == list(range(1, 33))
    for record, star in ((weak, STARS[0]), (loud, STARS[1]), (again, STARS[1])):
        assert record["verdict"] == "signal-like" and record["freq"] == pytest.approx(star.spins[0], abs=2e-6)
    assert (again["same_as"], again["start"]["freq"]) == (2, 100.05196)
    assert (on_line["verdict"], on_line["left_at"]) == ("instrumental", "check: found-lines")
    assert "line 6: freq is 'n/a'" in unread["reason"] and "are needed" in no_data["reason"]
    assert all(
        one["verdict"] == "noise-like" and one["posterior"] is None and "favour noise" in one["reason"] for one in noise
    )
    assert all(next(iter(one["evidence"])) == "noise" for one in noise)
    assert all(one.keys() == weak.keys() for one in rows)
    assert unbroken["funnel"][-1]["left"] == 2 and sum(step["removed"] for step in unbroken["funnel"]) == 30
    assert len(list(site.glob("unbroken/*samples.csv"))) == 2
    assert pd.read_csv(site / "unbroken" / "candidates.csv").score.dropna().tolist() == [0, 1, 2, 3, *range(5, 32)]


def test_a_kill_and_a_full_disk_lose_no_finished_row(fivevec, site, unbroken, tmp_path, monkeypatch):
    process = subprocess.Popen([BIN / "fivevec", *command(site, tmp_path).split()], stderr=subprocess.DEVNULL)
    wait_for_jobs(tmp_path, 1)
    process.send_signal(signal.SIGKILL)
    process.wait()
    write_text = job_folder.write_text

    def until_full(path, text):
        if path.suffix == ".csv":
            raise fv.InputError(f"Cannot write {path}: No space left on device.")
        write_text(path, text)

    with monkeypatch.context() as patch:
        patch.setattr(job_folder, "write_text", until_full)
        patch.setattr("fivevec_plots.report", lambda *_: "")
        assert "No space left" in fivevec.error(command(site, tmp_path))
    partway = tasks.Campaign(tmp_path).progress()
    assert 0 < partway.done < partway.total and partway.records[0]["verdict"] is None
    stamps = {path: path.stat().st_mtime_ns for path in tmp_path.glob("jobs/*.json")}
    found = fivevec.json(command(site, tmp_path))
    assert answers(found) == answers(unbroken)
    assert stamps == {path: path.stat().st_mtime_ns for path in stamps}
    assert sorted(path.name for path in tmp_path.glob("*.html")) == [
        "candidate-0001.html",
        "candidate-0002.html",
        "summary.html",
    ]
    assert "--risk was 0.01 and is now 0.1" in fivevec.error(command(site, tmp_path), "--risk", 0.1)
    assert "had 32 rows and now has 5" in fivevec.error(command(site, tmp_path), "--top", 5)


def test_a_cluster_gives_the_same_answers(site, unbroken, tmp_path):
    with cluster(tmp_path) as (address, _, launch):
        launch("dask", "worker", address, "--nthreads", 1, "--no-nanny")
        campaign = launch("fivevec", *command(site, "out").split(), "--json", "--scheduler", address)
        printed, told = campaign.communicate(timeout=200)
    assert campaign.returncode == 0, told
    assert answers(json.loads(printed)) == answers(unbroken)


def test_a_second_look_and_a_row_on_request_are_added_to_a_finished_folder(fivevec, site, unbroken, tmp_path):
    folder = shutil.copytree(site / "unbroken", tmp_path / "out")
    later = data_of(tmp_path / "later", "L1", START + 500 * 86400, STARS[:1])
    assert "would be no test" in fivevec.error(command(site, folder), "--second-look", site / "sfts")
    found = fivevec.json(command(site, folder), "--second-look", later, "--in-full", 2, 10)
    weak, loud, again, *_ = rows = found["candidates"]
    assert found["jobs"]["run_now"] == 4
    assert (weak["verdict"], weak["second_look"]["outcome"]) == ("signal-like", "confirmed")
    assert weak["second_look"]["statistic"] == pytest.approx(weak["second_look"]["expected_statistic"], rel=0.4)
    assert (loud["second_look"]["outcome"], loud["left_at"], again["verdict"]) == (
        "absent",
        "second look",
        "inconclusive",
    )
    report = html.unescape((folder / "candidate-0002.html").read_text("utf-8"))
    assert re.findall(r": ([a-z-]+)</(?:title|h1)>", report) == ["inconclusive"] * 2 and loud["reason"] in report
    assert rows[9]["verdict"] == "noise-like" and rows[9]["posterior"] and (folder / "candidate-0010.html").exists()
    again = fivevec.json(command(site, folder), "--in-full", 3)["candidates"][2]
    assert (again["verdict"], again["second_look"]["outcome"], again["same_as"]) == ("inconclusive", "absent", 2)


def test_simulated_stars_measure_the_loss_and_a_dry_run_the_cost(site, tmp_path):
    listed = tasks.Listed(site / "list.csv", top=1)
    settings = tasks.FollowUpSettings(
        None, listed, fv.Radii(5e-5, 2e-12, 0), off_source=0, risk=0.01, inject=8, output=tmp_path / "out"
    )
    spec = fv.DataSpec(site / "H1.h5")
    with collecting_notes():
        expected = tasks.follow_up(spec, replace(settings, dry_run=True)).record()["forecast"]
        assert (expected["rows"], expected["sub_bands"]) == (9, 1) and not any(tmp_path.iterdir())
        done = tasks.follow_up(spec, settings)
    weakest, *_, loudest = done.record()["simulated"]["by_amplitude"]
    assert weakest["share"] < 1 and loudest["share"] == 1 and done.total == 1
    assert len(pd.read_csv(tmp_path / "out" / "simulated-stars.csv")) == 8


def test_the_segments_hold_the_coherent_power_and_a_chi_square(site):
    """What the stated risk rests on."""
    band = fv.clean(fv.read(site / "sfts"))
    star = STARS[0].with_spins(100.02)
    data = Neighbourhood.of([heterodyne(band, star.model, 4e-3)], {})
    shares = []
    for offset_hz in np.linspace(-3e-3, 3e-3, 80):
        atoms = data.atoms(star.with_spins(100.02 + offset_hz).model)
        powers, variances = segment_powers(atoms, 10)
        freedom = variances.sum() / 2 - 4
        shares.append(chi2.cdf(powers.sum() - segment_powers(atoms, band.days)[0].sum() + freedom, freedom))
    assert np.abs(np.sort(shares) - np.linspace(0, 1, 80)).max() < 0.18


def test_many_cuts_from_one_transform_are_the_plain_heterodyne(site):
    band = fv.clean(fv.read(site / "sfts"))
    plain = heterodyne(band, STARS[0].model, 1e-3)
    shared = Heterodyner(band).at(STARS[0].model, 1e-3)
    assert np.allclose(shared.samples, plain.samples, atol=1e-4 * np.abs(plain.samples).max())
    assert np.array_equal(shared.noise, plain.noise)


@pytest.mark.parametrize(
    ("titles", "cells", "radii"),
    [
        ("freq_err (mHz),sigma_f1dot,sky_radius", "0.1,1e-12,0.01", (3e-4, 3e-12, math.degrees(0.01))),
        ("ra_err (arcmin),dec_deg_err", "6,0", (0, 0, 0.3 * math.cos(1))),
        ("Tcoh,Tobs", "7200,365.25", (3 / 7200, 3 / 7200 / 31557600, 2.318)),
        ("t_fft,freq_err", "3,", (5.2226e-5, 0, 0)),
        ("f1dot_err,sky_radius (deg)", "1e-10,0.1", (0, 3e-10, 0.1)),
    ],
)
def test_a_row_gets_its_radii_from_its_errors_or_from_its_search(tmp_path, titles, cells, radii):
    (tmp_path / "list.csv").write_text(
        f"freq,f1dot,ra_rad,dec_rad,ref_time,{titles}\n100,0,1,1,{START + 1e6},{cells}\n"
    )
    listed = read_candidate_list(tmp_path / "list.csv")
    span = START - 1.5e7, START + 1.5e7
    procedure = for_row(tasks.FollowUpSettings().procedure, listed.sources[0], listed.accuracies[0], span)
    found = procedure.radii.freq_hz, procedure.radii.f1dot, procedure.radii.sky_deg
    assert [radius or 0 for radius in found] == pytest.approx(radii, rel=1e-3, abs=0)
    first = with_first_stage(procedure, listed.sources[0], ["L1"], span).t_fft_days[:1]
    assert titles != "Tcoh,Tobs" or first == (1,)
    row = Row(listed.sources[0], procedure.radii, first, other_cells=listed.other_cells[0])
    assert Row.from_record(json.loads(json.dumps(row.record()))) == row


@pytest.mark.parametrize(
    ("of_orbit", "name"),
    [
        ("asini_err", "asini"),
        ("sigma_asini (lt-s)", "asini"),
        ("period_err [s]", "period"),
        ("orbit_tasc_error", "t_asc"),
    ],
)
def test_an_error_is_in_the_hours_of_its_position_and_that_of_an_orbit_is_used(tmp_path, of_orbit, name):
    titles = f"freq,f1dot,ra[h],dec[deg],ref_time,ra_err,asini,period,t_asc,{of_orbit}"
    (tmp_path / "list.csv").write_text(f"{titles}\n100,0,6,0,{START},0.1,1,9e4,{START},0.1\n")
    listed = read_candidate_list(tmp_path / "list.csv")
    assert listed.accuracies[0].sky_deg == pytest.approx(4.5)
    procedure = for_row(
        tasks.FollowUpSettings().procedure, listed.sources[0], listed.accuracies[0], (START, START + 1e6)
    )
    assert getattr(procedure.radii, name) == pytest.approx(0.3)


@pytest.mark.parametrize("as_list", [False, True])
def test_a_start_of_an_old_epoch_has_its_radii_carried_to_the_data(site, tmp_path, as_list):
    old = STARS[1].at(MIDDLE - 1e8)
    start = old.with_spins(None, old.spins[1] + 8e-12)
    write_list(tmp_path / "list.csv", [start])
    typed = {"ra": 200, "dec": -45, "freq": start.spins[0], "f1dot": start.spins[1], "ref_time": start.ref_time}
    options = {"data": [site / "H1.h5"], "f1dot_radius": 1e-11, "sky_radius": 0, "off_source": 0}
    options |= {"candidates": tmp_path / "list.csv"} if as_list else typed

    with collecting_notes():
        done = tasks.follow_up(*tasks.FollowUpSettings.typed(options | {"freq_radius": 1e-4}, {}))
    (found,) = done.record()["candidates"]
    assert found["verdict"] == "signal-like" and np.ptp(found["region"]["freq"]) == pytest.approx(2.3e-3, rel=0.02)


def test_the_cost_of_a_very_wide_row_is_forecast_without_searching_it(site, tmp_path, monkeypatch):
    write_list(tmp_path / "list.csv", STARS[:1])
    searched = []
    search = first_stage.search_parts
    monkeypatch.setattr(first_stage, "search_parts", lambda *all: searched.append(all[1].templates) or search(*all))
    costs = []
    for radii in (fv.Radii(), fv.Radii(5e-3, 3e-10, 10)):
        settings = tasks.FollowUpSettings(None, tasks.Listed(tmp_path / "list.csv"), radii, (3,), dry_run=True)
        with collecting_notes():
            costs.append(tasks.follow_up(fv.DataSpec(site / "H1.h5"), settings).record()["forecast"]["cpu_seconds"])
    assert costs[1] > 10 * costs[0] and max(searched) < 1e7


def test_one_mistyped_angle_does_not_turn_radians_into_degrees(tmp_path):
    rows = "".join(f"100,0,{ra},0.3,{START}\n" for ra in (1.745, 17.45, 0.1, 0.6, 1.1))
    (tmp_path / "list.csv").write_text(f"freq,f1dot,alpha,delta,ref_time\n{rows}")
    with pytest.raises(fv.InputError, match="degrees or radians"):
        read_candidate_list(tmp_path / "list.csv")


def test_a_row_with_tight_radii_does_not_answer_for_a_wider_one(site, tmp_path):
    wide = f"100.05201,-4.5e-11,200,-45,{MIDDLE},1e-11"
    tight = f"100.052,-5.01e-11,200,-45,{MIDDLE},1e-16"
    (tmp_path / "list.csv").write_text(f"freq,f1dot,ra_deg,dec_deg,ref_time,f1dot_radius\n{wide}\n{tight}\n")
    options = {"data": [site / "H1.h5"], "candidates": tmp_path / "list.csv", "output": tmp_path / "out"}
    options |= {"risk": 0.01, "sky_radius": 0, "off_source": 0}
    with collecting_notes():
        done = tasks.follow_up(*tasks.FollowUpSettings.typed(options, {}))
    first, second = done.record()["candidates"]
    assert (first["same_as"], second["same_as"]) == (None, 1)
    assert abs(first["f1dot"] + 5e-11) < 4 * first["f1dot_error"]


def test_a_point_among_decimal_commas_is_not_taken_for_one(tmp_path):
    (tmp_path / "list.csv").write_text(f"freq;f1dot;ra_deg;dec_deg;ref_time;t_coh\n100,5;0;1;1;{START};7.200\n")
    with pytest.raises(fv.InputError, match="may mark thousands"):
        read_candidate_list(tmp_path / "list.csv")


@pytest.mark.parametrize("name", ["campaign-1", "campaign-2", "follow-up-1.json"])
def test_stored_folders_open(tmp_path, name):
    stored = ROOT / "tests" / "stored" / name
    if stored.is_file():
        shutil.copy(stored, tmp_path / "follow-up.json")
    progress = tasks.Campaign(stored if stored.is_dir() else tmp_path).progress()
    assert progress.done == progress.total and progress.survivors[0]["freq"] == pytest.approx(20.1, abs=1e-6)
    assert progress.followed(0).entry("")["verdict"] == "signal-like"


@pytest.mark.parametrize("name", ["campaign-1", "campaign-2"])
def test_a_stored_folder_that_has_stopped_is_finished_from_its_own_rows(tmp_path, name):
    folder = shutil.copytree(ROOT / "tests" / "stored" / name, tmp_path / name)
    verdicts = [record["verdict"] for record in CampaignJobs.open(folder).answers()[0]]
    next(folder.glob("jobs/row-*.json")).unlink()
    data = Data(fv.DataSpec(ROOT / "tests" / "stored" / "band-1.h5"))
    with collecting_notes():
        done = tasks.resume_campaign(data, folder, fv.Workers(1))
    assert [one.record["verdict"] for one in done.candidates] == verdicts and "signal-like" in verdicts
    assert done.more["jobs"]["run_now"] == 1


def test_a_stored_folder_refuses_an_edited_list_and_its_rows_have_todays_keys(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "stored" / "campaign-1", tmp_path / "old")
    rows = json.loads((folder / "rows.json").read_text())
    rows[0]["other_cells"] = {"freq_radius": "1e-6"}
    (folder / "rows.json").write_text(json.dumps(rows))
    jobs = CampaignJobs.open(folder)
    first, second = jobs.rows.values()
    jobs.check_rows([first, second])
    with pytest.raises(fv.InputError, match="the list has changed"):
        jobs.check_rows([replace(first, other_cells={"freq_radius": "1e-3"}), second])
    assert [record["evidence"] for record in jobs.answers()[0] if record["posterior"]] == [None]

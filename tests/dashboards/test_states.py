"""The views' states, with no browser."""

import shutil
import threading
from dataclasses import astuple, replace

import numpy as np
import pytest
from support import writers
from support.lists import write_list
from support.needs import ROOT
from support.states import Page

import fivevec_core as fv
from fivevec_core.formats.candidates import notes
from fivevec_core.formats.candidates.notes import start_of
from fivevec_core.tasks import challenges
from fivevec_dashboards.messages import worded
from fivevec_dashboards.runtime import campaigns
from fivevec_dashboards.runtime.site import Site
from fivevec_dashboards.session import Session
from fivevec_dashboards.session_settings import ORBIT, UNSTEADY
from fivevec_dashboards.settings import read_query, write_query
from fivevec_dashboards.views.explore.sky_offsets import OFFSETS_DEG
from fivevec_dashboards.views.inspect.following import Request

DEMO = fv.scenario("paper-demo")


def with_list(folder, count=4, data="paper-demo"):
    rows = [f"{107.4421 + 2e-4 * number},-8.34e-11,178.37255,-33.43657,1253764818,{-number}" for number in range(count)]
    (folder / "list.csv").write_text("\n".join(["freq,f1dot,ra_deg,dec_deg,ref_time,cr", *rows]))
    page = Page(folder)
    page.session.choose(data)
    page.session.states["inspect"].param.update(sky_radius=0.0, stages="30")
    state = page.show("inspect")
    state.uploads.load(["list.csv"])
    return page, state


def test_ranges_replace_the_box_around_the_source(tmp_path):
    page = Page(tmp_path)
    page.session.param.update(freq_from=107.4405, freq_to=107.4425, f1dot_from=-9e-11, f1dot_to=-8e-11)
    explore = page.show("explore", lambda state: state.outcome)
    assert "107.440500 to 107.442500 Hz and -9e-11 to -8e-11 Hz/s" in explore.headline.details[1]
    assert explore.outcome.candidate.freq == pytest.approx(107.4421, abs=4e-6)
    page.session.freq_to = 107.44
    assert explore.problem.setting == "freq_to"
    with pytest.raises(fv.InputError, match="other settings"):
        explore.inspect()


def test_a_link_holds_what_differs_from_the_data(tmp_path):
    fv.write_band(fv.simulate(replace(DEMO, days=5.0)), tmp_path / "a|b.h5")
    page = Page(tmp_path)
    page.session.choose("P5")
    page.session.choose("a|b.h5")
    page.show("data", lambda state: state.contents)
    page.session.param.update(f1dot=-1e-10, psi=5.0)
    query = write_query(page.session, page.session.defaults())
    assert query == {"data": "a|b.h5", "f1dot": "-1e-10", "psi": "5"}
    other = Page(tmp_path)
    other.session.choose(**read_query(type(page.session), query)[0])
    other.show("data", lambda state: state.contents)
    assert other.session.source() == page.session.source()


@pytest.mark.parametrize(
    "name", ["../secret.h5", "link.h5", "up/secret.h5", "uploaded:../secret.h5", "../*.h5", "{}/secret.h5"]
)
def test_nothing_outside_the_data_folder_is_read(tmp_path, name):
    shutil.copy(ROOT / "tests" / "stored" / "band-2.h5", tmp_path / "secret.h5")
    (data := tmp_path / "data").mkdir()
    (data / "link.h5").symlink_to(tmp_path / "secret.h5")
    (data / "up").symlink_to(tmp_path)
    page = Page(data)
    page.session.choose(name.format(tmp_path))
    assert "outside the data folder" in str(page.show("data", lambda state: state.problem).problem)


def test_the_next_row_is_followed_up_ahead(tmp_path, monkeypatch):
    followed = []
    run = Request.run
    monkeypatch.setattr(Request, "run", lambda request, *more: (followed.append(request), run(request, *more))[1])
    page, state = with_list(tmp_path)
    page.wait(lambda _: state.follow_up.run and state._request_ahead is None)
    assert followed[-1].settings.start.spins[0] == pytest.approx(107.4423)
    state.open_row(state.rows.index[1])
    assert state.follow_up.run and state.place() == 1 and state.stored_list()[1]["verdict"]


def test_a_judged_row_leaves_the_filtered_list_only_after_the_step(tmp_path):
    _, state = with_list(tmp_path)
    state.param.update(only="unjudged", sort="cr")
    state.open_row(state.rows.index[0])
    for verdict in ("signal-like", "instrumental"):
        state.write(state.row, "my_verdict", verdict)
        assert state.place() == 0
        state.open_row(state.rows.index[1])
    assert [entry.get("my_verdict") for entry in state.stored_list()] == [None, None, "instrumental", "signal-like"]
    assert state.rows["#"].tolist() == [2, 1] and state.place() == 0


def test_a_verdict_that_replaces_another_tabs_says_so(tmp_path):
    (_, first), (_, second) = with_list(tmp_path), with_list(tmp_path)
    first.write(first.row, "my_verdict", "noise-like")
    second.attempt(lambda: second.write(second.row, "my_verdict", "instrumental"))
    assert first.stored_list()[0]["my_verdict"] == "instrumental"
    assert "Another tab had just called this noise-like" in str(second.remarks[-1])


@pytest.mark.parametrize(
    ("settings", "is_level"),
    [
        ({"data": "paper-demo"}, True),
        ({"data": "paper-demo", "t_fft": 1}, True),
        ({"data": "paper-demo", "t_fft": 30}, True),
        ({"data": "paper-s2", "t_fft": 10}, True),
        ({"data": "glitch"}, False),
        ({"data": "transient"}, False),
        ({"data": "paper-demo", "f1dot_from": -8.2e-11, "f1dot_to": -7e-11}, False),
    ],
)
def test_only_a_level_track_is_called_level(tmp_path, settings, is_level):
    page = Page(tmp_path)
    page.session.choose(**settings)
    assert (page.show("explore", lambda state: state.outcome).outcome.maps.level_share == 1) == is_level


def test_a_campaign_that_is_stopped_says_so_and_resumes(tmp_path, monkeypatch):
    page, state = with_list(tmp_path, 2, data="noise")
    state.param.update(freq_radius=0.0, f1dot_radius=0.0, off_source=0)
    may_go_on = threading.Event()
    monkeypatch.setattr(campaigns, "_report", lambda run: str(may_go_on.wait(60)))
    state.uploads.start_campaign()
    page.wait(lambda _: state.of_campaign.runs_here and state.of_campaign.snapshot)
    state.of_campaign.stop()
    may_go_on.set()
    page.wait(lambda _: state.of_campaign.has_stopped)
    assert state.progress is None and "has stopped, with" in state.of_campaign.why_stopped()
    state.of_campaign.resume()
    page.wait(lambda _: state.of_campaign.snapshot.progress.done == 2)
    assert not state.of_campaign.has_stopped


def test_an_old_list_of_a_shared_server_opens_by_its_link_and_is_left_whole(tmp_path):
    (tmp_path / "notes").mkdir()
    old = shutil.copy(ROOT / "tests" / "stored" / "notes-1.json", tmp_path / "notes" / "notes-1a2b3c4d.json")
    for owner, verdict in (("ann", "noise-like"), ("bo", "instrumental")):
        page = Page(tmp_path, shared=True, owner=owner)
        page.session.states["inspect"].notes = "notes-1a2b3c4d"
        state = page.show("inspect")
        state.open_row(state.rows.index[0])
        assert state.annotation_of(state.row) == {"my_verdict": "signal-like", "note": "level comb"}
        state.write(state.row, "my_verdict", verdict)
        page.session.close()
    assert old.read_bytes() == (ROOT / "tests" / "stored" / "notes-1.json").read_bytes()


@pytest.mark.parametrize("name", ["binary", "transient", "glitch", "wandering"])
def test_each_kind_of_star_can_be_typed_as_its_scenario_has_it(name):
    own, typed = Session(Site(), lambda _: None), Session(Site(), lambda _: None)
    own.choose(name)
    typed.param.update({setting: getattr(own, setting) for setting in (*ORBIT, *UNSTEADY)})
    (term,), (again,) = own.source().true_model.terms, typed.source().true_model.terms
    np.testing.assert_allclose(np.hstack(astuple(again)[1:]), np.hstack(astuple(term)[1:]), rtol=1e-5)
    assert own.search()[1].region.terms == own.source().terms


def test_the_unsteady_challenge_hides_each_kind_and_tells_none():
    drawn = [challenges.challenge(f"unsteady-{number}") for number in range(30)]
    kinds = {term.kind for one in drawn for term in one.case.source.hidden_terms}
    assert kinds == {"transient", "glitch", "wandering", "orbit"}
    assert not any(one.hint.true_model.terms for one in drawn)


def test_the_whole_model_of_a_par_file_reaches_inspect_and_its_list(tmp_path):
    (tmp_path / "star.par").write_text(writers.par(DEMO.source) + "F3 1e-34\nF4 1e-42\nPMRA 30\n")
    state = Page(tmp_path).show("inspect")
    state.uploads.load(["star.par"])
    state.cancel()
    assert state.start().model == start_of(state.stored_list()[0]).model
    assert state.start().spins[3:] == pytest.approx((2e-34, 2e-42), rel=1e-6, abs=0)
    assert state.start().terms[0].ra_mas_per_year == 30


def test_a_radius_that_is_too_wide_is_named_by_its_label(tmp_path):
    with pytest.raises(fv.InputError) as refusal:
        fv.follow_up(fv.simulate("paper-demo"), DEMO.source, radii=fv.Radii(0.02, 0, 0))
    assert "Lower “Frequency radius” to 0.00" in worded(refusal.value, Page(tmp_path).session.states["inspect"])


def test_a_lessons_copies_give_its_claim(tmp_path, fivevec, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = Page(tmp_path)
    page.session.states["learn"].param.update(lesson="doppler", frequency=300.0)
    learn = page.show("learn", lambda state: state.exhibit)
    names = {}
    exec(learn.as_python(), names)
    assert names["result"].claim == learn.exhibit[1].claim
    assert learn.exhibit[1].claim in fivevec.run(learn.as_command().removeprefix("fivevec "))[1]
    assert (tmp_path / "doppler.pdf").stat().st_size > 5000


def test_a_row_that_was_followed_up_with_other_settings_says_so(tmp_path):
    page, state = with_list(tmp_path)
    page.wait(lambda state: state.follow_up.run)
    state.open_row(state.rows.index[1])
    page.wait(lambda state: state.follow_up.run)
    state.off_source = 0
    page.wait(lambda state: state.follow_up.run and state.follow_up.run.settings.off_source == 0)
    assert ["(other settings)" in verdict for verdict in state.rows["Verdict"][:2]] == [True, False]
    assert ["--off-source 0" in entry["found_with"] for entry in state.stored_list()[:2]] == [False, True]


def test_a_sky_offset_costs_the_cr_that_its_curve_shows(tmp_path):
    page = Page(tmp_path)
    at_star = page.show("explore", lambda state: state.outcome).outcome.candidate
    page.session.sky_offset = float(OFFSETS_DEG[9])
    explore = page.show("explore", lambda state: state.offset_crs is not None)
    beside = explore.outcome.candidate
    assert beside.sky.separation_deg(at_star.sky) == pytest.approx(0.05) and beside.cr < 0.8 * at_star.cr
    assert explore.offset_crs[[0, 9]] == pytest.approx([at_star.cr, beside.cr], rel=0.02)


def test_a_saved_list_keeps_odd_names_and_both_lists_columns_but_no_results_of_other_data(tmp_path):
    names = ["a", "#2", "%3", "'=4"]
    write_list(tmp_path / "one.csv", [107.4421, 107.4423, 107.4425, 107.4427], name=names, score=1)
    write_list(tmp_path / "two.csv", [107.4421], other=2)
    page = Page(tmp_path)
    state = page.show("inspect")
    state.param.update(freq_radius=0.0, f1dot_radius=0.0, sky_radius=0.0, off_source=0, stages="30")
    for name in ("one.csv", "two.csv"):
        state.uploads.load([name])
    page.wait(lambda state: state.follow_up.run)
    state.write(state.row, "note", "'=x")
    before = state.stored_list()
    assert before[0]["other_cells"] == {"score": "1", "other": "2"}
    (tmp_path / "saved.csv").write_text(notes.as_csv(before))
    for data, verdict in (("paper-demo", "signal-like"), ("noise", None)):
        page.session.choose(data)
        state.param.update(notes=data, only="signal-like", off_source=1)
        state.uploads.load(["saved.csv"])
        after = state.stored_list()
        assert [one["name"] for one in after] == [one["name"] for one in before]
        assert (after[0]["note"], after[0].get("verdict")) == ("'=x", verdict)
    page.session.close()


def test_a_pin_is_labelled_with_the_settings_that_gave_its_curve(tmp_path):
    page = Page(tmp_path)
    page.session.states["sensitivity"].trials = 5
    state = page.show("sensitivity", lambda state: state.curves)
    page.session.t_fft = 10
    state.pin()
    assert [(curve.label, curve.t_fft_days) for curve in state.curves][-1] == ("pin 1: T_FFT 3", 3)
    page.session.close()


def test_a_number_in_a_name_is_no_code_and_any_script_will_do(tmp_path):
    session = Page(tmp_path, shared=True).session
    with pytest.raises(fv.InputError, match="60 letters"):
        session.take_name("Team #1")
    session.take_name("प्रिया")
    assert session.owner.renamed(session.owner.text) == session.owner

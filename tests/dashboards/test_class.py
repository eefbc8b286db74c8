"""Students' progress, and the challenge's answer, without a browser."""

import re
import shutil
from types import SimpleNamespace

import pytest
from support.needs import ROOT
from support.states import Page

import fivevec_core as fv
from fivevec_core.tasks.challenges import challenge
from fivevec_dashboards.runtime import arrivals

CODE = next(code for number in range(99) if challenge(code := f"easy-{number}").answer == "a star")


def test_the_chosen_candidate_is_the_answer_and_the_first_answer_counts(tmp_path):
    page = Page(tmp_path)
    learn = page.session.states["learn"]
    learn.lesson = "doppler"
    page.show("learn").frequency = 200
    learn.inclination = 1
    learn.open("five-lines")
    assert (learn.frequency, learn.inclination) == (200, 0.45)
    page.session.choose(f"challenge:{CODE}")
    explore = page.show("explore", lambda state: state.outcome)
    explore.choose(9)
    page.wait(lambda state: state.outcome.number == 9)
    learn.hand_in(CODE, "a star", *learn.answer_on_show())
    first = int(learn.mark_of(CODE).split()[0])
    page.session.take_name("Group 1")
    explore.choose(1)
    page.wait(lambda state: state.outcome.number == 1)
    learn.carry_candidate(explore, "inspect")
    page.show("inspect", lambda state: state.follow_up.run)
    learn.hand_in(CODE, "a star", *learn.answer_on_show())
    assert first < 100 and re.match(f"{first} of 100.*would have had 100", learn.mark_of(CODE))
    rows, columns = learn.lecturer.class_table()
    assert rows == [{"name": "Group 1", "doppler": "tried", "five-lines": "opened", CODE: first, "score": first}]
    assert columns[-2:] == [CODE, "score"]
    assert learn.mark_of("easy-other") == ""


@pytest.mark.parametrize("level", ["easy", "medium", "hard"])
def test_an_artefact_challenge_shows_a_loud_candidate(tmp_path, level):
    page = Page(tmp_path)
    codes = [code for number in range(20) if challenge(code := f"{level}-{number}").answer == "an artefact"]
    for code in codes[:3]:
        page.session.choose(f"challenge:{code}")
        data, settings = page.session.search()
        assert fv.tasks.search(data, settings).result.stands_out, code


@pytest.mark.parametrize("t_fft", [3, 15, 30])
def test_a_challenges_star_lies_in_the_searched_range(tmp_path, t_fft):
    session = Page(tmp_path).session
    for code in (f"hard-{number}" for number in range(6)):
        session.choose(f"challenge:{code}", t_fft=t_fft)
        data, settings = session.search()
        low, high = settings.grid(data).region.f1dot
        assert low < challenge(code).case.source.spins[1] < high


@pytest.mark.parametrize("version", [1, 2])
def test_stored_progress_opens_beside_a_damaged_file_and_needs_the_key(tmp_path, version):
    page = Page(tmp_path, shared=True)
    with pytest.raises(fv.InputError, match="60 letters"):
        page.session.take_name("../up")
    learn = page.show("learn")
    folder = page.session.site.progress.folder
    shutil.copy(ROOT / "tests" / "stored" / f"progress-{version}.json", folder / "group 1.json")
    (folder / "other.json").write_text("{")
    with pytest.raises(fv.InputError, match="not the key"):
        learn.lecturer.class_table()
    with pytest.warns(fv.InputWarning, match="other.json"):
        learn.unlock(page.session.site.lecturer_key)
        assert learn.lecturer.class_table()[0] == [{"name": "Group 1", "waves": "tried", "easy-7k2m": 80, "score": 80}]


def test_in_a_rush_new_tabs_take_turns_before_anyone_has_asked_for_a_redraw(monkeypatch):
    waiting, quiet = arrivals.Arrivals(), []
    for now in (0, 1, 2, 3, 20):
        monkeypatch.setattr(arrivals, "time", SimpleNamespace(monotonic=lambda now=now: now))
        quiet.append(waiting.is_quiet)
        waiting.count_build()
    assert quiet == [True, True, True, False, True]

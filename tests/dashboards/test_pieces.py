"""The dashboard's parts that need no browser."""

import queue
import re
import threading
import time
import traceback
from dataclasses import replace

import holoviews as hv
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.needs import ROOT
from support.states import Page

import fivevec_core as fv
from fivevec_core import tasks
from fivevec_core.data.inject import Line
from fivevec_core.formats.candidates.notes import Notes, merged_note
from fivevec_core.tasks.challenges import challenge
from fivevec_dashboards.runtime import runner as runners
from fivevec_dashboards.runtime.runner import Runner
from fivevec_dashboards.runtime.site import MAX_UPLOAD_BYTES, Site, join_names, split_names
from fivevec_dashboards.settings import setting_names
from fivevec_dashboards.widgets.live_plot import LivePlot
from fivevec_dashboards.widgets.thinning import thinned


@given(st.integers(1401, 200_000), st.floats(0, 1))
def test_thinning_never_loses_a_one_bin_peak(length, place):
    y = np.random.default_rng(0).standard_normal(length)
    peak = min(int(place * length), length - 1)
    y[peak] = 9
    kept = thinned(np.arange(length), y, (-np.inf, np.inf))
    assert peak in kept and len(kept) <= 1402


@given(st.lists(st.text('ab|" ,/', min_size=1), min_size=1))
def test_any_names_fit_in_one_setting(names):
    assert split_names(join_names(names)) == names


def test_no_controls_class_is_one_that_lays_out_something_else(tmp_path):
    session = Page(tmp_path).session
    names = {name for holder in (session, *session.states.values()) for name in setting_names(type(holder))}
    styled = set(re.findall(r"\.fv-([\w-]+)", (ROOT / "assets" / "widgets.css").read_text()))
    assert styled & {name.replace("_", "-") for name in names} == {"data"}


def test_a_stale_result_is_never_shown():
    scheduled, shown, arrived = [], [], threading.Semaphore(0)
    runner = Runner(lambda action: (scheduled.append(action), arrived.release()), shown.append, list)
    for value in ("old", "new"):
        runner.redraw(lambda _, value=value: value, shown.append)
        assert arrived.acquire(timeout=30)
    for action in scheduled:
        action()
    assert shown == ["new"]


def test_long_jobs_sit_out_while_a_redraw_runs(monkeypatch):
    monkeypatch.setattr(runners, "_turns", runners._Turns(1))
    monkeypatch.setattr(runners, "_LONGEST_WAIT_S", 60)
    steps, done = [], queue.SimpleQueue()
    under_way = threading.Event()

    def endless(workers):
        workers.each(lambda _: (steps.append(1), under_way.set(), time.sleep(0.001)), range(10**6))

    def redraw(_):
        before = len(steps)
        time.sleep(0.3)
        return len(steps) - before

    hogs = [Runner(lambda _: None, print, list) for _ in range(8)]
    for hog in hogs:
        hog.start(endless, print)
    try:
        assert under_way.wait(30)
        Runner(lambda action: action(), print, list).redraw(redraw, done.put)
        assert done.get(timeout=30) <= 1  # The step that had begun may end.
        under_way.clear()
        assert under_way.wait(30)
    finally:
        for hog in hogs:
            hog.cancel()


def test_a_job_that_waits_for_a_paused_jobs_lock_loses_its_turn(monkeypatch):
    monkeypatch.setattr(runners, "_turns", runners._Turns(1))
    lock, done = threading.Lock(), queue.SimpleQueue()
    held, asked_for = threading.Event(), threading.Event()

    def holder(workers):
        with lock:
            held.set()
            while not asked_for.wait(0.01):
                workers.check()
            workers.check()
        return "holder"

    def waiter(_):
        asked_for.set()
        got_it = lock.acquire(timeout=30)
        return "waiter" if got_it else "deadlock"

    Runner(lambda action: action(), print, list).start(holder, done.put)
    assert held.wait(30)
    Runner(lambda action: action(), print, list).start(waiter, done.put)
    assert {done.get(timeout=60), done.get(timeout=60)} == {"holder", "waiter"}


def test_a_paused_follow_up_holds_up_no_other():
    """Python 3.11 has one lock for a cached property of all instances, so none may pause while it is made."""
    callers = set()

    def pause():
        callers.update(frame.f_code.co_qualname for frame, _ in traceback.walk_stack(None))

    with_line = replace(fv.scenario("P3"), days=100.0, lines=(Line(108.857, 2e-24),))
    settings = tasks.FollowUpSettings(radii=fv.Radii(0, 0, 0), off_source=2)
    tasks.follow_up(fv.DataSpec(scenario=with_line), settings, fv.Workers(1, pause=pause))
    assert "LineFinder.star_powers" in callers
    assert "cached_property.__get__" not in callers


def test_long_jobs_make_way_while_the_event_loop_is_busy(monkeypatch):
    turns = runners._Turns(1)
    assert not turns.wanted()
    monkeypatch.setattr(runners.time, "monotonic", lambda: 100.0)
    turns.heartbeat()
    assert not turns.wanted()
    monkeypatch.setattr(runners.time, "monotonic", lambda: 100.2)
    assert turns.wanted()
    turns.heartbeat()
    assert not turns.wanted()


@pytest.mark.parametrize(
    ("element", "drawn"),
    [
        *((kind(([1, 2], [3, 4])), {"x": [1, 2], "y": [3, 4]}) for kind in (hv.Curve, hv.Scatter, hv.Area)),
        (hv.HLines([3, 4]), {"y": [3, 4]}),
        (hv.VLines([1, 2]), {"x": [1, 2]}),
        (hv.VSpans(([1, 2], [5, 6])), {"x": [1, 2], "x1": [5, 6]}),
        (hv.Segments(([1], [3], [5], [7])), {"x": [1], "y": [3], "x1": [5], "y1": [7]}),
    ],
)
def test_every_kind_of_element_is_drawn_from_its_own_columns(element, drawn):
    first = hv.Curve(([0], [0]), group="Guide")
    live = LivePlot(hv.Overlay([first, element.relabel(group="Measured")], group="Linear"))
    renderer = live.figure.renderers[1]
    fields = [getattr(renderer.glyph, name) for name in renderer.glyph.dataspecs()]
    assert {name: list(values) for name, values in renderer.data_source.data.items() if name in fields} == drawn
    live.show(hv.Overlay([first], group="Linear"))
    assert not any(map(len, renderer.data_source.data.values()))


def test_uploads_are_capped_and_stay_in_their_folder():
    site = Site()
    (name,) = site.store([("../../evil|.txt", b"1")])
    assert site.locate(name)[0].parent.parent == site.uploads
    with pytest.raises(fv.InputError, match="at most 200 MB"):
        site.store([("large", bytes(MAX_UPLOAD_BYTES + 1))])
    for name, owner in (("../notes", ""), ("", "..")):
        with pytest.raises(fv.InputError, match="letters"):
            site.notes(name, owner)


def test_a_code_always_stands_for_the_same_challenge():
    assert {challenge(f"medium-{number}").answer for number in range(12)} == {"a star", "an artefact", "nothing"}
    assert challenge(" EASY-7k2m ").case == challenge("easy-7k2m").case
    assert challenge("easy-7k2m").hint.spins[0] == 111.7678


def test_a_damaged_notes_file_is_left_alone(tmp_path):
    (entry,) = Notes(ROOT / "tests" / "stored" / "notes-1.json").entries()
    (tmp_path / "notes.json").write_text("{ broken")
    with pytest.raises(fv.InputError, match=r"notes\.json"):
        Notes(tmp_path / "notes.json").put(entry)
    assert (tmp_path / "notes.json").read_text() == "{ broken"


_LINES = st.lists(st.text("abc ", min_size=1), max_size=3)


@given(_LINES, _LINES, _LINES)
def test_two_writers_of_one_note_lose_none_of_their_words(seen, theirs, mine):
    stored, text = "\n".join([*seen, *theirs]), "\n".join([*seen, *mine])
    merged = merged_note(stored, "\n".join(seen), text)
    assert all(line in merged for line in (*seen, *theirs, *mine))


def test_old_notes_under_a_campaigns_name_belong_to_the_rows_of_its_data(tmp_path):
    (entry,) = Notes(ROOT / "tests" / "stored" / "notes-2.json").entries()
    notes = Notes(tmp_path / "notes.json", home_of=lambda name: name.replace("campaign/", entry["data"]))
    notes.put(entry, entry | {"data": "campaign/", "note": "of the campaign", "my_verdict": ""})
    both = {"my_verdict": "signal-like", "note": "level comb\nof the campaign"}
    assert notes.annotations(notes.entries()) == {notes.row_of(entry): both}

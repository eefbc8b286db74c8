"""The dashboard's parts that need no browser."""

import queue
import threading
import time
from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import writers
from support.needs import ROOT

import fivevec_core as fv
from fivevec_core.formats.notes import Notes, start_of
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_dashboards import runner as runners
from fivevec_dashboards.challenge import challenge
from fivevec_dashboards.chart import Chart, Kind, Layer, envelope
from fivevec_dashboards.inspect.state import State as InspectState
from fivevec_dashboards.learn.lessons import request_for, searched, variant
from fivevec_dashboards.live_plot import LivePlot
from fivevec_dashboards.messages import worded
from fivevec_dashboards.runner import Runner, make_way
from fivevec_dashboards.session import Session
from fivevec_dashboards.site import MAX_UPLOAD_BYTES, Site

ONE = fv.Workers(1)


@given(st.integers(1, 200_000), st.floats(0, 1))
def test_thinning_never_loses_a_one_bin_peak(length, place):
    y, peak = np.random.default_rng(0).standard_normal(length), min(int(place * length), length - 1)
    y[peak] = 9
    kept = envelope(np.arange(length), y, 700)
    assert peak in kept and len(kept) <= 1402


def comb_position(picture):
    """Where the comb lies in each well-filled segment before the break, in bins of T_FFT = 3."""
    values, lines = np.nan_to_num(picture.values[:, :61]), np.linspace(*picture.y, len(picture.values)) / SIDEREAL_HZ
    phases = np.exp(2j * np.pi * lines) @ values
    full = np.abs(phases) > 0.5 * np.median(np.abs(phases))
    return np.flatnonzero(full), np.unwrap(np.angle(phases[full])) * 3 / (2 * np.pi)


def test_without_noise_the_maps_show_what_figures_3_to_6_describe():
    anatomy = searched(
        request_for(variant("paper-demo", {"noise": False}), recipe=fv.Recipe.paper(), offsets=(0.45, 0.3)), ONE
    ).anatomy
    lines = [np.polyfit(*comb_position(picture), 1, full=True) for picture in anatomy.maps]
    rises, scatters = [abs(line[0][0]) * 121 for line in lines], [np.sqrt(line[1][0] / 50) for line in lines]
    assert scatters[0] > 0.5 and max(scatters[1:]) < 0.25  # The wiggle goes in the first step,
    assert rises[1] > 15 and rises[2] < 1  # and the slope in the second.
    assert np.isnan(anatomy.maps[0].values[:, 63:70]).all()  # The month's break is a gap, not zeros.
    power = [spectrum + anatomy.noise.mean / anatomy.noise.spread for spectrum in anatomy.spectra]
    assert power[2].max() > 2 * max(power[0].max(), power[1].max())
    comb = np.interp(107.4421 + np.arange(-4.5, 5, 0.5) * SIDEREAL_HZ, anatomy.freqs_hz, power[2])
    assert (comb[1::2] > np.minimum(comb[:-1:2], comb[2::2])).all() and comb.argmax() == 9


def test_the_pages_search_finds_what_the_api_finds():
    request = request_for(fv.scenario("paper-demo"))
    band = fv.clean(request.origin.raw(ONE)[0])
    ours, theirs = searched(request, ONE).candidates[0], fv.run_search(band, request.grid.region).candidates[0]
    assert ours.freq == pytest.approx(theirs.freq, abs=SIDEREAL_HZ / 6)
    assert ours.f1dot == pytest.approx(theirs.f1dot, abs=request.grid.f1dot.step)
    assert ours.cr == pytest.approx(theirs.cr, rel=0.04)


def test_a_stale_result_is_never_shown():
    scheduled, shown, arrived = [], [], threading.Semaphore(0)
    runner = Runner(lambda action: (scheduled.append(action), arrived.release()), shown.append)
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
        yield from workers.map(lambda _: (steps.append(1), under_way.set(), time.sleep(0.001)), range(10**6))

    def redraw(_):
        before = len(steps)
        time.sleep(0.3)
        return len(steps) - before

    hogs = [Runner(lambda _: None, print) for _ in range(8)]
    for hog in hogs:
        hog.stream(endless, print)
    try:
        assert under_way.wait(30)
        Runner(lambda action: action(), print).redraw(redraw, done.put)
        assert done.get(timeout=30) <= 1  # The step that had begun may end.
        under_way.clear()
        assert under_way.wait(30)
    finally:
        for hog in hogs:
            hog.cancel()


def test_long_jobs_make_way_only_for_a_while(monkeypatch):
    timers, turns = [], runners._Turns(1)
    monkeypatch.setattr(runners, "_turns", turns)
    monkeypatch.setattr(threading.Timer, "start", lambda timer: timers.append(timer))
    make_way(0)
    assert turns.wanted()
    timers[0].run()
    assert not turns.wanted()


@pytest.mark.parametrize("kind", get_args(Kind))
def test_every_kind_of_layer_is_drawn_from_its_own_columns(kind):
    chart = Chart("x", "y", [Layer(kind, [1, 2], [3, 4], colour="#123456", end=[5, 6])])
    (renderer,) = LivePlot(chart).figure.renderers
    specs = [getattr(renderer.glyph, name) for name in renderer.glyph.dataspecs()]
    drawn = {name: list(values) for name, values in renderer.data_source.data.items() if name in specs}
    names = {"vline": "x", "hline": "y", "spans": "x end", "bars": "x y end", "errors": "x y end"}.get(kind, "x y")
    assert drawn == {name: {"x": [1, 2], "y": [3, 4], "end": [5, 6]}[name] for name in names.split()}
    assert renderer.glyph.line_color == "#123456"


def test_uploads_are_capped_and_stay_in_their_folder():
    site = Site()
    (name,) = site.store({"../../evil|.txt": b"1"})
    assert site.locate(name)[0].parent.parent == site.uploads
    with pytest.raises(fv.InputError, match="at most 200 MB"):
        site.store({"large": bytes(MAX_UPLOAD_BYTES + 1)})
    with pytest.raises(fv.InputError, match="letters"):
        site.notes_path("../notes")


def test_a_code_always_stands_for_the_same_challenge():
    assert {challenge(f"medium-{number}").answer for number in range(12)} == {"a star", "an artefact", "nothing"}
    assert challenge(" EASY-7k2m ").mock == challenge("easy-7k2m").mock
    assert challenge("easy-7k2m").hint.spins[0] == 111.7678


def test_a_damaged_notes_file_is_left_alone(tmp_path):
    (entry,) = Notes(ROOT / "tests" / "stored" / "notes-1.json").entries()
    (tmp_path / "notes.json").write_text("{ broken")
    with pytest.raises(fv.InputError, match=r"notes\.json"):
        Notes(tmp_path / "notes.json").put(entry)
    assert (tmp_path / "notes.json").read_text() == "{ broken"


def opened_inspect(tmp_path):
    session = Session(Site(tmp_path, tmp_path), lambda action: None)
    return InspectState(session)


def test_higher_spins_of_a_par_file_reach_inspect_and_its_list(tmp_path):
    star = fv.scenario("paper-demo").source
    (tmp_path / "star.par").write_text(writers.par(star) + "F3 1e-34\nF4 1e-42\n")
    state = opened_inspect(tmp_path)
    state.load(["star.par"])
    state.cancel()
    assert (
        state.start().spins[3:]
        == start_of(state.entries[0]).spins[3:]
        == pytest.approx((2e-34, 2e-42), rel=1e-6, abs=0)
    )


def test_a_radius_that_is_too_wide_is_named_by_its_label(tmp_path):
    star = fv.scenario("paper-demo").source
    with pytest.raises(fv.InputError) as refusal:
        fv.follow_up(fv.simulate("paper-demo"), star, radii=fv.Radii(0.02, 0, 0))
    assert "Lower “Frequency radius” to 0.00" in worded(refusal.value, opened_inspect(tmp_path))

"""One spec gives one result in every front end, and a run's command and program each repeat it."""

import json
import shlex
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import writers
from support.states import Page

import fivevec_core as fv
from fivevec_cli.arguments import parse, typed
from fivevec_core import tasks
from fivevec_core.inputs.data import Data
from fivevec_core.store.records import from_record

DEMO = fv.scenario("paper-demo")
MOVING = replace(DEMO.source, spins=(107.4421, -8.34e-11, 0.0, 1e-27), terms=(fv.ProperMotion(9e4, -3e4, 1e9),))
SHORT = fv.DataSpec(scenario=replace(DEMO, days=30.0, source=MOVING), seed=4, detectors=("H1", "L1"))
RUNS = {
    "describe": (replace(SHORT, cleaning=fv.Cleaning(5)), tasks.DescribeSettings()),
    "search": (SHORT, tasks.SearchSettings(t_fft_days=2, recipe=fv.Recipe(weights="uniform"), top=3)),
    "follow_up": (SHORT, tasks.FollowUpSettings(radii=fv.Radii(1e-5, 0, 0), t_fft_days=(5,))),
    "efficiency": (replace(SHORT, detectors=()), tasks.EfficiencySettings(t_fft_days=(2,), trials=5)),
}


def by_command(fivevec, command):
    return fivevec.json("", *shlex.split(command)[1:])


def by_python(program):
    names = {}
    exec(program, names)
    return names["result"]


@pytest.mark.parametrize("task", RUNS)
def test_the_printed_command_and_the_printed_python_each_repeat_a_run(fivevec, task):
    run = getattr(tasks, task)(*RUNS[task])
    printed = by_command(fivevec, run.command())
    assert run.spec == from_record(fv.DataSpec, printed["spec"])
    assert printed == as_json(run.record()) == as_json(by_python(run.python()).record())
    assert "<table" in run._repr_html_()


def as_json(record):
    return json.loads(json.dumps(record))


@given(
    st.floats(20, 2000), st.floats(-1e-8, 0), st.floats(0, 359), st.floats(-90, 90), st.floats(0.01, 0.4), st.booleans()
)
def test_any_search_survives_being_printed_as_a_command(freq, f1dot, ra, dec, mismatch, paper):
    source = replace(MOVING, sky=fv.Sky(ra, dec), spins=(freq, f1dot))
    data = Data(fv.DataSpec(scenario=replace(DEMO, source=source), injections=(source,)))
    recipe = fv.Recipe.paper(mismatch=mismatch) if paper else fv.Recipe(mismatch=mismatch)
    settings = tasks.SearchSettings(recipe=recipe).completed(data)
    typed_data, again = tasks.SearchSettings.typed(*typed(parse(shlex.split(settings.as_command(data))[1:])))
    assert (typed_data.spec, again) == (data.spec, settings)


@pytest.mark.parametrize("of_files", [False, True])
def test_the_dashboard_the_command_line_and_the_api_agree(fivevec, tmp_path, of_files):
    page = Page(tmp_path)
    if of_files:
        fv.write_band(fv.simulate(replace(DEMO, days=30.0, source=MOVING)), tmp_path / "star.h5")
        (tmp_path / "star.par").write_text(writers.par(MOVING) + "F3 5e-28\nPMRA 9e4\nPMDEC -3e4\nPOSEPOCH 55818.07\n")
        page.session.choose("star.h5", par="star.par", t_fft=2)
    else:
        page.session.choose("paper-s2", seed=3, glitches=2.0, psi=10.0)
    explore = page.show("explore", lambda state: state.outcome)
    best = explore.outcome.candidate
    assert best.cr > 30 and bool(best.terms) == bool(best.higher_spins) == of_files
    assert by_python(explore.as_python()).candidates[0] == best
    assert by_command(fivevec, explore.as_command())["candidates"][0] == as_json(best.record())

    page.session.states["inspect"].param.update(sky_radius=0.0, stages="10")
    explore.inspect()
    inspect = page.show("inspect", lambda state: state.follow_up.run)
    found = inspect.follow_up.inspection
    assert found.verdict == "signal-like" and found.model.terms == best.terms
    assert by_command(fivevec, inspect.as_command())["candidates"][0] == as_json(found.record())
    assert by_python(inspect.as_python()).inspection.record() == found.record()

    data = page.show("data", lambda state: state.contents)
    assert by_command(fivevec, data.as_command())["data"] == as_json(data.contents.description.record())["data"]

    page.session.states["sensitivity"].trials = 5
    curve = page.show("sensitivity", lambda state: state.expectation and state.progress is None)
    (again,) = by_command(fivevec, curve.as_command())["curves"]
    assert [point["detected"] for point in again["points"]] == [point.detected for point in curve.curves[0].points]


def test_a_wide_search_of_a_scenario_is_followed_up_in_the_same_noise(fivevec, tmp_path):
    spec = fv.DataSpec(scenario=replace(fv.scenario("noise"), days=30.0), seed=9)
    region = fv.Region(DEMO.source.sky, (300.0, 300.3), (-1e-11, 0.0))
    run = tasks.search(spec, tasks.SearchSettings(region, top=2, output=str(tmp_path / "wide")))
    assert len(run.record()["edges_hz"]) > 2
    held = "--freq-radius 0 --f1dot-radius 0 --sky-radius 0 --top 3"
    followed = fivevec.json(f"follow-up {held} --candidates", tmp_path / "wide")["candidates"]
    # A follow-up uses another statistic, but in other noise CR at one template would be 0 ± 1.
    assert all(again["stages"][0]["cr"] > 3.5 for again in followed)
    for candidate in run.candidates[:3]:
        near = replace(region, freq=(candidate.freq - 1e-4, candidate.freq + 1e-4))
        best = tasks.search(run.spec_for(candidate), tasks.SearchSettings(near)).candidates[0]
        assert best.freq == pytest.approx(candidate.freq, abs=3e-6) and best.cr == pytest.approx(candidate.cr, rel=0.15)
    first = run.candidates[0]
    settings = tasks.FollowUpSettings(first.source(), radii=fv.Radii(0, 0, 0), search_templates=first.search_templates)
    alone = tasks.follow_up(run.spec_for(first), settings).inspection.record()
    assert alone["stages"][0] == followed[0]["stages"][0]

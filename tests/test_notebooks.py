"""Each notebook's cells run in order, what they show can be drawn, and what their words say holds."""

import ast
import json
import re
from dataclasses import replace
from urllib.request import urlopen

import holoviews as hv
import numpy as np
import pytest
from bokeh.models import ColumnDataSource
from support.archive import sample_server
from support.needs import ROOT

import fivevec_core as fv
from fivevec_dashboards.notebook import explore


def run_notebook(number):
    (path,) = ROOT.glob(f"notebooks/{number}-*.ipynb")
    names = {}
    for cell in json.loads(path.read_text("utf-8"))["cells"]:
        if cell["cell_type"] != "code":
            continue
        *statements, last = ast.parse("".join(cell["source"])).body
        shows = isinstance(last, ast.Expr)
        exec(compile(ast.Module(statements if shows else [*statements, last], []), path.name, "exec"), names)
        shown = eval(ast.unparse(last), names) if shows else None
        if isinstance(shown, hv.core.Dimensioned):
            sources = hv.render(shown, backend="bokeh").select({"type": ColumnDataSource})
            assert max(np.size(column) for source in sources for column in source.data.values()) > 3
        elif shown is not None:
            assert re.search(r"<td[^>]*>[^<]*\d|<iframe", shown._repr_html_())
    return names


def test_the_method_by_hand_agrees_with_fivevec():
    names = run_notebook(1)
    with urlopen(names["dashboard"].url, timeout=60) as page:
        assert b"fivevec" in page.read()
    names["dashboard"].stop()
    found = names["found"]
    assert names["freqs"][names["best_freq"]] == pytest.approx(found.freq, abs=2e-6)
    assert names["f1dots"][names["best_f1dot"]] == pytest.approx(found.f1dot, abs=2e-13)
    assert names["cr"].max() == pytest.approx(found.cr, rel=0.15)


def test_the_real_injection_is_named_and_measured(tmp_path):
    with sample_server(tmp_path):
        inspection = run_notebook(2)["inspection"]
    assert (inspection.verdict, inspection.hardware_injection) == ("signal-like", "P3")
    assert inspection.posterior.interval("h0").median == pytest.approx(8.2e-25, rel=0.1, abs=0)


def test_the_plan_keeps_its_budget_and_injections_bear_it_out():
    names = run_notebook(3)
    assert names["best"].cpu_seconds <= names["budget_s"] < names["options"][-1].cpu_seconds
    assert names["curve"].amplitude_95 / names["curve"].theory_95 == pytest.approx(1, abs=0.1)


def test_explore_refuses_what_it_cannot_show():
    demo = fv.scenario("paper-demo")
    band = fv.simulate(replace(demo, days=3.0))
    glitching = replace(demo.source, terms=(fv.Glitch(demo.source.ref_time, 1e-6),))
    for arguments, settings, message in (
        ([band.samples], {}, "Give a Band"),
        ([band], {"tfft": 5}, "no setting tfft"),
        ([band], {"t_fft": 0}, "from 1 to 30"),
        ([band, glitching], {}, "this source has more"),
    ):
        with pytest.raises(fv.InputError, match=message):
            explore(*arguments, **settings)

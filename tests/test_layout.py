"""Imports point one way, and the public API is what was promised."""

import ast
import subprocess
import sys

import pytest
from support.needs import ROOT

import fivevec_core as fv

LEVELS = {"physics": 1, "data": 2, "formats": 3, "search": 3, "sensitivity": 4, "followup": 4, "batch": 4}
PUBLIC = """Band Cleaning Detection InputError Radii ReadOptions Recipe Region Scenario Sky Source Workers clean
efficiency follow_up from_strain inject read read_network read_par run_search scenario simulate write_band"""


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", LEVELS)
def test_imports_point_one_way(package):
    names = {name for path in (ROOT / "fivevec_core" / package).glob("*.py") for name in imported(path)}
    assert not {name.split(".")[0] for name in names} & {
        "panel",
        "bokeh",
        "holoviews",
        "fivevec_cli",
        "fivevec_dashboards",
    }
    others = {name.split(".")[1] for name in names if name.startswith("fivevec_core.")} & LEVELS.keys() - {package}
    assert all(LEVELS[other] < LEVELS[package] or LEVELS[other] == LEVELS[package] == 4 for other in others)


def test_public_names():
    assert sorted(fv.__all__) == sorted(PUBLIC.split())
    assert all(getattr(fv, name).__doc__ for name in fv.__all__)


def test_help_imports_no_science():
    script = "import sys; from fivevec_cli.arguments import parse; parse(['info', 'x']); print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"

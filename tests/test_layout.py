"""Imports point one way, and the public API is what was promised."""

import ast
import re
import subprocess
import sys

import pytest
from support.needs import ROOT

import fivevec_core as fv
import fivevec_plots

LEVELS = {
    "physics": 1,
    "data": 2,
    "formats": 3,
    "search": 3,
    "sensitivity": 4,
    "followup": 4,
    "batch": 5,
    "archive": 5,
    "tasks": 6,
}
# Those of 1971e83, and those added since.
PUBLIC = """Band Cleaning Detection InputError Radii ReadOptions Recipe Region Scenario Sky Source Workers clean
efficiency follow_up from_strain inject read read_network read_par run_search scenario simulate write_band
Cancelled Candidate Check Curve DataSpec Estimate Grid InputWarning Inspection KnownLine Line PhaseModel Placement
ProperMotion Orbit OrbitRadii Glitch Waves Transient Wandering
SearchResult Stage Term defaults read_lines tasks
Background FoundLine Posterior"""
DRAWING = {"panel", "bokeh", "holoviews", "matplotlib", "fivevec_plots", "fivevec_cli", "fivevec_dashboards"}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imported_by(folder):
    return {name for path in (ROOT / folder).rglob("*.py") for name in imported(path)}


@pytest.mark.parametrize("package", LEVELS)
def test_imports_point_one_way(package):
    names = imported_by(f"fivevec_core/{package}")
    others = {name.split(".")[1] for name in names if name.startswith("fivevec_core.")} & LEVELS.keys() - {package}
    assert all(LEVELS[other] < LEVELS[package] or LEVELS[other] == LEVELS[package] == 4 for other in others)


def test_the_core_draws_nothing_and_plots_know_no_front_end():
    assert not {name.split(".")[0] for name in imported_by("fivevec_core")} & DRAWING
    assert not {name.split(".")[0] for name in imported_by("fivevec_plots")} & {"fivevec_cli", "fivevec_dashboards"}


@pytest.mark.parametrize("front_end", ["fivevec_cli", "dashboards"])
def test_a_front_end_imports_only_tasks_plots_and_exported_names(front_end):
    def is_allowed(package, name="", inner="", *_):
        if package == "fivevec_plots":
            return not inner and name in ("", *fivevec_plots.__all__)
        if name == "tasks" and inner:
            return inner in fv.tasks.__all__
        return not inner and name in ("", *fv.__all__)

    names = [name for name in imported_by(front_end) if name.startswith(("fivevec_core", "fivevec_plots"))]
    assert names and [name for name in names if not is_allowed(*name.split("."))] == []


def test_the_core_names_no_flag():
    flags = set(re.findall(r'"(--[a-z][\w-]+)"', (ROOT / "fivevec_cli" / "arguments.py").read_text()))
    assert len(flags) > 40
    for path in (ROOT / "fivevec_core").rglob("*.py"):
        assert not flags & set(re.findall(r"(?<![\w-])--[a-z][\w-]+", path.read_text())), path


def test_proper_motion_lives_in_one_file_and_the_par_reader():
    sources = [
        path for folder in ("fivevec_core", "fivevec_cli", "dashboards") for path in (ROOT / folder).rglob("*.py")
    ]
    names = {path.name for path in sources if re.search("ProperMotion|PMRA", path.read_text())}
    assert {name for name in names if not name.startswith("par_")} == {"proper_motion.py"}


def test_public_names():
    assert sorted(fv.__all__) == sorted(PUBLIC.split())
    assert all(getattr(fv, name).__doc__ for name in fv.__all__)


def test_help_imports_no_science():
    script = "import sys; from fivevec_cli.arguments import parse; parse(['info', 'x']); print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"

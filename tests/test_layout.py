"""Imports point one way, and the public API is what was promised."""

import ast
import re
import subprocess
import sys

import pytest
from support.needs import ROOT

import fivevec_core as fv
from fivevec_cli.arguments import COMMANDS, module_of

LAYERS = ["physics", "data", "store", "formats search", "inputs", "sensitivity followup", "batch archive", "tasks"]
LEVELS = {package: level for level, layer in enumerate(LAYERS) for package in layer.split()}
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
    assert all(LEVELS[other] < LEVELS[package] or {other, package} == {"sensitivity", "followup"} for other in others)


def test_the_core_draws_nothing_and_plots_know_no_front_end():
    assert not {name.split(".")[0] for name in imported_by("fivevec_core")} & DRAWING
    assert not {name.split(".")[0] for name in imported_by("fivevec_plots")} & {"fivevec_cli", "fivevec_dashboards"}


def test_the_core_names_no_flag():
    flags = {f"--{one.name}".replace("_", "-") for command in COMMANDS for one in module_of(command).FLAGS}
    assert len(flags) > 40
    for path in (ROOT / "fivevec_core").rglob("*.py"):
        assert not flags & set(re.findall(r"(?<![\w-])--[a-z][\w-]+", path.read_text())), path


def test_proper_motion_lives_in_one_file_and_the_par_reader():
    sources = [
        path for folder in ("fivevec_core", "fivevec_cli", "dashboards") for path in (ROOT / folder).rglob("*.py")
    ]
    found = [path for path in sources if re.search("ProperMotion|PMRA", path.read_text())]
    assert {path.name for path in found if path.parent.name != "ephemeris"} == {"proper_motion.py"}


def test_public_names():
    assert sorted(fv.__all__) == sorted(PUBLIC.split())
    assert all(getattr(fv, name).__doc__ for name in fv.__all__)


def test_only_the_store_knows_of_formats_versions():
    sources = [path for folder in ("fivevec_core", "dashboards") for path in (ROOT / folder).rglob("*.py")]
    assert [path.parent.name for path in sources if "format_version" in path.read_text()] == ["store"]


def test_the_list_of_commands_waits_for_no_kernel():
    script = "import sys; from fivevec_cli.arguments import parse; print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"

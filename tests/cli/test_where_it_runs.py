"""Read-only installs and Windows code pages."""

import json
import os
import shutil
import subprocess
import sys

from support.needs import BIN, ROOT


def test_a_read_only_install_with_no_home(tmp_path):
    """Files stand where folders would have to be made, since permissions do not stop root."""
    shutil.copytree(ROOT / "fivevec_core", tmp_path / "fivevec_core", ignore=shutil.ignore_patterns("__pycache__"))
    for package in tmp_path.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (blocked := tmp_path / "blocked").touch()
    environment = os.environ | dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked / "inside"))
    command = [sys.executable, "-m", "fivevec_cli", "info", "--json", ROOT / "tests" / "stored" / "band-1.h5"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["data"][0]["asd"] > 0
    assert done.stderr.count("fivevec:") == 1 and "NUMBA_CACHE_DIR" in done.stderr


def test_a_windows_code_page():
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    for words in (["info", ROOT / "tests" / "stored" / "band-1.h5"], ["simulate", "--help"]):
        done = subprocess.run([BIN / "fivevec", *words], env=environment, capture_output=True, check=True)
        assert "/sqrt Hz" in " ".join(done.stdout.decode("cp1252").split())

"""What some tests need of the machine. Without it they skip, or fail where CI is set."""

import os
import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(sys.executable).parent


def _missing(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def shared_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        _missing("the real detector data are not in ../shared/data")
    return folder


def chromium():
    path = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        _missing("Chromium is not on PATH, and CHROMIUM does not name it")
    return path


def nginx():
    """The path of nginx."""
    return shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin") or _missing("nginx is not installed")

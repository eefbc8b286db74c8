"""What some tests need of the machine. Without it they skip, or fail where CI is set."""

import os
import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(sys.executable).parent
# Tests run with a cache of their own, and only read the sample from this one.
_USUAL_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fivevec"
USERS_CACHE = Path(os.environ.get("FIVEVEC_USERS_CACHE_DIR") or _USUAL_CACHE)


def _missing(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def shared_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        _missing("this needs more real data than the sample, in ../shared/data; docs/developing.md says which")
    return folder


def p3_sample():
    """A folder with the two files of the sample o1-p3, and perhaps others."""
    cached = USERS_CACHE / "samples" / "o1-p3"
    if (ROOT.parent / "shared" / "data").is_dir():
        return shared_data() / "o1_strain"
    if len(list(cached.glob("heterodyne_*.hdf5"))) < 2:
        _missing("the O1 sample is not here; `.venv/bin/fivevec fetch --sample o1-p3` gets it")
    return cached


def chromium():
    path = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        _missing("Chromium is not on PATH, and CHROMIUM does not name it")
    return path


def cxx():
    """The path of a C++ compiler."""
    return shutil.which("c++") or _missing("no C++ compiler is installed")


def nginx():
    """The path of nginx."""
    return shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin") or _missing("nginx is not installed")

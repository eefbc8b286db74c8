"""Fixtures that tests of several packages use."""

import os
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The tests leave the user's own cache alone.
os.environ.setdefault("FIVEVEC_USERS_CACHE_DIR", os.environ.get("FIVEVEC_CACHE_DIR", ""))
os.environ["FIVEVEC_CACHE_DIR"] = str(Path(tempfile.gettempdir()) / f"fivevec-tests-{os.getuid()}")

import json
import re

import pytest
from hypothesis import settings
from support.needs import p3_sample, shared_data

import fivevec_core as fv
from fivevec_cli.arguments import parse
from fivevec_cli.main import main

_COMMANDS = ("info", "simulate", "prepare", "fetch", "search", "follow-up", "efficiency", "serve")

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    if not os.environ.get("THOROUGH"):
        items[:] = [item for item in items if not item.get_closest_marker("thorough")]


@pytest.fixture(scope="session")
def o1():
    """Real LIGO O1 strain, heterodyned at hardware injections P3 and P8."""
    return shared_data() / "o1_strain"


@pytest.fixture(scope="session")
def o1_p3():
    """The part of that which `fivevec fetch --sample o1-p3` gets."""
    return p3_sample()


@pytest.fixture(scope="session")
def p3_bands(o1_p3):
    return [fv.clean(band) for band in fv.read_network(o1_p3 / "heterodyne_*.hdf5")]


def _check_flags_exist(message, words):
    """A message may only name flags that its command has. Other commands stand in backticks."""
    if words[0] in _COMMANDS and "--help" not in message:
        options = vars(parse(words))
        for flag in re.findall(r"(?<![\w-])--([a-z][\w-]+)", re.sub(r"`[^`]*`", "", message)):
            assert flag.replace("-", "_") in options, message
    assert not re.search("[\ue000\ue001]", message)


class Command:
    """`fivevec` in this process."""

    def __init__(self, capsys):
        self._capsys = capsys

    def run(self, line, *more):
        try:
            code = main([*line.split(), *map(str, more)])
        except SystemExit as stop:
            code = stop.code
        return code, *self._capsys.readouterr()

    def json(self, line, *more):
        return self.told(line, *more)[0]

    def told(self, line, *more):
        """The JSON document of a command, and what it said on standard error."""
        code, out, err = self.run(line, *more, "--json")
        assert code == 0, err
        return json.loads(out), err

    def error(self, line, *more):
        """The one message of a command that must be refused."""
        code, out, err = self.run(line, *more)
        messages = [text for text in err.splitlines() if "fivevec: error" in text]
        assert (code, out, len(messages)) == (2, "", 1), err
        assert "Traceback" not in err
        _check_flags_exist(messages[0], [*line.split(), *map(str, more)])
        return messages[0]


@pytest.fixture
def fivevec(capsys):
    return Command(capsys)

"""Fixtures that tests of several packages use."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json

import pytest
from hypothesis import settings
from support.needs import shared_data

import fivevec_core as fv
from fivevec_cli.main import main

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def o1():
    """Real LIGO O1 strain, heterodyned at hardware injections P3 and P8."""
    return shared_data() / "o1_strain"


@pytest.fixture(scope="session")
def p3_bands(o1):
    return [fv.clean(band) for band in fv.read_network(o1 / "heterodyne_*.hdf5")]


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
        code, out, err = self.run(line, *more, "--json")
        assert code == 0, err
        return json.loads(out)

    def error(self, line, *more):
        """The one message of a command that must be refused."""
        code, out, err = self.run(line, *more)
        messages = [text for text in err.splitlines() if "fivevec: error" in text]
        assert (code, out, len(messages)) == (2, "", 1), err
        assert "Traceback" not in err
        return messages[0]


@pytest.fixture
def fivevec(capsys):
    return Command(capsys)

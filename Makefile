# Each target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP_ARGS ?=

.PHONY: run notebooks test test-all test-lowest lint bench

run: $(VENV)/run.stamp
	$(BIN)/fivevec serve $(ARGS)

notebooks: $(VENV)/run.stamp
	$(BIN)/python -m pip install --quiet jupyterlab
	$(BIN)/jupyter lab notebooks

test: $(VENV)/test.stamp
	$(BIN)/pytest -n 2 --dist loadfile -rfEs $(ARGS)

test-all:
	THOROUGH=1 $(MAKE) test

# The tests again, with every dependency at the lowest version that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv --clear build/lowest
	sed -nE 's/.*"([a-z0-9-]+)(\[[a-z0-9]+\])?>=([0-9.]+).*/\1==\3/p' pyproject.toml | sort -u > build/lowest/versions.txt
	build/lowest/bin/python -m pip install --quiet --constraint build/lowest/versions.txt --editable ".[test]"
	NUMBA_CACHE_DIR=$(CURDIR)/build/lowest/kernels build/lowest/bin/pytest -n 2 --dist loadfile $(ARGS)

# Two packages are installed under other names than their folders', so mypy is shown them by those names.
lint: $(VENV)/test.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typed
	ln -sfn ../../dashboards build/typed/fivevec_dashboards
	ln -sfn ../../assets build/typed/fivevec_assets
	MYPYPATH=build/typed $(BIN)/mypy -p fivevec_core -p fivevec_plots -p fivevec_cli -p fivevec_dashboards -p fivevec_assets

bench: $(VENV)/test.stamp
	$(BIN)/python benchmarks/weave.py
	$(BIN)/python benchmarks/kernels.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/run.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/test.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(PIP_ARGS) --editable ".[test]"
	touch $@ $(VENV)/run.stamp

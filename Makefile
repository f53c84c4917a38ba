# Needs Python 3.11 or later. Everything else is installed into .venv.

PYTHON ?= $(firstword $(shell command -v python3.11) python3)
EXTRAS ?= test
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable
OLDEST := build/oldest
# Each process of the tests would otherwise compile the kernels for itself, all at the same time.
COMPILE := -c 'import flowmend; flowmend.is_compiled() or flowmend.warm_up()'
PYTEST := -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

.PHONY: run test test-quick test-oldest lint openapi pins

## Serve the demo shop on http://127.0.0.1:8000. Pass flags as in: make run ARGS="--port 9000"
run: .venv/installed
	exec $(BIN)/flowmend serve --demo $(ARGS)

## Run the tests, several files at a time. Choose some as in: make test ARGS=tests/service
test: .venv/installed-for-tests
	$(BIN)/python $(COMPILE)
	$(BIN)/python $(PYTEST) $(ARGS)

## Run the tests that are not marked slow, in under two minutes. It takes ARGS too.
test-quick: PYTEST += -m "not slow"
test-quick: test

## Run the tests on the oldest versions that pyproject.toml allows, in a folder of their own. It takes ARGS too.
test-oldest: export NUMBA_CACHE_DIR := $(CURDIR)/$(OLDEST)/kernels
test-oldest: $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(OLDEST)
	$(BIN)/uv pip compile pyproject.toml --quiet --resolution lowest-direct --python $(OLDEST) --output-file $(OLDEST)/pins.txt
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(OLDEST) --constraint $(OLDEST)/pins.txt --editable ".[test]"
	$(OLDEST)/bin/python $(COMPILE)
	$(OLDEST)/bin/python $(PYTEST) -W ignore::DeprecationWarning $(ARGS)

## Check style, types and the container files.
lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/hadolint Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml

## Write openapi/openapi.json again, after a change to the API.
openapi: .venv/installed
	$(BIN)/python openapi/generate.py

## Bring constraints.txt in line with pyproject.toml. Add ARGS=--upgrade for newer versions.
pins: $(BIN)/uv
	$(BIN)/uv pip compile pyproject.toml --quiet --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --output-file constraints.txt $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Flowmend needs Python 3.11 or later: make PYTHON=/path/to/python")'
	$(PYTHON) -m venv .venv

$(BIN)/uv: | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing Flowmend into .venv; this takes about a minute."
	$(INSTALL) .
	@touch $@

.venv/installed-for-tests: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing Flowmend and its test tools into .venv; this takes a minute or two."
	$(INSTALL) ".[$(EXTRAS)]"
	@touch $@ .venv/installed

PYTHON ?= python3
BIN := .venv/bin
MISSION ?= figure-eight

# Nothing is compiled in advance. With this set, as in many containers, each process would compile all that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: fly test lint sitl campaign paper clean

fly: .venv/.run
	$(BIN)/offboard fly $(MISSION)

# With worksteal no worker is left alone with a row of long flights.
test: .venv/.dev
	$(BIN)/pytest -n auto --dist worksteal $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# On the built-in simulator, unless SITL names a real one: see docs/sitl.md.
sitl: .venv/.dev
	$(BIN)/pytest tests/sitl $(if $(SITL),--sitl=$(SITL)) $(ARGS)

# Our own random missions: see docs/sitl.md.
campaign: .venv/.run
	$(BIN)/offboard campaign --random --runs 400 $(ARGS)

paper: .venv/.dev
	$(BIN)/python benchmarks/paper.py

clean:
	rm -rf .venv

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 10) and "Offboard needs Python 3.10 or later: make PYTHON=python3.10")'
	$(PYTHON) -m venv .venv

# Compiling every dependency in advance would double the time to the first flight.
.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable .
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable '.[dev]'
	@touch $@ .venv/.run

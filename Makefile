# Each target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= .venv-lowest

.PHONY: leaderboard test test-lowest lint benchmark

leaderboard: $(VENV)/core.installed
	$(BIN)/perishable leaderboard $(ARGS)

test: $(VENV)/all.installed
	$(BIN)/pytest --numprocesses 2 --dist worksteal $(ARGS)

# The same tests with every dependency at the floor that pyproject.toml states, but for those in constraints.txt.
test-lowest: $(LOWEST)/all.installed
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/kernels $(LOWEST)/bin/pytest --numprocesses 2 --dist worksteal $(ARGS)

lint: $(VENV)/all.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/core.installed
	$(BIN)/python scripts/benchmark.py $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/core.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/all.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[train,ray,dev]'
	touch $@ $(VENV)/core.installed

$(LOWEST)/all.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv --clear $(LOWEST)
	grep -oE '[a-z][a-z0-9-]*>=[0-9.]+' pyproject.toml | grep -v '^torch>' | sed 's/>=/==/' > $(LOWEST)/floors.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint constraints.txt --constraint $(LOWEST)/floors.txt \
		--editable '.[train,ray,dev]'
	touch $@

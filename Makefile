# Each target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= .venv-lowest

# The full install skips bytecode, which takes a minute. Python must then be free to keep it for the modules that it uses.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: leaderboard test test-lowest lint docs benchmark

# Idle threads of torch and OpenBLAS must sleep and not spin, or they take the other test worker's core.
test test-lowest: export OMP_WAIT_POLICY = passive
test test-lowest: export OPENBLAS_THREAD_TIMEOUT = 4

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

# The manual as a site, which opens from site/index.html with no server. A broken link fails the build.
docs: $(VENV)/docs.installed
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

benchmark: $(VENV)/core.installed
	$(BIN)/python scripts/benchmark.py $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/core.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/docs.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[docs]'
	touch $@ $(VENV)/core.installed

$(VENV)/all.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable '.[train,ray,docs,dev]'
	touch $@ $(VENV)/core.installed $(VENV)/docs.installed

$(LOWEST)/all.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv --clear $(LOWEST)
	grep -oE '[a-z][a-z0-9-]*>=[0-9.]+' pyproject.toml | grep -v '^torch>' | sed 's/>=/==/' > $(LOWEST)/floors.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint constraints.txt --constraint $(LOWEST)/floors.txt \
		--editable '.[train,ray,dev]'
	touch $@

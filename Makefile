PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
UV := $(shell command -v uv 2>/dev/null)

# Every job starts Python afresh, so bytecode compiled at install time matters.
ifdef UV
CREATE := uv venv --quiet --python $(PYTHON) $(VENV)
INSTALL := uv pip install --quiet --compile-bytecode --python $(BIN)/python
else
CREATE := $(PYTHON) -m venv $(VENV)
INSTALL := $(BIN)/python -m pip install --quiet
endif

# The pinned NumPy and SciPy have wheels for these Pythons. A later one takes their newest versions.
VENV_PYTHON = $(shell $(BIN)/python -c 'import sysconfig; print(sysconfig.get_python_version())')
PINS = $(if $(filter 3.11 3.12 3.13 3.14,$(VENV_PYTHON)),--constraint envs/pins.txt)

PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4

.PHONY: run quick test lint docs bench pins

run: $(VENV)/.run
	@$(BIN)/python -m rtlib run $(ARGS)

quick: $(VENV)/.dev
	$(PYTEST) -m "not slow" --ignore tests/workflow --dist worksteal $(ARGS)

test: $(VENV)/.dev
	$(PYTEST) --dist loadgroup --no-loadscope-reorder $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/python -m snakemake --lint

docs: $(VENV)/.dev
	$(BIN)/python docs/make_api.py

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks.speed $(ARGS)

pins: $(VENV)/.dev
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --python-version 3.11 \
		--no-header --no-annotate --output-file envs/pins.txt $(ARGS)

$(BIN)/python:
	$(CREATE)

$(VENV)/.run: EXTRAS :=
$(VENV)/.dev: EXTRAS := [dev,cluster]
$(VENV)/.run $(VENV)/.dev: pyproject.toml envs/pins.txt | $(BIN)/python
	$(INSTALL) $(PINS) --editable ".$(EXTRAS)"
	$(BIN)/python -m compileall -q rtlib
	touch $@

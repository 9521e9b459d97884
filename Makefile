# Each target makes the virtual environment and installs what it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-paper compare-releases lint docs docs-serve gallery bench paper
.PRECIOUS: $(VENV)/with-%

demo: $(VENV)/installed
	@run=$$($(BIN)/nlsphere run configs/quickstart.yaml) && picture=$$($(BIN)/nlsphere plot $$run) && \
	echo "The results are in $$run. Look at the picture: $$picture"

# Idle threads of the BLAS would spin, and take the core from the other worker.
test: $(VENV)/with-test
	OPENBLAS_THREAD_TIMEOUT=4 $(BIN)/pytest -n 2 --dist worksteal

test-paper: $(VENV)/with-test
	$(BIN)/pytest -m paper

COUNT ?= 60
FIRST ?= 0
compare-releases: $(VENV)/installed
	$(BIN)/python -m tests.releases --count $(COUNT) --first $(FIRST)

lint: $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/with-docs
	$(BIN)/python docs/tools/build_site.py build
	@echo "The manual is in site/index.html."

docs-serve: $(VENV)/with-docs
	$(BIN)/python docs/tools/build_site.py serve

gallery: $(VENV)/installed
	$(BIN)/python docs/tools/gallery.py $(PICTURES)

# SHTns is built from source, and needs a C compiler and FFTW (Debian's libfftw3-dev).
bench: $(VENV)/with-bench
	$(BIN)/python -m benchmarks $(SECTIONS)

paper: $(VENV)/installed
	PATH="$(abspath $(BIN)):$$PATH" configs/paper/reproduce.sh

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "nlsphere needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/with-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	@touch $@ $(VENV)/installed

# Every target installs what it needs into .venv the first time, and then works offline.
PYTHON ?= python3
PORT ?= 8000
VENV := .venv
BIN := $(VENV)/bin
PY := $(BIN)/python
PIP := $(PY) -m pip install --quiet --disable-pip-version-check
FULL_SIZE := --flags slow --cell-timeout 3600
setting = $(shell sed -n 's/^$(1) *= *//p' settings.ini)

# The nbdev commands look for Quarto on the PATH.
export PATH := $(abspath $(VENV))/bin:$(PATH)

# Notebooks run in their own folders, so they get absolute paths.
absolute = $(if $(filter /%,$(firstword $(1))),$(1),$(CURDIR)/$(1))
STSENSE_DATA ?= $(wildcard ../shared/data)
ifneq ($(STSENSE_DATA),)
override STSENSE_DATA := $(call absolute,$(STSENSE_DATA))
export STSENSE_DATA
endif

.NOTPARALLEL:
.SECONDARY: $(VENV)/.has-docs
.PHONY: help demo test lab docs preview serve bench experiments outputs api format lint \
	check-generated check-site check-package test-oldest setup clean

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-16s %s\n", $$1, $$2 }' Makefile

demo: $(VENV)/.has-base ## Design sensors for real data and save stsense-demo.png
	$(PY) -m stsense

test: $(VENV)/.has-dev ## Run the notebooks and tests/, and say what was skipped
	@status=0; \
	$(BIN)/nbdev-test --verbose > $(VENV)/notebooks.log || status=1; \
	grep -E '^(Skipped:|Success)' $(VENV)/notebooks.log | sort -u; \
	echo "Skipped: the cells marked slow, which 'make experiments' runs"; \
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(PY) -m pytest -q -n 2 --dist loadfile || status=1; \
	exit $$status

lab: $(VENV)/.has-dev $(VENV)/.has-lab ## Open the notebooks in JupyterLab
	$(PY) -m jupyterlab nbs $(if $(filter 0,$(shell id -u)),--allow-root)

docs: $(VENV)/.has-dev $(VENV)/.has-quarto ## Build the site into _docs
	rm -rf _proc
	$(BIN)/nbdev-docs

preview: $(VENV)/.has-dev $(VENV)/.has-quarto ## Serve the site, and render each page again as it is saved
	$(BIN)/nbdev-preview --host 127.0.0.1 --port $(PORT)

serve: docs ## Build the site and serve it on 127.0.0.1 (PORT=8000)
	$(PY) -m http.server $(PORT) --bind 127.0.0.1 --directory _docs

bench: $(VENV)/.has-dev ## Run the benchmarks and rewrite their page
	$(PY) benchmarks/run.py

experiments: $(VENV)/.has-dev ## Run the experiments at full size, and save their figures
	STSENSE_FIGURES=$(call absolute,$(or $(STSENSE_FIGURES),figures)) \
		$(BIN)/nbdev-test nbs/4_case_studies $(FULL_SIZE)

outputs: $(VENV)/.has-dev ## Run a notebook or a folder in full, and save the outputs (NB=path)
	TQDM_DISABLE=1 $(BIN)/nbdev-test $(or $(NB),$(error Name a notebook: make outputs NB=nbs/index.ipynb)) $(FULL_SIZE) --save
	$(BIN)/nbdev-clean

api: $(VENV)/.has-dev ## Record new public names in tests/public_api.json
	$(PY) -m tools.surface

format: $(VENV)/.has-dev ## Format the notebooks and scripts
	$(PY) -m ruff check --quiet --select I --fix --exclude stsense
	$(PY) -m ruff format

lint: $(VENV)/.has-dev ## Run ruff and strict mypy
	@status=0; \
	for tool in "ruff check" "ruff format --check" mypy; do \
		echo "$$tool"; $(PY) -m $$tool || status=1; \
	done; \
	exit $$status

check-generated: $(VENV)/.has-dev $(VENV)/.has-quarto ## Check that nbdev has nothing to export, clean or rewrite
	@state() { git status --porcelain; git diff --binary; }; before=$$(state); \
	$(BIN)/nbdev-export && $(BIN)/nbdev-clean && $(BIN)/nbdev-readme || exit 1; \
	[ "$$before" = "$$(state)" ] || { git status --short; echo "nbdev changed files: commit them" >&2; exit 1; }

check-site: docs $(VENV)/.has-browser ## Open every page in headless Chromium
	$(PY) -m tools.check_site

check-package: $(VENV)/.has-dev ## Install the wheel and a git URL in clean environments, and run them
	$(PY) -m tools.check_package

# PySensors needs NumPy 2, so this run leaves the peers out.
test-oldest: ## Run the tests on the oldest NumPy and SciPy declared, in .venv-oldest
	$(MAKE) test VENV=.venv-oldest EXTRAS_dev=[labels,dask,data,sklearn,dev] \
		PINS="$(subst >=,==,$(filter numpy% scipy%,$(call setting,requirements)))"

setup: $(addprefix $(VENV)/.has-,base dev lab quarto browser) ## Install everything now, to work offline later

clean: ## Remove built files and caches, but keep .venv
	rm -rf _docs _proc build dist .mypy_cache .ruff_cache .pytest_cache .hypothesis

# Set-up. A file .venv/.has-NAME marks each part that is installed.
EXTRAS_dev := [labels,dask,data,sklearn,geo,bench,dev]
EXTRAS_docs := [docs]
EXTRAS_lab := [lab]
EXTRAS_browser := [browser]

$(VENV)/.has-quarto: $(VENV)/.has-docs
	$(PY) -m tools.install_quarto
	@touch $@

$(VENV)/.has-%: settings.ini setup.py pyproject.toml | $(VENV)/bin/pip
	$(PIP) --editable ".$(EXTRAS_$*)" $(PINS)
	@touch $@

$(VENV)/bin/pip:
	@least=$(call setting,min_python); \
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < tuple(map(int, '$$least'.split('.'))))" 2>/dev/null || { \
		found=$$($(PYTHON) --version 2>&1) || found="not installed"; \
		echo "stsense needs Python $$least or later, but $(PYTHON) is $$found." >&2; \
		echo "Name a newer one: make $(MAKECMDGOALS) PYTHON=python$$least" >&2; \
		exit 1; }
	$(PYTHON) -m venv $(VENV)

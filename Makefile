PYTHON ?= python3
MINUTES ?= 10
SEED ?= 1
BIN := .venv/bin

.PHONY: demo test test-quick lint docs bench broker chaos

demo: .venv/.installed
	@$(BIN)/inlier demo

# The kernels are compiled first, so that the two test processes do not both compile them.
test: .venv/.installed-dev
	$(BIN)/python docker/compile_kernels.py
	$(BIN)/pytest -n 2 --dist loadfile

test-quick: .venv/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile -m 'not (kafka or service or browser or install)'

lint: .venv/.installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.installed-dev
	$(BIN)/python -m tests.support.generated_docs

bench: .venv/.installed-dev
	@test -d "$(DATA)" || { echo "Give the public data sets as make bench DATA=DIR: see docs/benchmarks.md"; exit 2; }
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev,bench]'
	$(BIN)/python -m benchmarks --data "$(DATA)" --release .venv/release

# Needs Java and Maven, but no Python package.
broker:
	@exec $(PYTHON) -m tests.support.broker

# A seeded random schedule of faults on three brokers: make chaos MINUTES=30 SEED=7
chaos: .venv/.installed-dev
	$(BIN)/python -m tests.chaos --minutes $(MINUTES) --seed $(SEED)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Inlier needs Python 3.11+: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ .venv/.installed

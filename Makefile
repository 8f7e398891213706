# Needs Python 3.11 or later, and make. Every target installs what it needs into .venv.
PYTHON ?= python3
BIN := .venv/bin
# Many images set this, and each process that a test starts would then compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-thorough test-slow test-docs test-chaos lint bench docs
.PHONY: test-databases test-postgres test-mariadb test-slurm test-image

run: .venv/.installed
	$(BIN)/reservesweep run examples/ukmotor.toml --db results.duckdb

# Some tests wait on other processes, so three at a time fill two cores.
test: .venv/.installed-dev
	$(BIN)/pytest -n 3 --dist worksteal -m "not thorough and not slow"

test-thorough: .venv/.installed-dev
	$(BIN)/pytest -n 3 --dist worksteal -m "thorough and not slow"

test-slow: .venv/.installed-dev
	$(BIN)/python -m pip install --quiet --editable ".[docs,peers]"
	$(BIN)/pytest -m slow

test-docs: .venv/.installed-dev
	$(BIN)/pytest -n 3 -m "slow or not slow" tests/test_docs.py tests/test_notebook.py

test-chaos: .venv/.installed-dev
	$(BIN)/pytest -m "slow or not slow" tests/faults/test_chaos*.py

# These five need root on Debian, and install its packages.
test-databases: .venv/.installed-dev
	scripts/test-postgres.sh scripts/test-mariadb.sh

test-mariadb: .venv/.installed-dev
	scripts/test-mariadb.sh

test-postgres: .venv/.installed-dev
	scripts/test-postgres.sh

test-slurm: .venv/.installed-dev
	scripts/test-slurm.sh

test-image: .venv/.installed-dev
	scripts/test-image.sh

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.installed-dev
	$(BIN)/python -m benchmarks

# A broken link, or a page that docs/index.md does not list, fails the build.
docs: .venv/.installed
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	rm -rf build/manual
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs/site . build/manual
	@echo "Open build/manual/index.html"

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/.installed

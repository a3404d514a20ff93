PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALLED := .venv/.installed

.PHONY: install demo docs test test-slow test-system test-cluster bench calibration lint

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -c "import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) and 'Bareme needs Python 3.11 to 3.14: make PYTHON=python3.11')"
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable ".[dev]"
	-$(BIN)/python -m compileall -qq -j0 -x '/tests?/' .venv # on every core, where pip takes one
	touch $@

$(INSTALLED)-system: $(INSTALLED)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[system]"
	touch $@

$(INSTALLED)-bench: $(INSTALLED)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[bench]"
	touch $@

$(INSTALLED)-docs: $(INSTALLED)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[docs]"
	touch $@

demo: install
	$(BIN)/bareme demo

# Writes the manual to site/index.html. A link or an anchor that leads nowhere fails the build.
docs: $(INSTALLED)-docs
	$(BIN)/python -m mkdocs build --strict

test: lint
	$(BIN)/python -m pytest --numprocesses auto --dist loadfile -m "not slow"

# Whole studies on large synthetic portfolios, and tests on many seeds.
test-slow: install
	$(BIN)/python -m pytest --numprocesses auto --dist loadfile -m slow

# Real processes, Dagster's daemon, Chromium, a Jupyter kernel, the commands of the docs and their site.
test-system: $(INSTALLED)-system
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal tests/system/documentation.py tests/system/manual_site.py tests/system/notebook.py tests/system/ui.py tests/system/faults.py

# Starts PostgreSQL, Redis and two workers on loopback, and stops them.
test-cluster: $(INSTALLED)-system
	$(BIN)/python -m pytest tests/system/cluster.py

# DATA is a folder with the public portfolios. Without it, synthetic ones are made.
bench: $(INSTALLED)-bench
	$(BIN)/python -m benchmarks $(if $(DATA),--data "$(DATA)")

# The bias, error and coverage of each reserve, on 100 synthetic portfolios at each of three sizes.
calibration: install
	$(BIN)/python -m benchmarks.calibration

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --num-workers auto
	$(BIN)/lint-imports

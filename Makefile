PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := $(VENV)/lowest
NODE_TOOLS := node_modules/.package-lock.json

.PHONY: demo test test-slow test-lowest lint

demo: $(VENV)/.product
	$(BIN)/rolling-scheduler demo

test: $(VENV)/.dev
	$(BIN)/python -m tests.kernels
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 -m 'not slow'

test-slow: $(VENV)/.dev $(NODE_TOOLS)
	$(BIN)/python -m tests.kernels
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 -m slow

# The same tests with each dependency at the lowest version that pyproject.toml allows.
# The clock is a year ahead, so that a test which depends on today's date fails long before that date passes.
# Warnings are not errors here: an old library calls deprecated functions of its own, newer dependencies.
test-lowest: $(LOWEST)/.installed
	.ci/in-future 365 $(LOWEST)/bin/python -m tests.kernels
	.ci/in-future 365 $(LOWEST)/bin/pytest --numprocesses auto --maxprocesses 4 -m 'not slow' \
		-p no:cacheprovider -W default

lint: $(VENV)/.dev $(NODE_TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run --silent lint

# Biome, tsc and axe check the pages. The product itself needs no Node.
$(NODE_TOOLS): package-lock.json
	npm ci --no-audit --no-fund
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.product

$(LOWEST)/.installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv $(LOWEST)
	$(PYTHON) .ci/lowest.py >$(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/constraints.txt --editable '.[test]'
	touch $@

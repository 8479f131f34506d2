PYTHON ?= python3
VENV ?= .venv
# For test-all. Add rl and graphs for the training tests; they bring PyTorch, which is large.
EXTRAS ?= dev,cluster,grid

BIN := $(VENV)/bin
comma := ,
TOOLS := $(VENV)/.installed-$(subst $(comma),-,$(EXTRAS))
SPEED := evaluator compiling environment windows trained steering policies time_limits first_seconds scaling importing relaying page expansion

PYTEST := $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: bench docs reference outputs test test-all lint speed baseline

bench: $(VENV)/.installed
	$(BIN)/apenv bench quick

test: $(VENV)/.installed-test
	$(BIN)/apenv compile
	$(PYTEST) -m "not slow"

test-all: $(TOOLS)
	$(BIN)/apenv compile
	$(PYTEST)

lint: $(TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml \
		examples/plugin/.github/workflows/*.yml

docs: $(VENV)/.installed-docs
	$(BIN)/sphinx-build -q -W --keep-going -E -d $(VENV)/doctrees docs site

reference: $(VENV)/.installed
	$(BIN)/python docs/tools/reference.py

outputs: $(VENV)/.installed
	$(BIN)/python tests/pages.py

speed: $(TOOLS)
	for name in $(SPEED); do echo "== $$name"; $(BIN)/python leaderboard/speed/$$name.py || exit; done

baseline: $(VENV)/.installed
	$(BIN)/apenv bench smoke
	cp results/smoke/results.jsonl .ci/baseline.jsonl

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$(subst -,$(comma),$*)]"
	touch $@ $(VENV)/.installed

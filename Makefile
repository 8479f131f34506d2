PYTHON ?= python3
VENV ?= .venv
# Add rl and graphs for the training tests; they bring PyTorch, which is large.
EXTRAS ?= dev,cluster,grid

BIN := $(VENV)/bin
comma := ,
TOOLS := $(VENV)/.installed-$(subst $(comma),-,$(EXTRAS))
SPEED := evaluator compiling search environment steering policies city time_limits memory scaling importing relaying page reporting

.PHONY: bench test lint speed baseline

bench: $(VENV)/.installed
	$(BIN)/apenv bench quick

test: $(TOOLS)
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: $(TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml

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

$(TOOLS): pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$(EXTRAS)]"
	touch $@ $(VENV)/.installed

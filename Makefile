# Each target sets up its own virtual environment, and needs only Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint environments clean

demo: $(VENV)/.installed
	$(BIN)/lievc demo -o demo

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -n auto

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

environments: $(VENV)/.installed-dev
	PATH="$(abspath $(BIN)):$$PATH" .ci/environments

clean:
	rm -rf $(VENV) build dist demo *.egg-info

# uv leaves pip out of the environment that it makes.
$(BIN)/pip:
	test -d $(VENV) && $(BIN)/python -m ensurepip --default-pip || $(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@ $(VENV)/.installed

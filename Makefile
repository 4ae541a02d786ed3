# Each target sets up what it needs in .venv. Only Python 3.11+ and make must be there.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable
# The tests' npm packages. Without npm, or with TWIN_TEST_NODE_MODULES naming a folder that has them, none is installed.
NODE_PARTS := $(if $(TWIN_TEST_NODE_MODULES),,$(if $(shell command -v npm),tests/node/node_modules/installed))
# Without cached bytecode, each of the tests' hundreds of commands would take 0.4 s longer.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint

demo: .venv/installed
	$(BIN)/twin demo

test: .venv/installed-test $(NODE_PARTS)
	$(BIN)/python -m pytest -q -n auto --dist loadfile

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/installed-test: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[test]'
	touch $@ .venv/installed

tests/node/node_modules/installed: tests/node/package.json
	cd tests/node && npm install --loglevel=error
	touch $@

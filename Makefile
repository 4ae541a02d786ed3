# Each target sets up what it needs in .venv. Only Python 3.11+ and make must be there.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --constraint constraints.txt --editable
# pip would compile on one core, and the libraries' own tests too. A file that fails here is compiled when it is imported.
COMPILE := $(BIN)/python -m compileall -qq -j 0 -x '/tests/' .venv/lib || true
# The tests' npm packages. Without npm, or with TWIN_TEST_NODE_MODULES naming a folder that has them, none is installed.
NODE_PARTS := $(if $(TWIN_TEST_NODE_MODULES),,$(if $(shell command -v npm),tests/node/node_modules/installed))
# Without cached bytecode, each of the tests' hundreds of commands would take 0.4 s longer.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint kernels

demo: .venv/installed
	$(BIN)/twin demo

# The workers fill the cores already, so the threads of NumPy's linear algebra would only wait for each other.
test: .venv/installed-test $(NODE_PARTS)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --dist loadfile

# Compiles the engine and the live twin once, which each worker of the tests would otherwise do for itself.
kernels: .venv/installed-test $(NODE_PARTS)
	$(BIN)/twin emulate screw-lift --duration 20s --out .venv/kernels.csv >/dev/null
	$(BIN)/twin replay screw-lift .venv/kernels.csv >/dev/null

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	$(COMPILE)
	touch $@

.venv/installed-test: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[test]'
	$(COMPILE)
	touch $@ .venv/installed

tests/node/node_modules/installed: tests/node/package.json
	cd tests/node && npm install --loglevel=error
	touch $@

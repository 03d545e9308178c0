PYTHON ?= python3
BIN := .venv/bin
# pip would compile on one core, and the dependencies' own tests too.
COMPILE := $(BIN)/python -m compileall -qq -j 0 -x /tests/ .venv/lib || true
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-all lint messages openapi release-spec

demo: .venv/installed
	$(BIN)/stenella demo

test: .venv/installed-for-tests
	$(BIN)/python -m tests.precompile
	$(PYTEST) -m 'not long'

test-all: test
	$(PYTEST) -m long

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

messages: .venv/installed-for-tests
	$(BIN)/python -m tests.messages

openapi: .venv/installed
	$(BIN)/python -m stenella_service.spec > openapi/openapi.json

release-spec: openapi
	gzip --no-name --best --stdout openapi/openapi.json > openapi/released.json.gz

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	$(COMPILE)
	touch $@

.venv/installed-for-tests: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[test]'
	$(COMPILE)
	touch $@ .venv/installed

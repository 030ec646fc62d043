PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test install lock translations

demo: install
	$(BIN)/forewatch demo

install: .venv/installed

test: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/pytest -q -n auto

# The lock file pins versions as constraints, so each target installs only what it needs.
.venv/installed: pyproject.toml requirements.lock
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint requirements.lock --editable .
	$(BIN)/python -m compileall -q forecasting monitoring service
	touch $@

.venv/installed-for-tests: .venv/installed
	$(BIN)/pip install --quiet --constraint requirements.lock --editable '.[dask,parquet,test]'
	touch $@

translations: install
	$(BIN)/python -m service.translations

lock:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --no-header --no-annotate \
		--output-file requirements.lock

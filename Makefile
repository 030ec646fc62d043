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
	$(BIN)/pytest -q -n auto --dist worksteal

# The lock file pins versions as constraints, so each target installs only what it needs.
.venv/installed: pyproject.toml requirements.lock
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint requirements.lock --editable .
	$(BIN)/python -m compileall -q forecasting monitoring service
	touch $@

.venv/installed-for-tests: .venv/installed
	$(BIN)/pip install --quiet --constraint requirements.lock --editable '.[dask,parquet,test]'
	touch $@

# grep drops Babel's dates and placeholders, and its format flags, which take "5% a month" for a format.
translations: install
	mkdir -p build
	$(BIN)/pybabel -q extract -F templates/translations/babel.cfg --no-location -o build/sentences.pot .
	set -e; for po in templates/translations/*.po; do \
		cp $$po build/updated.po; \
		$(BIN)/pybabel -q update -i build/sentences.pot -o build/updated.po -l $$(basename $$po .po) \
			--no-fuzzy-matching --ignore-obsolete --no-wrap; \
		grep -Ev '^(#, python-|"(Project-Id|Report-|POT?-|Last-|Language-Team|Generated-By))' build/updated.po > $$po; \
	done

lock:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --no-header --no-annotate \
		--output-file requirements.lock

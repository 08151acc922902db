PYTHON ?= python3
BIN := .venv/bin
export PHOTO

.PHONY: demo test lint clean

demo: .venv/demo.stamp
	$(BIN)/python examples/demo.py $${PHOTO:+"$$PHOTO"}

test: lint
	$(BIN)/pytest -q -n auto

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf .venv demo dist

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/%.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

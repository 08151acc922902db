PYTHON ?= python3
BIN := .venv/bin
export PHOTO

.PHONY: demo test test-neural lint clean

demo: .venv/demo.stamp
	$(BIN)/python examples/demo.py $${PHOTO:+"$$PHOTO"}

test: lint .venv/rivals.stamp
	$(BIN)/pytest -q -n auto

test-neural:
	$(PYTHON) -m venv .venv-neural
	.venv-neural/bin/python -m pip install --quiet --editable '.[neural]' pytest hypothesis
	.venv-neural/bin/pytest -q -m neural tests/evaluate/test_neural.py

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf .venv .venv-neural demo dist

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Their own requirements would bring in PyTorch and a second copy of OpenCV.
.venv/rivals.stamp: .venv/dev.stamp
	$(BIN)/python -m pip install --quiet --no-deps invisible-watermark==0.2.0 blind-watermark==0.4.4
	touch $@

.venv/%.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

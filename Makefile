PYTHON ?= python3
BIN := .venv/bin
export PHOTO

.PHONY: demo test browser test-neural lint clean

demo: .venv/demo.stamp
	$(BIN)/python examples/demo.py $${PHOTO:+"$$PHOTO"}

test: lint .venv/rivals.stamp browser
	$(BIN)/pytest -q -n auto

# The page's tests need Chromium, and are skipped where it cannot be installed.
browser:
	@{ command -v chromium || command -v chromium-browser || command -v google-chrome; } >/dev/null || \
	  { [ "$$(id -u)" = 0 ] && apt-get update -qq && apt-get install -y -qq chromium >/dev/null; } || \
	  echo "Chromium is not installed, so the page's tests may be skipped."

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

PYTHON ?= python3
BIN := .venv/bin
RIVALS := invisible-watermark==0.2.0 blind-watermark==0.4.4
PROGRAMS := qpdf libreoffice-writer libreoffice-impress libimage-exiftool-perl firefox-esr nginx-light
export PHOTO
# The tests start many processes, each of which would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo results test test-slow browser test-neural test-generators test-floors lint clean

demo: .venv/demo.stamp
	$(BIN)/python examples/demo.py $${PHOTO:+"$$PHOTO"}

# Installing is mostly waiting, so the browser, the rivals and the lint go side by side.
test:
	$(MAKE) --no-print-directory -j 3 browser lint .venv/rivals.stamp
	$(BIN)/pytest -q -n auto --dist loadfile

# Tests that need Chromium or libjxl's tools fail without them.
browser:
	@{ { command -v chromium || command -v chromium-browser || command -v google-chrome; } && command -v djxl; } >/dev/null || \
	  { [ "$$(id -u)" = 0 ] && apt-get update -qq && apt-get install -y -qq chromium libjxl-tools >/dev/null; } || \
	  echo "Install Chromium and djxl, or their tests will fail."

# These fail, and are not skipped, if one of the programs is missing.
test-slow: .venv/dev.stamp
	@for each in qpdf soffice exiftool firefox-esr nginx; do command -v $$each >/dev/null || missing=1; done; \
	  [ -z "$$missing" ] || { [ "$$(id -u)" = 0 ] && apt-get update -qq && apt-get install -y -qq --no-install-recommends $(PROGRAMS) >/dev/null; } || \
	  echo "Install these first: $(PROGRAMS)"
	$(BIN)/pytest -q -n auto -m slow

test-neural:
	$(PYTHON) -m venv .venv-neural
	.venv-neural/bin/python -m pip install --quiet --editable '.[neural]' pytest hypothesis psutil
	.venv-neural/bin/pytest -q -m neural tests/evaluate/test_neural.py

test-generators:
	$(PYTHON) -m venv .venv-generators
	.venv-generators/bin/python -m pip install --quiet --editable '.[demo]' torch diffusers transformers pytest hypothesis psutil
	HF_HUB_OFFLINE=1 .venv-generators/bin/pytest -q -m generators tests/integrations

# The oldest releases that pyproject.toml allows. Tools that it gives no floor are at their newest.
# uv installs them, as pip searches for over half an hour.
test-floors:
	$(PYTHON) -m venv .venv-floors
	grep -oE '"[A-Za-z0-9-]+>=[0-9.]+' pyproject.toml | sed 's/"//; s/>=/==/' | sort -u > .venv-floors/floors.txt
	.venv-floors/bin/python -m pip install --quiet uv
	.venv-floors/bin/uv pip install --quiet --python .venv-floors --constraint .venv-floors/floors.txt --editable '.[dev]'
	.venv-floors/bin/python -m pip install --quiet --no-deps $(RIVALS)
	.venv-floors/bin/pytest -q -n auto

# The figures of docs/results.md, in two to three hours on two cores. It needs FFmpeg and LibreOffice.
RESULTS := paper rivals sealed register collusion alarms judge.txt proofs.txt documents.txt video.txt
results: $(addprefix results/,$(RESULTS))

results/held: | .venv/rivals.stamp
	$(BIN)/python scripts/fetch_samples.py results

SEALED := results/held --scheme sealed
OF_paper := results/pictures --limit 0 --scheme paper --longest 768 --keys 70
OF_rivals := results/held --limit 0 --longest 640 --rival all -e comparison -e everyday
OF_sealed := $(SEALED) --limit 24 --longest 768 -e everyday -e wild -e maps -e overlays \
  -e small-edits -e compared -e verdicts -e reliability -e tradeoffs
OF_register := $(SEALED) --limit 24 --longest 768 -e recognition -e removal
OF_collusion := $(SEALED) --limit 16 --longest 768 -e collusion
OF_alarms := $(SEALED) --limit 0 --longest 640 --keys 45 -e false-alarms
OF_judge := results/pictures --marks 200
OF_reserved := results/pictures
OF_proofs := results/held
OF_documents := results/held
OF_video := results/clips

$(addprefix results/,$(filter-out %.txt,$(RESULTS))): | results/held
	$(BIN)/melb evaluate $(OF_$(@F)) -o $@

results/%.txt: | results/held
	$(BIN)/python scripts/rate_$*.py $(OF_$*) > $@.part && mv $@.part $@

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf .venv .venv-* demo dist

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Their own requirements would bring in PyTorch and a second copy of OpenCV.
.venv/rivals.stamp: .venv/dev.stamp
	$(BIN)/python -m pip install --quiet --no-deps $(RIVALS)
	$(BIN)/python -m pip install --quiet pdqhash==0.2.8 || echo "PDQ needs a compiler, and is left out."
	touch $@

.venv/%.stamp: pyproject.toml setup.py $(wildcard src/melb/kernels/*.[ch]) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

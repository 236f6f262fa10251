PYTHON ?= python3
BIN := .venv/bin
NATIVE := setup.py $(wildcard csrc/*.py csrc/*/*.[ch])

export ORT_DISABLE_TELEMETRY := 1

.PHONY: demo test lint bench targets screenshot clean
.DELETE_ON_ERROR:

demo: .venv/train,text.installed
	$(BIN)/phonate demo

test: .venv/dev.installed
	$(BIN)/pytest -q -n 2 --dist worksteal

lint: .venv/dev.installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy

# LibEMG pins an old NumPy, so it is raced from an environment of its own.
export LIBEMG_PYTHON ?= $(CURDIR)/build/libemg/bin/python

$(CURDIR)/build/libemg/bin/python:
	$(PYTHON) -m venv build/libemg
	build/libemg/bin/pip install -q libemg==2.0.3 || { rm -rf build/libemg; exit 1; }

bench: .venv/bench.installed | $(LIBEMG_PYTHON)
	$(BIN)/pytest -q benches --benchmark-quiet --benchmark-columns=rounds

targets: .venv/bench.installed | $(LIBEMG_PYTHON)
	$(BIN)/pytest -q benches/test_targets.py benches/test_default_decoder.py -k "not scipy" \
	    --benchmark-quiet --benchmark-columns=rounds

screenshot: .venv/dev.installed
	$(BIN)/python docs/screenshot.py

clean:
	rm -rf .venv build dist runtime/phonate/*.so

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/%.installed: pyproject.toml $(NATIVE) | $(BIN)/python
	$(BIN)/pip install -q -e '.[$*]'
	touch $@

include csrc/check/check.mk
-include csrc/fuzz/fuzz.mk

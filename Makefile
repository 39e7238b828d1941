# Each target makes its own environment on first use. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PEERS := .venv-peers
OLDEST := .venv-oldest
SLOW := browser causes doubts exercises installed locate ruptures saved_results scan waveform widgets

.PHONY: figures lab book test test-all test-oldest wheels-macos lint bench peers validate real-events tohoku

figures: $(VENV)/.installed
	$(BIN)/workbench figures --out figures

lab: $(VENV)/.installed
	$(BIN)/jupyter lab notebooks

book: $(VENV)/.book
	$(BIN)/python docs/book/make_book.py

test: $(VENV)/.testing
	$(BIN)/pytest -n 2 --dist loadgroup -m 'not slow'

test-all: $(VENV)/.testing
	$(BIN)/pytest -n 2 --dist loadgroup

# The quick tests, with every dependency at the lowest version that pyproject.toml allows.
test-oldest:
	$(PYTHON) -m venv --clear $(OLDEST)
	$(PYTHON) .ci/requirements.py oldest > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/pip install --quiet --constraint $(OLDEST)/constraints.txt --editable '.[test]'
	$(OLDEST)/bin/pytest -n 2 --dist loadgroup -m 'not slow' $(addprefix --ignore tests/test_,$(SLOW:=.py))

# Fails if anything would have to be compiled on macOS 14.
wheels-macos: $(VENV)/.installed
	mkdir -p build
	$(PYTHON) .ci/requirements.py darwin > build/macos.txt
	for chip in arm64 x86_64; do \
	  $(BIN)/pip download --quiet --only-binary :all: --platform macosx_14_0_$$chip \
	    --requirement build/macos.txt --dest build/macos-$$chip || exit 1; \
	done

lint: $(VENV)/.testing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.testing
	$(BIN)/python benchmarks/kernel.py
	$(BIN)/python benchmarks/readers.py
	$(BIN)/python benchmarks/slips.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/detector_speed.py
	$(BIN)/python benchmarks/own_models.py
	$(BIN)/python benchmarks/widgets.py
	$(BIN)/python benchmarks/against_release.py

peers:
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/pip install --quiet pygnss-tec==0.4.2

validate: $(VENV)/.installed
	$(BIN)/python benchmarks/validate.py

real-events tohoku: $(VENV)/.installed
	$(BIN)/python benchmarks/real_events.py

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.book: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable '.[book]'
	touch $@

$(VENV)/.testing: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable '.[test,book]'
	touch $@ $(VENV)/.book

# Each target makes its own environment on first use. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PEERS := .venv-peers

.PHONY: figures lab book test lint bench peers validate real-events tohoku

figures: $(VENV)/.installed
	$(BIN)/workbench figures --out figures

lab: $(VENV)/.installed
	$(BIN)/jupyter lab notebooks

book: $(VENV)/.book
	$(BIN)/python docs/book/make_book.py

test: $(VENV)/.testing
	$(BIN)/pytest -n 2 --dist loadgroup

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
	$(BIN)/python benchmarks/widgets.py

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

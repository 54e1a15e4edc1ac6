# Each target sets up what it needs, in .venv. It takes only Python 3.11 or later, Rust and make.
PYTHON ?= python3
VENV := $(CURDIR)/.venv
export VIRTUAL_ENV := $(VENV)
export PATH := $(VENV)/bin:$(PATH)
export PYO3_PYTHON := $(VENV)/bin/python
RUN := $(VENV)/bin/python

.PHONY: demo test bench lint build

demo: build
	$(RUN) examples/quadcopter_study.py

test: build
	cargo test --release --workspace --exclude manta-py
	$(RUN) -m pytest

bench: build
	$(RUN) -m benches $(SUITES)
	$(if $(SUITES),,cargo bench --quiet -p manta-core --bench backends)

lint: build
	cargo fmt --check
	cargo clippy --workspace --all-targets -- -D warnings
	$(RUN) -m ruff format --check .
	$(RUN) -m ruff check .
	$(RUN) -m mypy
	$(RUN) -m mypy.stubtest manta._core

build: $(VENV)/ready
	PIP_QUIET=1 $(RUN) -m maturin develop --release --locked

$(VENV)/ready: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(RUN) -m pip install --quiet "pip>=25.1"
	$(RUN) -m pip install --quiet --group dev
	touch $@

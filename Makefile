# Each target sets up what it needs, in .venv. It takes only Python 3.11 or later, Rust and make.
PYTHON ?= python3
VENV := $(CURDIR)/.venv
export VIRTUAL_ENV := $(VENV)
export PATH := $(VENV)/bin:$(PATH)
export PYO3_PYTHON := $(VENV)/bin/python
RUN := $(VENV)/bin/python
# Under --jobs, cargo does not share in make's count of jobs.
unexport MAKEFLAGS MFLAGS
# Packages are compiled when they are first imported. Without that cache, each process of the tests would do so again.
unexport PYTHONDONTWRITEBYTECODE
# With the workspace's folder and profile, the fuzz targets reuse what clippy has checked there.
FUZZ_FLAGS := --manifest-path fuzz/Cargo.toml --locked --no-default-features --target-dir target \
	--config profile.release.opt-level=3 --config 'profile.release.package."*".codegen-units=1' \
	--config 'profile.release.package.cranelift-codegen.opt-level="s"'

.PHONY: demo test python-tests rust-tests check-long validate bench lint docs build wheel sdist check-wheel check-installs peers

demo: build $(VENV)/has-demo
	$(RUN) examples/quadcopter_study.py

# The realtime tests need a quiet machine, so even under --jobs they run last and alone.
test: python-tests rust-tests $(filter lint,$(MAKECMDGOALS))
	$(RUN) -m pytest tests/realtime

# The tests already keep every core busy.
python-tests: export OPENBLAS_NUM_THREADS := 1
python-tests: build $(VENV)/has-test
	$(RUN) -m pytest --ignore tests/realtime --numprocesses auto --dist worksteal

# Leaving a crate out would change the features of shared dependencies, and so compile them again.
rust-tests: build
	cargo test --release --workspace

check-long: build $(VENV)/has-heavy-peers
	$(RUN) -m pytest -m long --override-ini faulthandler_timeout=1200
	.ci/aarch64

lint: build $(VENV)/has-test
	cargo fmt --check
	cargo clippy $(CLIPPY_FLAGS) --workspace --all-targets -- -D warnings
	cargo fmt --check --manifest-path fuzz/Cargo.toml
	cargo clippy $(CLIPPY_FLAGS) $(FUZZ_FLAGS) -- -D warnings
	$(RUN) -m ruff format --check .
	$(RUN) -m ruff check .
	$(RUN) -m mypy
	$(RUN) -m mypy.stubtest manta._core

validate: build $(VENV)/has-heavy-peers
	$(RUN) -m validation

bench: build $(VENV)/has-heavy-peers
	$(RUN) -m benches $(SUITES)
	$(if $(SUITES),,cargo bench --quiet --workspace --bench backends)

docs: $(VENV)/has-docs
	NO_MKDOCS_2_WARNING=1 $(RUN) -m mkdocs build

build: $(VENV)/can-build
	PIP_QUIET=1 PIP_COMPILE=0 $(RUN) -m maturin develop --release

wheel: $(VENV)/can-build
	rm -f dist/*.whl
	$(RUN) -m maturin build --release --out dist

sdist: $(VENV)/can-build
	rm -f dist/*.tar.gz
	$(RUN) -m maturin sdist --out dist

check-wheel: wheel
	$(RUN) .ci/check_install.py dist/*.whl

# The builds from source share their compiled dependencies with this one.
check-installs: export CARGO_TARGET_DIR := $(CURDIR)/target
check-installs: wheel sdist
	$(RUN) .ci/check_install.py dist/*.whl --extras
	$(RUN) .ci/check_install.py dist/*.tar.gz
	$(RUN) .ci/check_install.py git+file://$(CURDIR)@$$(git rev-parse HEAD)

peers: $(VENV)/has-peers

$(VENV)/has-peers: $(VENV)/has-test
$(VENV)/has-heavy-peers: $(VENV)/has-peers

# Installs one of the dependency groups of pyproject.toml.
$(VENV)/has-%: $(VENV)/can-build
	$(RUN) -m pip install --quiet --no-compile --group $*
	touch $@

$(VENV)/can-build: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(RUN) -m pip install --quiet "pip>=25.1"
	$(RUN) -m pip install --quiet --group build
	touch $@

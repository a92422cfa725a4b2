# Each target sets up what it needs in .venv. Only Python 3.11+ and Rust must be there already.

PYTHON ?= python3
VENV := $(CURDIR)/.venv
BIN := $(VENV)/bin
CORE := python/localcp/_core.abi3.so
RUST := Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)
export PYO3_PYTHON := $(BIN)/python

# One test process runs on each core, so BLAS and OpenMP get one thread each. The core gets two,
# which keeps its parallel loops under test. With `worksteal`, a process runs neighbouring tests,
# and so most fixtures of a module are built only once. `make test JOBS=0` runs in one process.
JOBS ?= logical
TEST_THREADS := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 RAYON_NUM_THREADS=2
IN_PARALLEL := --numprocesses $(JOBS) --dist worksteal

.PHONY: wheel wheels test-wheel test-platforms test-oldest test-vectors clean
.PHONY: demo demo-text test test-models lint docs bench bench-kernels bench-quality paper

demo: .venv/.demo $(CORE)
	$(BIN)/python examples/diamonds.py

demo-text: .venv/.text $(CORE)
	$(BIN)/python examples/text_classifier.py

test: .venv/.test $(CORE)
	cargo test --locked -p localcp-core
	$(TEST_THREADS) $(BIN)/pytest $(IN_PARALLEL)

test-models: .venv/.test $(CORE)
	LOCALCP_ALL_MODELS=1 $(TEST_THREADS) $(BIN)/pytest $(IN_PARALLEL) tests/estimators/test_every_model.py

lint: .venv/.lint $(CORE)
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	PYTHONPATH=python $(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	$(BIN)/python .ci/check_docstrings.py

docs: .venv/.docs $(CORE)
	rm -rf build/docs docs/api docs/gallery
	$(BIN)/sphinx-build --quiet --fail-on-warning --keep-going docs build/docs

bench: .venv/.bench $(CORE)
	$(BIN)/python -m benches.speed $(PARTS)

bench-kernels:
	cargo bench --locked -p localcp-core --bench kernels

bench-quality: .venv/.bench $(CORE)
	$(BIN)/python -m benches.quality $(if $(PARTS),--parts $(PARTS))

paper: .venv/.bench $(CORE)
	$(BIN)/python -m benches.paper $(PARTS)

# The wheel is built from the sdist, which shows that the sdist is whole.
wheel: .venv/.wheel
	rm -rf dist
	PATH="$(BIN):$$PATH" maturin build --release --sdist --out dist $(PORTABLE)

# Zig links against an old glibc, so that the wheel installs on any Linux since 2014.
ifeq ($(shell uname),Linux)
wheel: PORTABLE := --zig --compatibility manylinux2014
endif

test-wheel: wheel
	PYTHON="$(PYTHON)" bash .ci/check-wheel

# These two cross-compile and emulate, on x86-64 Linux. PLATFORMS chooses among the platforms.
# What they set up is kept in .platforms, or in the folder that LOCALCP_PLATFORM_CACHE names.
wheels: .venv/.wheel
	PATH="$(BIN):$$PATH" .ci/platforms/build-wheels $(PLATFORMS)

test-platforms: .venv/.base
	PATH="$(BIN):$$PATH" .ci/platforms/test-wheels $(PLATFORMS)

test-oldest: .venv/.oldest-environment $(CORE)
	$(TEST_THREADS) PYTHONPATH=python .venv/oldest/bin/pytest $(IN_PARALLEL) -p no:cacheprovider

test-vectors: $(CORE)
	$(BIN)/python -m benches.instructions

clean:
	rm -rf .venv target dist build $(CORE)

.venv/.base:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet 'pip>=25.1' 'maturin>=1.12.3,<2'
	touch $@

.venv/.oldest-environment: .venv/.base pyproject.toml
	$(PYTHON) -m venv .venv/oldest
	$(BIN)/pip --python .venv/oldest/bin/python install --quiet --group oldest
	touch $@

# One stamp for each dependency group of pyproject.toml.
$(addprefix .venv/.,demo text test lint docs bench wheel): .venv/.%: .venv/.base pyproject.toml
	$(BIN)/pip install --quiet --group $*
	touch $@

$(CORE): .venv/.base pyproject.toml $(RUST)
	VIRTUAL_ENV="$(VENV)" $(BIN)/maturin develop --release
	touch $@

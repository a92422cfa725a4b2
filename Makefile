# Each target sets up what it needs in .venv. Only Python 3.11+ and Rust must be there already.

PYTHON ?= python3
VENV := $(CURDIR)/.venv
BIN := $(VENV)/bin
CORE := python/localcp/_core.abi3.so
RUST := Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)
export PYO3_PYTHON := $(BIN)/python

.PHONY: demo test lint bench bench-kernels bench-quality paper wheel test-wheel test-oldest clean

demo: .venv/.demo $(CORE)
	$(BIN)/python examples/diamonds.py

test: .venv/.test $(CORE)
	cargo test --locked -p localcp-core
	$(BIN)/pytest

lint: .venv/.lint
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	PYTHONPATH=python $(BIN)/lint-imports --no-cache
	$(BIN)/mypy

bench: .venv/.bench $(CORE)
	$(BIN)/python -m benches.speed $(PARTS)

bench-kernels:
	cargo bench --locked -p localcp-core --bench kernels

bench-quality: .venv/.bench $(CORE)
	$(BIN)/python -m benches.quality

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

test-oldest: .venv/.oldest-environment $(CORE)
	PYTHONPATH=python .venv/oldest/bin/pytest -p no:cacheprovider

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
.venv/.demo .venv/.test .venv/.lint .venv/.bench .venv/.wheel: .venv/.%: .venv/.base pyproject.toml
	$(BIN)/pip install --quiet --group $*
	touch $@

$(CORE): .venv/.base pyproject.toml $(RUST)
	VIRTUAL_ENV="$(VENV)" $(BIN)/maturin develop --release
	touch $@

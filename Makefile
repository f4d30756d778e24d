PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint platforms wheels benchmark

demo: .venv/installed
	$(BIN)/texnets train texnets/assets/pebbles.png -o out/demo.texnet --seed 0
	$(BIN)/texnets sample out/demo.texnet -o out/demo.png --size 1024x1024 --seed 0

test: .venv/installed-dev
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

platforms: .venv/installed-dev
	$(BIN)/python -m tools.platforms windows arm64

wheels: .venv/installed-dev
	$(BIN)/python -m tools.wheels

benchmark: .venv/installed-dev
	$(BIN)/python -m tools.benchmark

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed
